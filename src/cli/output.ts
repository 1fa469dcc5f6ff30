import { writeFileSync } from "node:fs";
import type { Report } from "../contracts/operation.js";
import { messageOf, SetupError } from "../errors.js";

export interface OutputOptions {
  readonly json?: boolean;
}

export type Cell = string | number | boolean | Date | readonly string[] | undefined;
export type Columns<Row> = Record<string, (row: Row) => Cell>;

/** Other people's text must not move the cursor or reorder a line. */
export function harmless(text: string): string {
  return text.replace(/[^\P{Cc}\n\t]|[\u202a-\u202e\u2066-\u2069]/gu, "\ufffd");
}

export function print(text: string): void {
  process.stdout.write(`${text}\n`);
}

export function note(text: string): void {
  process.stderr.write(`${harmless(text)}\n`);
}

/** To the file `out`, or else to standard output. */
export function printCsv(csv: string, out: string | undefined): void {
  if (out === undefined) return void process.stdout.write(csv);
  try {
    // Without the mark, Excel reads UTF-8 as a code page.
    writeFileSync(out, `\ufeff${csv}`, { mode: 0o600 });
  } catch (error) {
    throw new SetupError(`Cannot write ${out}: ${messageOf(error)}.`);
  }
}

/** Prints `data` as JSON, or as `describe` puts it. */
export function show<T>({ json }: OutputOptions, data: T, describe: (data: T) => string): void {
  print(json ? JSON.stringify(data, null, 2) : harmless(describe(data)));
}

function cellText(cell: Cell): string {
  if (cell instanceof Date) return cell.toISOString().replace(/\.\d+Z$/, "Z");
  if (typeof cell === "boolean") return cell ? "yes" : "no";
  return (typeof cell === "object" ? cell.join(", ") : String(cell ?? "")).replace(/[\n\t]/g, " ");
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
