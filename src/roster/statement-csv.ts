import { stringify } from "csv-stringify/sync";
import type { Grouping, StatementLine } from "../contracts/accounting.js";
import { writeCell } from "./cells.js";

/** These are written as they are: the mark that keeps a text from being a formula would spoil a negative amount. */
const SUMS = ["calls", "bytes", "minutes", "callCharge", "byteCharge", "timeCharge", "credits", "total"] as const;
const PEOPLE: readonly Grouping[] = ["member", "customer"];

/** It has no row of totals, so that a column can be added up as it stands. */
export function statementCsv(by: Grouping, lines: readonly StatementLine[]): string {
  const withIssuer = PEOPLE.includes(by);
  const header = [by, ...(withIssuer ? ["issuer"] : []), "currency", ...SUMS];
  const rows = lines.map((line) => [
    ...[line.name, ...(withIssuer ? [line.issuer ?? ""] : []), line.currency].map((text) => writeCell(text)),
    ...SUMS.map((sum) => String(line[sum])),
  ]);
  return stringify([header, ...rows], { record_delimiter: "\r\n", quoted_match: /[;\s]/ });
}
