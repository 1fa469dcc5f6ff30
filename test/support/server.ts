import { randomBytes } from "node:crypto";
import pg from "pg";
import { GuildhallClient } from "../../src/client/index.js";
import { serve } from "../../src/serve/serve.js";
import { loadSettings } from "../../src/settings/load.js";
import { readCard } from "../../src/store/data-folder.js";
import { EmbeddedPostgres } from "../../src/store/embedded-postgres.js";
import { once, onExit, tempFolder } from "./cleanup.js";

export const PASSWORD = randomBytes(12).toString("hex");
export const unique = (prefix: string) => `${prefix}-${randomBytes(4).toString("hex")}`;

const postgres = once(async () => {
  const running = await EmbeddedPostgres.start(tempFolder(), () => {});
  onExit(() => running.stop());
  return running;
});

export async function query(url: string, sql: string, values?: unknown[]) {
  const client = new pg.Client(url);
  await client.connect();
  return (await client.query(sql, values).finally(() => client.end())).rows;
}

export async function newDatabase() {
  const { url } = await postgres();
  const name = unique("test");
  await query(url, `CREATE DATABASE "${name}"`);
  return url.replace(/postgres$/, name);
}

/** A server in this process, on a database of its own unless one is given. */
export async function startServer(flags: Record<string, string> = {}) {
  const databaseUrl = flags.databaseUrl ?? (await newDatabase());
  const running = await serve(
    loadSettings({ data: tempFolder(), port: "0", logLevel: "silent", ...flags, databaseUrl }, {}),
  );
  onExit(() => running.stop());
  const card = (await readCard(running.dataFolder))!;
  const client = (options = {}) =>
    new GuildhallClient({ server: running.address, pinnedCertificate: card.certificate, ...options });
  const operator = client({ token: card.token });
  return {
    ...running,
    databaseUrl,
    operator,
    operatorToken: card.token,
    client,
    sql: (sql: string, values?: unknown[]) => query(databaseUrl, sql, values),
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

export const sharedServer = once(() => startServer());
