// A roster is a file's list of people, whatever its format.
import type { RowProblem } from "../contracts/import.js";

/** What is absent stays as it is stored. */
export interface RosterRow {
  /** Where the row starts in its file. */
  line: number;
  id: string;
  issuer?: string;
  name?: string;
  email?: string;
  roles?: string[];
  groups?: string[];
  /** An xs:dateTime, or null for never. */
  expires?: string | null;
  /** A file can ask for a suspension, and cannot lift one. */
  suspended?: true;
}

export interface Roster {
  readonly rows: RosterRow[];
  readonly problems: RowProblem[];
  readonly warnings: string[];
}

export const FORMATS = ["csv", "ldif", "gridmap"] as const;
export const DATE_ORDERS = ["dmy", "mdy"] as const;
export type Format = (typeof FORMATS)[number];
export type DateOrder = (typeof DATE_ORDERS)[number];

export interface RosterOptions {
  readonly format?: Format;
  readonly encoding?: string;
  readonly dateOrder?: DateOrder;
  /** The column or LDIF attribute that holds the id. */
  readonly idFrom?: string;
  /** Added to ids that have none, as in `jdoe@scope`. */
  readonly scope?: string;
}

export function emptyRoster(): Roster {
  return { rows: [], problems: [], warnings: [] };
}
