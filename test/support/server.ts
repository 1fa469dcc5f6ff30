import { randomBytes } from "node:crypto";
import pg from "pg";
import { GuildhallClient } from "../../src/client/index.js";
import { serve } from "../../src/serve/serve.js";
import { QUEUES } from "../../src/server.js";
import { loadSettings } from "../../src/settings/load.js";
import { readCard } from "../../src/store/data-folder.js";
import { Database } from "../../src/store/database.js";
import { Jobs } from "../../src/store/jobs.js";
import { once, onExit, shared, tempFolder } from "./cleanup.js";
import { startPostgres } from "./postgres.js";

export const PASSWORD = randomBytes(12).toString("hex");
export const unique = (prefix: string) => `${prefix}-${randomBytes(4).toString("hex")}`;

const postgres = shared(async () => process.env.GUILDHALL_TEST_POSTGRES ?? startPostgres());

export async function query(url: string, sql: string, values?: unknown[]) {
  const client = new pg.Client(url);
  await client.connect();
  return (await client.query(sql, values).finally(() => client.end())).rows;
}

async function createDatabase(name: string, template = "template1") {
  const url = await postgres();
  await query(url, `CREATE DATABASE "${name}" TEMPLATE "${template}"`);
  return url.replace(/postgres$/, name);
}

export const newDatabase = () => createDatabase(unique("test"));

const TEMPLATE = "migrated";

/** The first process that needs it makes it. It has tables and queues, but no keys: those are each server's own. */
const template = once(async () => {
  const admin = new pg.Client(await postgres());
  await admin.connect();
  try {
    await admin.query("SELECT pg_advisory_lock(1)");
    if ((await admin.query("SELECT FROM pg_database WHERE datname = $1", [TEMPLATE])).rowCount) return;
    const draft = unique("draft");
    const database = await Database.open(await createDatabase(draft), [], () => {});
    try {
      await database.migrate();
      await (await Jobs.open(database, QUEUES, () => {})).close();
    } finally {
      await database.close();
    }
    await admin.query(`ALTER DATABASE "${draft}" RENAME TO ${TEMPLATE}`);
  } finally {
    await admin.end();
  }
});

/** Quicker to start a server on than an empty one. */
export const migratedDatabase = () => template().then(() => createDatabase(unique("test"), TEMPLATE));

/** A server in this process, on a database of its own unless one is given. */
export async function startServer(flags: Record<string, string> = {}) {
  const databaseUrl = flags.databaseUrl ?? (await migratedDatabase());
  const running = await serve(
    loadSettings({ data: tempFolder(), port: "0", logLevel: "silent", ...flags, databaseUrl }, {}),
  );
  onExit(() => running.stop());
  const card = (await readCard(running.dataFolder))!;
  const client = (options = {}) =>
    new GuildhallClient({ server: running.address, pinnedCertificate: card.certificate, ...options });
  const operator = client({ token: card.token });
  // Tests poll with it, and a connection costs PostgreSQL a process.
  const pool = new pg.Pool({ connectionString: databaseUrl, idleTimeoutMillis: 1000 }).on("error", () => {});
  onExit(() => pool.end());
  return {
    ...running,
    databaseUrl,
    operator,
    operatorToken: card.token,
    client,
    sql: async (sql: string, values?: unknown[]) => (await pool.query(sql, values)).rows,
    /** Another node of the same installation. */
    node: (more = {}) =>
      startServer({
        ...flags,
        port: "0",
        databaseUrl,
        publicUrl: running.url,
        secretKeyFile: `${running.dataFolder}/secret.key`,
        ...more,
      }),
    async account(settings = {}) {
      const username = unique("user");
      await operator.invoke("CreateAccount", { username, password: PASSWORD, ...settings });
      const user = client();
      return { username, client: user, token: await user.login(username, PASSWORD) };
    },
  };
}

export type TestServer = Awaited<ReturnType<typeof startServer>>;

export const sharedServer = shared(() => startServer());
