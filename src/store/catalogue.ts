// What a backup holds is read from PostgreSQL's catalogue, so that a new table needs no line here.
import pg from "pg";
import { MIGRATIONS } from "../../migrations/index.js";
import type { Table } from "./backup-file.js";
import type { Db } from "./database.js";

/** Of pg-boss's table only what a job needs to run. One that was under way starts again. */
export const WAITING_JOBS: Table = {
  name: "jobs.job",
  columns: [
    ...["id", "name", "data", "priority", "start_after", "expire_in", "created_on"],
    ...["retry_limit", "retry_count", "retry_delay", "retry_backoff"],
  ],
};

export const sqlName = ({ name }: Table): string => (name === WAITING_JOBS.name ? name : pg.escapeIdentifier(name));
export const sqlColumns = ({ columns }: Table): string => columns.map(pg.escapeIdentifier).join(", ");

/** For one transaction: text that any server reads alike, and no time limit that was meant for requests. */
export const BULK_SETTINGS = `SET LOCAL DateStyle = ISO; SET LOCAL IntervalStyle = postgres; SET LOCAL extra_float_digits = 3;
  SET LOCAL statement_timeout = 0; SET LOCAL idle_in_transaction_session_timeout = 0; SET LOCAL row_security = off`;

/** Those of our schema, but for what extensions own and the history of migrations. */
export function ownTables(db: Db): Promise<Table[]> {
  return db.query(
    `SELECT relname AS name, ARRAY(
       SELECT attname::text FROM pg_attribute
       WHERE attrelid = c.oid AND attnum > 0 AND NOT attisdropped AND attgenerated = '' ORDER BY attnum) AS columns
     FROM pg_class c JOIN pg_namespace n ON n.oid = relnamespace
     WHERE nspname = current_schema() AND relkind IN ('r', 'p') AND NOT relispartition AND relname <> 'migrations'
       AND NOT EXISTS (SELECT FROM pg_depend WHERE classid = 'pg_class'::regclass AND objid = c.oid AND deptype = 'e')
     ORDER BY relname`,
  );
}

export async function hasTable(db: Db, name: string): Promise<boolean> {
  return (await db.query<unknown[]>("SELECT WHERE to_regclass($1) IS NOT NULL", [name])).length > 0;
}

export async function appliedMigrations(db: Db): Promise<string[]> {
  if (!(await hasTable(db, "migrations"))) return [];
  return (await db.query<{ name: string }[]>("SELECT name FROM migrations ORDER BY id")).map(({ name }) => name);
}

/** How a list of applied migrations differs from those of this release. */
export function compareMigrations(applied: readonly string[]): { pending: string[]; newer: string[] } {
  const known = MIGRATIONS.map(({ name }) => name);
  return {
    pending: known.filter((name) => !applied.includes(name)),
    newer: applied.filter((name) => !known.includes(name)),
  };
}

export async function clientOf(db: Db): Promise<pg.PoolClient> {
  const client = (await db.queryRunner?.connect()) as pg.PoolClient | undefined;
  if (!client) throw new Error("COPY runs in a transaction");
  return client;
}
