// The grid-mapfile of the Globus Toolkit, and the dialect of LCMAPS, whose keys may be VOMS attributes.
import type { RowProblem } from "../contracts/import.js";
import { formatDn, parseDn } from "../x509/dn.js";
import { mistake, noting, warningAt } from "./problems.js";
import { emptyRoster, type Roster } from "./roster.js";

export interface Mapping {
  readonly line: number;
  readonly kind: "dn" | "fqan";
  /** A distinguished name as members' ids spell it, or a pattern of VOMS attributes. */
  readonly key: string;
  /** The first is the default. One with a leading dot is a pool. */
  readonly accounts: readonly string[];
}

const MAX_LINE_LENGTH = 65_536;
const KEY = /^(?:"((?:\\.|[^\\"])*)"|(?!")((?:\\.|[^\s\\])+))/;
const FQAN = /^(\/[^/=]+(\/|$)|\*$)/;

/** Leaves the escapes that `parseDn` reads: bytes, and the signs that would otherwise end a value. */
function unescaped(key: string): string {
  return key.replace(/\\(x[0-9a-f]{2}|.)/gi, (escape, rest: string) =>
    /^(x..|[\\/+,=])$/i.test(rest) ? escape : rest,
  );
}

function mappingOf(text: string, line: number): Mapping {
  if (text.length > MAX_LINE_LENGTH) throw mistake(`This line is longer than ${MAX_LINE_LENGTH} characters.`);
  const [whole, quoted, bare = ""] = KEY.exec(text) ?? [];
  if (!whole) throw mistake("The quotation mark before the name is not closed.");
  const rest = text.slice(whole.length).replace(/\s#.*/, "");
  if (/["=/]/.test(rest)) {
    throw mistake('Part of the name stands among the accounts. Put the name in quotation marks, and write \\" inside.');
  }
  const accounts = rest.split(/[\s,]+/).filter(Boolean);
  const key = quoted ?? bare;
  if (FQAN.test(key)) return { line, kind: "fqan", key, accounts };
  return { line, kind: "dn", key: formatDn(parseDn(key.startsWith("/") ? unescaped(key) : key)), accounts };
}

export function readMappings(text: string, problems: RowProblem[]): Mapping[] {
  return text.split("\n").flatMap((raw, index) => {
    const line = raw.trim();
    if (!line || line.startsWith("#")) return [];
    return noting(problems, index + 1, () => mappingOf(line, index + 1)) ?? [];
  });
}

/** Everyone whom the file maps to an account. As in Globus, only the first line for a name counts. */
export function readGridmap(text: string): Roster {
  const roster = emptyRoster();
  const skipped: Record<"fqan" | "unmapped" | "repeated", number[]> = { fqan: [], unmapped: [], repeated: [] };
  const seen = new Set<string>();
  for (const { line, kind, key, accounts } of readMappings(text, roster.problems)) {
    if (kind === "fqan") skipped.fqan.push(line);
    else if (seen.has(key)) skipped.repeated.push(line);
    else if (accounts.length === 0) skipped.unmapped.push(line);
    else roster.rows.push({ line, id: key });
    seen.add(key);
  }
  roster.warnings.push(
    ...warningAt(skipped.fqan, "skipped, since a VOMS attribute names no person."),
    ...warningAt(skipped.unmapped, "skipped, since the name is mapped to no account."),
    ...warningAt(skipped.repeated, "skipped, since an earlier line has the same name."),
  );
  return roster;
}
