import { boolean, complex, type Infer, integer, list, optional, string } from "../soap/schema.js";
import { change, flag, Report } from "./operation.js";
import { Name, Uri } from "./types.js";

export const RowProblem = complex("RowProblem", { line: integer(), message: string });
export type RowProblem = Infer<typeof RowProblem>;

/** `changes` and `problems` hold the first few. `moreBadLines` names the other bad rows, as `120-4000, 4002`. */
const ImportReport = complex("ImportReport", {
  ...Report.fields,
  imported: boolean,
  added: integer(),
  changed: integer(),
  unchanged: integer(),
  badRows: integer(),
  problems: list("rowProblem", RowProblem),
  moreBadLines: optional(string),
});
export type ImportReport = Infer<typeof ImportReport>;

export const IMPORT_OPERATIONS = {
  ImportMembers: change(
    "manager",
    "Adds or changes many members or, if a row is bad, none. `rows` is gzipped JSON lines in base64.",
    { vo: Name, issuer: optional(Uri), rows: string, dryRun: flag },
    ImportReport,
  ),
};
