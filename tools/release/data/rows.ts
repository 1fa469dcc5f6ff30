import { buffer } from "node:stream/consumers";
import { readBackup, type Table } from "../../../src/store/backup-file.js";
import { SecretBox } from "../../../src/store/secret-box.js";
import { PUBLIC_SECRET_KEY } from "./public-secrets.js";

export interface TableRows extends Table {
  /** In COPY's text form. */
  readonly rows: string[];
}

/** The tables that no operation can fill for a record, each with the reason. */
export const MAY_BE_EMPTY: Record<string, string> = {};

export async function linesOf(copy: AsyncIterable<Buffer>): Promise<string[]> {
  return (await buffer(copy)).toString().split("\n").slice(0, -1);
}

export async function tablesIn(backup: string): Promise<TableRows[]> {
  const tables: TableRows[] = [];
  await readBackup(backup, new SecretBox(PUBLIC_SECRET_KEY), new AbortController().signal, async (table, rows) => {
    tables.push({ ...table, rows: await linesOf(rows) });
  });
  return tables;
}

export const emptyAmong = (tables: readonly TableRows[]): string[] =>
  tables.filter(({ name, rows }) => rows.length === 0 && !MAY_BE_EMPTY[name]).map(({ name }) => name);
