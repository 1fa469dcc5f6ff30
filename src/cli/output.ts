import { writeFileSync } from "node:fs";
import type { Report } from "../contracts/operation.js";
import type { Identity } from "../contracts/types.js";
import { messageOf, SetupError } from "../errors.js";

export interface OutputOptions {
  readonly json?: boolean;
}

export type Cell = string | number | boolean | Date | Identity | readonly string[] | undefined;
export type Columns<Row> = Record<string, (row: Row) => Cell>;

/** Other people's text must not move the cursor or reorder a line. */
export const STEERING = /[^\P{Cc}\n\t\r]|\r(?!\n)|[\u202a-\u202e\u2066-\u2069]/gu;

const harmless = (text: string): string => text.replace(STEERING, "\ufffd");

/** For JSON, and for YAML that has such text in double quotes. */
export const escapeSteering = (text: string): string =>
  text.replace(STEERING, (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, "0")}`);

/** Data goes to a file or a pipe as it is. */
function write(text: string): void {
  process.stdout.write(process.stdout.isTTY ? harmless(text) : text);
}

export function print(text: string): void {
  write(`${text}\n`);
}

export function printJson(data: unknown): void {
  print(escapeSteering(JSON.stringify(data, null, 2)));
}

export function note(text: string): void {
  process.stderr.write(`${harmless(text)}\n`);
}

/** To the file `out`, or else to standard output. */
export function printCsv(csv: string, out: string | undefined): void {
  if (out === undefined) return write(csv);
  try {
    // Without the mark, Excel reads UTF-8 as a code page.
    writeFileSync(out, `\ufeff${csv}`, { mode: 0o600 });
  } catch (error) {
    throw new SetupError(`Cannot write ${out}: ${messageOf(error)}.`);
  }
}

/** Prints `data` as JSON, or as `describe` puts it. */
export function show<T>({ json }: OutputOptions, data: T, describe: (data: T) => string): void {
  if (json) printJson(data);
  else print(harmless(describe(data)));
}

function cellText(cell: Cell): string {
  if (cell instanceof Date) return cell.toISOString().replace(/\.\d+Z$/, "Z");
  if (typeof cell === "boolean") return cell ? "yes" : "no";
  const text = typeof cell !== "object" ? String(cell ?? "") : "id" in cell ? cell.id : cell.join(", ");
  return text.replace(/[\n\t]/g, " ");
}

export function table<Row>(rows: readonly Row[], columns: Columns<Row>): string {
  if (rows.length === 0) return "None.";
  const lines = [
    Object.keys(columns).map((name) => name.toUpperCase()),
    ...rows.map((row) => Object.values(columns).map((column) => cellText(column(row)))),
  ];
  const widths = Object.keys(columns).map((_, index) =>
    lines.reduce((most, line) => Math.max(most, line[index]?.length ?? 0), 0),
  );
  return lines
    .map((line) =>
      line
        .map((cell, index) => cell.padEnd(widths[index] ?? 0))
        .join("  ")
        .trimEnd(),
    )
    .join("\n");
}

export function properties(record: Record<string, Cell>): string {
  const entries = Object.entries(record).filter(([, value]) => cellText(value) !== "");
  const width = Math.max(...entries.map(([name]) => name.length));
  return entries.map(([name, value]) => `${`${name}:`.padEnd(width + 2)}${cellText(value)}`).join("\n");
}

export function showReport(options: OutputOptions, report: Report): void {
  show(options, report, ({ changes }) => {
    const lines = changes.map(
      ({ action, kind, name, detail }) => `${action} ${kind} ${name}${detail ? ` (${detail})` : ""}`,
    );
    return lines.join("\n") || "No changes.";
  });
  if (!options.json) for (const warning of report.warnings) note(`warning: ${warning}`);
}
