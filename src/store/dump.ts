import { to as copyTo } from "pg-copy-streams";
import type { Contents, Rows, Table } from "./backup-file.js";
import { appliedMigrations, clientOf, hasTable, ownTables, sqlColumns, sqlName, WAITING_JOBS } from "./catalogue.js";
import type { Db } from "./database.js";

export interface Dump {
  readonly contents: Omit<Contents, "release">;
  readonly rowsOf: (table: Table) => Rows;
}

/** `db` must be a snapshot. */
export async function openDump(db: Db): Promise<Dump> {
  const tables = await ownTables(db);
  // It holds up a migration, which would change a table under us, and nothing else.
  await db.query(`LOCK TABLE ${tables.map(sqlName).join(", ")} IN ACCESS SHARE MODE`);
  const [{ taken }] = await db.query<[{ taken: Date }]>("SELECT now() AS taken");
  // A sequence knows no snapshots, so it is at least as far on as the rows.
  const sequences = await db.query<Contents["sequences"]>(
    `SELECT sequencename AS name, last_value::text AS value FROM pg_sequences
     WHERE schemaname = current_schema() AND last_value IS NOT NULL AND sequencename <> 'migrations_id_seq'`,
  );
  const queues = (await hasTable(db, WAITING_JOBS.name))
    ? await db.query<{ name: string }[]>("SELECT name FROM jobs.queue")
    : [];
  const client = await clientOf(db);
  return {
    contents: {
      taken: taken.toISOString(),
      migrations: await appliedMigrations(db),
      tables: queues.length > 0 ? [...tables, WAITING_JOBS] : tables,
      sequences,
      queues: queues.map(({ name }) => name),
    },
    rowsOf(table) {
      const filter = table === WAITING_JOBS ? "WHERE state <= 'active'" : "";
      return client.query(copyTo(`COPY (SELECT ${sqlColumns(table)} FROM ${sqlName(table)} ${filter}) TO STDOUT`));
    },
  };
}
