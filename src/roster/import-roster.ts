// What the command and the portal both do between reading a file and showing what became of it.
import type { ImportReport } from "../contracts/import.js";
import { packRows } from "./packed-rows.js";
import { byLine, lineRanges } from "./problems.js";
import type { Roster } from "./roster.js";

export interface PackedRoster extends Pick<ImportReport, "warnings" | "badRows" | "problems" | "moreBadLines"> {
  readonly rows: string;
  readonly count: number;
}

/** The problems after the first `spelledOut` are named by their lines alone. */
export async function packRoster({ rows, problems, warnings }: Roster, spelledOut = Infinity): Promise<PackedRoster> {
  return {
    rows: await packRows(rows),
    count: rows.length,
    warnings,
    badRows: problems.length,
    problems: problems.slice(0, spelledOut),
    moreBadLines: lineRanges(problems.slice(spelledOut).map(({ line }) => line)) || undefined,
  };
}

/** `send` calls ImportMembers. The report has both the reader's problems and the server's. */
export async function importRoster(
  roster: PackedRoster,
  dryRun: boolean,
  send: (input: { rows: string; dryRun: boolean }) => Promise<ImportReport>,
): Promise<ImportReport> {
  // The server still checks the rest of a bad file, so that one run names every bad row.
  const answer = await send({ rows: roster.rows, dryRun: dryRun || roster.badRows > 0 });
  const badRows = roster.badRows + answer.badRows;
  return {
    ...answer,
    ...(badRows > 0 && { changes: [], added: 0, changed: 0, unchanged: 0 }),
    warnings: [...roster.warnings, ...answer.warnings],
    badRows,
    problems: byLine([...roster.problems, ...answer.problems]),
    moreBadLines: [roster.moreBadLines, answer.moreBadLines].filter(Boolean).join(", ") || undefined,
  };
}
