import { CsvError, parse } from "csv-parse/sync";
import type { RowProblem } from "../contracts/import.js";
import { quote } from "../errors.js";
import { FOOTER, readCell, readList } from "./cells.js";
import { type Column, CSV_OPTIONS, type Header, placeColumns } from "./csv-header.js";
import { readExpiry } from "./dates.js";
import { mistake, noting, warningAt } from "./problems.js";
import { emptyRoster, type Roster, type RosterOptions, type RosterRow } from "./roster.js";

interface CsvRecord {
  readonly line: number;
  readonly cells: readonly string[];
}

const MAX_RECORD_LENGTH = 65_536;
const SHEET_ERROR = /^#(N\/A|(REF|VALUE|DIV\/0|NUM|NULL|SPILL)!|NAME\?|##+)$/;
const ROUNDED = /^\d([.,]\d+)?E\+\d+$/i;
const SUSPENDED = /^(suspended|disabled|inactive|locked|blocked|banned)$/i;
const UNCLOSED = "A quotation mark in this row is not closed.";

/** The records up to the first that cannot be read, and why it cannot. */
function parsed(body: string, delimiter: string): { table: string[][]; failure?: string } {
  const options = { ...CSV_OPTIONS, delimiter, max_record_size: MAX_RECORD_LENGTH };
  try {
    return { table: parse(body, options) };
  } catch (error) {
    if (!(error instanceof CsvError)) throw error;
    const to = Number(error.records);
    return {
      table: to > 0 ? parse(body, { ...options, to }) : [],
      failure: error.code === "CSV_MAX_RECORD_SIZE" ? "This row is too long, or has an open quotation." : UNCLOSED,
    };
  }
}

function recordsBelow(text: string, header: Header, problems: RowProblem[]): CsvRecord[] {
  const { table, failure } = parsed(text.slice(text.split("\n", header.line).join("\n").length + 1), header.delimiter);
  const records: CsvRecord[] = [];
  let line = header.line + 1;
  for (const cells of table) {
    const long = cells.filter((cell) => cell.includes("\n"));
    // A stray quotation mark swallows the rows up to the next one, and the parser then leaves it in the cell.
    if (long.some((cell) => cell.startsWith('"'))) problems.push({ line, message: UNCLOSED });
    else records.push({ line, cells });
    line += long.length > 0 ? long.join("").split("\n").length : 1;
  }
  if (failure) problems.push({ line, message: `${failure} The lines after it were not checked.` });
  return records;
}

function checkShape({ cells }: CsvRecord, named: number, isCutOff: boolean): void {
  const counts = `The header has ${named} cells and this row has ${cells.length}.`;
  if (cells.slice(named).some((cell) => cell.trim())) {
    throw mistake(`${counts} Put quotation marks around a value that holds the separator.`);
  }
  // Some programs leave out the empty cells at a row's end. A lone cell is more likely a note, or has another separator.
  const isNote = cells.length === 1 && !/^(?=[^\s,;|]+$).+@./.test(cells[0]?.trim() ?? "");
  if (cells.length < named && (isNote || isCutOff)) throw mistake(`${counts} Complete or remove it.`);
}

function checkCell(column: Column, raw: string): void {
  if (SHEET_ERROR.test(raw)) throw mistake(`The column ${column} holds the spreadsheet error ${raw}.`);
  if (column !== "id") return;
  if (ROUNDED.test(raw)) throw mistake(`A spreadsheet has rounded the id to ${raw}. Format the column as text.`);
  if (FOOTER.test(raw)) throw mistake(`${quote(raw)} looks like a total and not an id. Remove the row.`);
}

function rowOf(line: number, cell: (column: Column) => string | undefined): RosterRow {
  const [roles, groups] = [cell("roles"), cell("groups")].map((text) => (text === undefined ? text : readList(text)));
  return {
    line,
    id: cell("id") ?? "",
    issuer: cell("issuer") || undefined,
    name: cell("name") || [cell("givenName"), cell("surname")].filter(Boolean).join(" ") || undefined,
    email: cell("email")?.replace(/^[^<>]* <([^<>]+)>$/, "$1") || undefined,
    roles,
    groups,
    suspended: SUSPENDED.test(cell("status") ?? "") || undefined,
  };
}

export function readCsv(text: string, header: Header, { idFrom, dateOrder }: RosterOptions): Roster {
  const roster = emptyRoster();
  const { rows, problems, warnings } = roster;
  const places = placeColumns(header, idFrom);
  const unused = header.titles.filter((title, at) => title.trim() && ![...places.values()].includes(at));
  if (unused.length > 0) warnings.push(`These columns are not read: ${unused.map(quote).join(", ")}.`);
  const above = text.split("\n", header.line - 1).flatMap((line, index) => (line.includes("@") ? [index + 1] : []));
  warnings.push(...warningAt(above, "not read, being above the header."));

  // Most rows of a file share their date.
  const dates = new Map<string, string | null>();
  const expiryOf = (written: string): string | null => {
    const expiry = dates.get(written) ?? readExpiry(written, dateOrder);
    dates.set(written, expiry);
    return expiry;
  };
  const comments: number[] = [];
  const unknownStatus: number[] = [];
  const named = header.titles.findLastIndex((title) => title.trim()) + 1;
  const records = recordsBelow(text, header, problems);
  for (const record of records) {
    const { line, cells } = record;
    const first = cells[0]?.trim() ?? "";
    if (/^```\w*$/.test(first) && cells.length === 1) continue;
    if (cells.every((cell) => !cell.trim())) continue;
    if (header.titles.every((title, at) => title.trim() === cells[at]?.trim())) continue;
    if (/^#/.test(first) && !SHEET_ERROR.test(first) && (places.get("id") === 0 || cells.length === 1)) {
      comments.push(line);
      continue;
    }
    const cell = (column: Column): string | undefined => {
      const place = places.get(column);
      return place === undefined ? undefined : readCell(cells[place] ?? "");
    };
    const row = noting(problems, line, () => {
      checkShape(record, named, record === records.at(-1) && !text.endsWith("\n"));
      for (const [column, place] of places) checkCell(column, cells[place]?.trim() ?? "");
      return rowOf(line, cell);
    });
    if (!row) continue;
    const [expires, status] = [cell("expires"), cell("status")?.toLowerCase()];
    if (expires) row.expires = noting(problems, line, () => expiryOf(expires));
    else if (status === "expired") problems.push({ line, message: "The status is expired. Give the date in expires." });
    if (status && !row.suspended && status !== "active" && status !== "expired") unknownStatus.push(line);
    rows.push(row);
  }
  warnings.push(
    ...warningAt(comments, "skipped as a comment."),
    ...warningAt(unknownStatus, "the status is not active, expired or suspended, and is not read."),
  );
  return roster;
}
