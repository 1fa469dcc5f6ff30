import { to as copyTo } from "pg-copy-streams";
import { DataSource } from "typeorm";
import { MIGRATIONS } from "../../migrations/index.js";
import { readBackup } from "../../src/store/backup-file.js";
import { BULK_SETTINGS, sqlColumns, sqlName } from "../../src/store/catalogue.js";
import { createQueues, loadDump } from "../../src/store/load-dump.js";
import { SecretBox } from "../../src/store/secret-box.js";
import { PUBLIC_SECRET_KEY } from "../../tools/release/data/public-secrets.js";
import { linesOf, tablesIn } from "../../tools/release/data/rows.js";
import { connected, type Lab } from "../../tools/release/lab.js";
import type { ReleaseRecord } from "../../tools/release/records.js";

/** Where a later migration has reshaped a table: by release and table, the query that gives its old rows back. */
const RESHAPED: Record<string, Record<string, string>> = {};

/** The database as that release left it, with none of the later migrations. Returns its URL. */
export async function databaseOf(lab: Lab, { backup }: ReleaseRecord): Promise<string> {
  const url = await lab.newDatabase();
  const [box, { signal }] = [new SecretBox(PUBLIC_SECRET_KEY), new AbortController()];
  const contents = await readBackup(backup, box, signal);
  await createQueues(url, contents.queues);
  const migrations = MIGRATIONS.filter(({ name }) => contents.migrations.includes(name));
  const source = await new DataSource({ type: "postgres", url, migrations, installExtensions: false }).initialize();
  await source
    .transaction((db) => loadDump(db, contents, async (load) => void (await readBackup(backup, box, signal, load))))
    .finally(() => source.destroy());
  return url;
}

/** The recorded rows that are not there, or not as they were, each after its table's name. */
export async function lostRows(url: string, { backup, version }: ReleaseRecord): Promise<string[]> {
  const tables = await tablesIn(backup);
  return connected(url, async (db) => {
    await db.query(`BEGIN; ${BULK_SETTINGS}`);
    const lost: string[] = [];
    for (const table of tables) {
      const select = RESHAPED[version]?.[table.name] ?? `SELECT ${sqlColumns(table)} FROM ${sqlName(table)}`;
      const found = await linesOf(db.query(copyTo(`COPY (${select}) TO STDOUT`)));
      for (const row of table.rows) {
        if (found.includes(row)) found.splice(found.indexOf(row), 1);
        else lost.push(`${table.name}: ${row}`);
      }
    }
    return lost;
  });
}
