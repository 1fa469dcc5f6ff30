import type { RowProblem } from "../contracts/import.js";
import { GuildhallError } from "../errors.js";

export function mistake(message: string, line?: number): GuildhallError {
  return new GuildhallError("request-invalid", message, { line });
}

/** Runs `work`. A refusal from it is noted against `line`, so that the rest of the file is still checked. */
export function noting<T>(problems: RowProblem[], line: number, work: () => T): T | undefined {
  try {
    return work();
  } catch (error) {
    if (!(error instanceof GuildhallError)) throw error;
    problems.push({ line: error.details.line ?? line, message: error.message });
    return undefined;
  }
}

export function byLine(problems: readonly RowProblem[]): RowProblem[] {
  return problems.toSorted((a, b) => a.line - b.line);
}

/** Ascending line numbers, as `2-4, 9`. */
export function lineRanges(lines: readonly number[]): string {
  const ranges: [first: number, last: number][] = [];
  for (const line of lines) {
    const range = ranges.at(-1);
    if (range && line <= range[1] + 1) range[1] = line;
    else ranges.push([line, line]);
  }
  return ranges.map(([first, last]) => (first === last ? first : `${first}-${last}`)).join(", ");
}

const LINES_IN_WARNING = 20;

/** One warning for all of `lines`, or none. */
export function warningAt(lines: readonly number[], text: string): string[] {
  if (lines.length === 0) return [];
  const more = lines.length > LINES_IN_WARNING ? ` and ${lines.length - LINES_IN_WARNING} more` : "";
  return [`Line${lines.length > 1 ? "s" : ""} ${lineRanges(lines.slice(0, LINES_IN_WARNING))}${more}: ${text}`];
}
