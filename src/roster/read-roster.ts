import { findHeader } from "./csv-header.js";
import { byLine, mistake } from "./problems.js";
import { readCsv } from "./read-csv.js";
import { readGridmap } from "./read-gridmap.js";
import { readLdif } from "./read-ldif.js";
import type { Format, Roster, RosterOptions } from "./roster.js";
import { rosterText } from "./text.js";

/** By the first line that is not a comment, since these files have no dependable extension. */
function formatOf(text: string): Format {
  const first = /^[^\s#].*/m.exec(text)?.[0].slice(0, 4096) ?? "";
  if (/^(dn *:|version *: *1\s*$)/i.test(first)) return "ldif";
  const entry = /^[^\S\n\u2028\u2029]*([^\s#].*)/m.exec(text)?.[1]?.slice(0, 4096);
  return entry === undefined || /^(["“]?\/|"\w+ ?=[^"]+"\s+[\w.])/.test(entry) ? "gridmap" : "csv";
}

function read(text: string, options: RosterOptions): Roster {
  const format = options.format ?? formatOf(text);
  if (format === "ldif") return readLdif(text, options);
  if (format === "gridmap") return readGridmap(text);
  const header = findHeader(text, options.idFrom);
  if (header) return readCsv(text, header, options);
  throw mistake(
    "No header was found, such as id,name,email,roles,groups,expires. " +
      "If this is LDIF or a grid-mapfile, say so with --format.",
    1,
  );
}

/** Reads CSV, TSV, LDIF or a grid-mapfile. Bad rows are listed; only a file that cannot be read at all is refused. */
export function readRoster(bytes: Buffer, options: RosterOptions = {}): Roster {
  const aboutText: string[] = [];
  const { rows, problems, warnings } = read(rosterText(bytes, options.encoding, aboutText), options);
  const scope = options.scope?.replace(/^@/, "");
  if (scope) for (const row of rows) if (/^[^@=]+$/.test(row.id)) row.id += `@${scope}`;
  if (rows.length + problems.length === 0) warnings.push("The file lists no one.");
  return { rows, problems: byLine(problems), warnings: [...aboutText, ...warnings] };
}
