import { pipeline } from "node:stream/promises";
import PgBoss from "pg-boss";
import { from as copyFrom } from "pg-copy-streams";
import { MigrationExecutor } from "typeorm";
import { SetupError } from "../errors.js";
import type { Contents, Rows, Table } from "./backup-file.js";
import { clientOf, hasTable, ownTables, sqlColumns, sqlName, WAITING_JOBS } from "./catalogue.js";
import type { Db } from "./database.js";
import { clientConfigOf } from "./database-url.js";

/** A node would go on deciding from what it has cached, and the versions of facts go back with a restore. */
export async function requireNoNodes(db: Db): Promise<void> {
  await db.query("SELECT pg_stat_clear_snapshot()");
  const nodes = await db.query<unknown[]>(
    `SELECT FROM pg_stat_activity
     WHERE datname = current_database() AND application_name = 'guildhall' AND pid <> pg_backend_pid()`,
  );
  if (nodes.length > 0) {
    throw new SetupError(
      "A server is connected to this database. Stop every node, and any pooler that keeps their connections.",
    );
  }
}

export async function requireEmpty(db: Db): Promise<void> {
  const hasJobs =
    (await hasTable(db, WAITING_JOBS.name)) && (await db.query<unknown[]>("SELECT FROM jobs.job LIMIT 1")).length > 0;
  if (hasJobs || (await ownTables(db)).length > 0 || (await hasTable(db, "migrations"))) {
    throw new SetupError(
      "This database holds data, and a restore overwrites none. Restore into a new data folder or an empty database.",
    );
  }
}

/** pg-boss commits its schema by itself. If the restore then fails, empty queues are left, which hinder nothing. */
export async function createQueues(url: string, names: readonly string[]): Promise<void> {
  const boss = new PgBoss({
    ...(clientConfigOf(url) as PgBoss.DatabaseOptions),
    schema: "jobs",
    max: 1,
    schedule: false,
    supervise: false,
  });
  // The statement that meets a lost connection fails too.
  boss.on("error", () => {});
  try {
    await boss.start();
    for (const name of names) await boss.createQueue(name);
  } finally {
    await boss.stop({ graceful: false });
  }
}

/** Drops the foreign keys, so that tables load in any order. Putting them back checks every row. */
async function loosen(db: Db, tables: readonly Table[]): Promise<() => Promise<void>> {
  const keys = await db.query<{ drop: string; add: string }[]>(
    `SELECT format('ALTER TABLE %s DROP CONSTRAINT %I', conrelid::regclass, conname) AS drop,
       format('ALTER TABLE %s ADD CONSTRAINT %I %s', conrelid::regclass, conname, pg_get_constraintdef(oid)) AS add
     FROM pg_constraint WHERE contype = 'f' AND conparentid = 0 AND conrelid = ANY($1::regclass[]) ORDER BY oid`,
    [tables.map(sqlName)],
  );
  const triggers = (verb: string): string[] =>
    tables.map((each) => `ALTER TABLE ${sqlName(each)} ${verb} TRIGGER USER`);
  await db.query([...keys.map(({ drop }) => drop), ...triggers("DISABLE")].join(";"));
  return async () => void (await db.query([...keys.map(({ add }) => add), ...triggers("ENABLE")].join(";")));
}

/**
 * Builds the schema that the backup had, fills it, and migrates it to this release. `db` must be a transaction.
 * Returns the tables that were left out because no migration makes them.
 */
export async function loadDump(
  db: Db,
  contents: Contents,
  eachTable: (load: (table: Table, rows: Rows) => Promise<void>) => Promise<void>,
): Promise<string[]> {
  const executor = new MigrationExecutor(db.dataSource, db.queryRunner);
  executor.transaction = "none";
  const migrations = await executor.getPendingMigrations();
  for (const name of contents.migrations)
    for (const migration of migrations) if (migration.name === name) await executor.executeMigration(migration);

  const tables = await ownTables(db);
  const tighten = await loosen(db, tables);
  // The rows that migrations put in are in the backup too.
  await db.query(`TRUNCATE ${tables.map(sqlName).join(", ")}`);
  const client = await clientOf(db);
  const foreign: string[] = [];
  await eachTable(async (table, rows) => {
    if (![...tables, WAITING_JOBS].some(({ name }) => name === table.name)) foreign.push(table.name);
    else await pipeline(rows, client.query(copyFrom(`COPY ${sqlName(table)} (${sqlColumns(table)}) FROM STDIN`)));
  });
  for (const { name, value } of contents.sequences)
    await db.query("SELECT setval(to_regclass(quote_ident($1)), $2)", [name, value]);
  // Without statistics, the first calls and the checks of the keys would get bad plans.
  await db.query(`ANALYZE ${tables.map(sqlName).join(", ")}`);
  await tighten();
  await executor.executePendingMigrations();
  return foreign;
}
