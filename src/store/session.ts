import type pg from "pg";
import { DataSource, type EntitySchema } from "typeorm";
import { MIGRATIONS } from "../../migrations/index.js";
import { messageOf, SetupError } from "../errors.js";
import { BULK_SETTINGS } from "./catalogue.js";
import { clientConfigOf } from "./database-url.js";
import type { Db } from "./database.js";

const CONNECT_TIMEOUT_MS = 5000;

/**
 * One transaction on a connection of its own, for a command that works without a server. A failure closes the
 * connection, since in the middle of a COPY it would not hear a ROLLBACK.
 */
export async function inSession<T>(
  url: string,
  entities: EntitySchema[],
  mode: "snapshot" | "change",
  work: (db: Db) => Promise<T>,
): Promise<T> {
  const source = new DataSource({
    type: "postgres",
    entities,
    migrations: MIGRATIONS,
    applicationName: "guildhall maintenance",
    installExtensions: false,
    poolSize: 1,
    connectTimeoutMS: CONNECT_TIMEOUT_MS,
    extra: { keepAlive: true, ...clientConfigOf(url) },
  });
  try {
    await source.initialize();
  } catch (error) {
    throw new SetupError(`Cannot connect to PostgreSQL: ${messageOf(error)}. Check --database-url.`);
  }
  const runner = source.createQueryRunner();
  let client: pg.Client | undefined;
  try {
    client = (await runner.connect()) as pg.Client;
    // The statement under way fails too.
    client.on("error", () => {});
    await runner.startTransaction(mode === "snapshot" ? "REPEATABLE READ" : "READ COMMITTED");
    await runner.query(`${mode === "snapshot" ? "SET TRANSACTION READ ONLY;" : ""} ${BULK_SETTINGS}`);
    const result = await work(runner.manager);
    await runner.commitTransaction();
    return result;
  } finally {
    await client?.end();
    await source.destroy();
  }
}
