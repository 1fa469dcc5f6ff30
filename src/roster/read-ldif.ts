// RFC 2849. No message here quotes a value that is not imported, since dumps hold passwords.
import { isUtf8 } from "node:buffer";
import type { RowProblem } from "../contracts/import.js";
import { quote } from "../errors.js";
import { parseBase64 } from "../xml/datatypes.js";
import { readExpiry } from "./dates.js";
import { mistake, noting, warningAt } from "./problems.js";
import { emptyRoster, type Roster, type RosterOptions, type RosterRow } from "./roster.js";

interface Line {
  readonly line: number;
  text: string;
}

interface Attribute {
  readonly line: number;
  /** In lower case, with any options, such as `cn;lang-de`. */
  readonly name: string;
  /** ":" for base64, and "<" for a URL. */
  readonly mark: string;
  readonly text: string;
}

const ID_ATTRIBUTES = ["eduPersonPrincipalName", "uid", "userPrincipalName"];
const PERSON = /person$|^(user|(posix)?account)$/i;
const ACCOUNT_DISABLED = 2;

/** The unfolded lines of each record. */
function* recordsIn(text: string): Generator<Line[]> {
  let lines: Line[] = [];
  for (const [index, raw] of [...text.split("\n"), ""].entries()) {
    const last = lines.at(-1);
    // White space alone may be a fold, so it ends no record. `entriesIn` starts one at each dn.
    if (last && /^[ \t]/.test(raw)) last.text += raw.slice(1);
    else if (raw.trim()) lines.push({ line: index + 1, text: raw });
    else if (last) {
      yield lines.filter((each) => !each.text.startsWith("#"));
      lines = [];
    }
  }
}

function* entriesIn(text: string, problems: RowProblem[]): Generator<Attribute[]> {
  for (const record of recordsIn(text)) {
    let entry: Attribute[] = [];
    for (const { line, text } of record) {
      const [head, written = "", mark = ""] = /^\s*([a-z0-9][\w.;=-]*) *:([:<]?)/i.exec(text) ?? [];
      const name = written.toLowerCase();
      if (name === "dn" && entry.length > 0) {
        yield entry;
        entry = [];
      }
      if (head) entry.push({ line, name, mark, text: text.slice(head.length).trim() });
      else if (text.trim() !== "-") problems.push({ line, message: 'This line is not "attribute: value".' });
    }
    if (entry.length > 0) yield entry;
  }
}

function valueOf({ line, name, mark, text }: Attribute): string {
  if (mark === "<") throw mistake(`The value of ${name} is a URL, which is not fetched.`, line);
  if (!mark) return text;
  const bytes = parseBase64(text);
  if (!bytes || !isUtf8(bytes)) throw mistake(`The value of ${name} is not UTF-8 text in base64.`, line);
  return bytes.toString().trim();
}

/** Undefined for an entry that is not a person. */
function personIn(entry: readonly Attribute[], line: number, idFrom: string | undefined): RosterRow | undefined {
  const all = (name: string): string[] => {
    const wanted = name.toLowerCase();
    return entry
      .filter((each) => each.name === wanted)
      .map(valueOf)
      .filter(Boolean);
  };
  const first = (name: string): string | undefined => all(name)[0];
  const change = first("changetype");
  if (change && !/^add$/i.test(change)) throw mistake(`The change ${quote(change)} is not an entry. Export entries.`);

  const names = idFrom ? [idFrom] : ID_ATTRIBUTES;
  const [id, other] = names.map(all).find((values) => values.length > 0) ?? [];
  const classes = all("objectClass");
  const isPerson = classes.length > 0 ? classes.some((name) => PERSON.test(name)) : Boolean(id ?? first("mail"));
  if (!isPerson || classes.some((name) => /^computer$/i.test(name))) return undefined;
  if (!id) throw mistake(`This person has no ${names.join(" or ")}. Name the id's attribute with --id-from.`);
  if (other) throw mistake(`This person has several ids: ${quote(id)} and ${quote(other)}. Keep one.`);
  if (id.includes("@") && /\s/.test(id)) throw mistake(`The id ${quote(id)} holds a space. Check where it is folded.`);
  const expires = first("schacExpiryDate");
  const locked =
    /^true$/i.test(first("nsAccountLock") ?? "") || (Number(first("userAccountControl")) & ACCOUNT_DISABLED) !== 0;
  return {
    line,
    id,
    // To LDAP, a run of spaces is one.
    name: (first("displayName") ?? first("cn"))?.replace(/ +/g, " "),
    email: first("mail"),
    expires: expires && readExpiry(expires),
    suspended: locked || undefined,
  };
}

/** Outside entries stand only the version and what ldapsearch says of its search. */
function checkOutsideEntry(attributes: readonly Attribute[]): void {
  for (const { line, name, text } of attributes) {
    if (name === "result" && !text.startsWith("0")) {
      throw mistake(`The search ended with ${quote(text)}, so the file is not complete.`, line);
    }
    if (!/^(version|search|result|ref|control|pagedresults|text)$/.test(name)) {
      throw mistake(`${name} stands outside an entry. An entry starts with dn, and has no empty line.`, line);
    }
  }
}

export function readLdif(text: string, { idFrom }: RosterOptions): Roster {
  const roster = emptyRoster();
  const others: number[] = [];
  for (const entry of entriesIn(text, roster.problems)) {
    const { line, name } = entry[0] as Attribute;
    noting(roster.problems, line, () => {
      if (name !== "dn") return checkOutsideEntry(entry);
      const row = personIn(entry, line, idFrom);
      if (row) roster.rows.push(row);
      else others.push(line);
    });
  }
  roster.warnings.push(...warningAt(others, "skipped, since the entry is not a person."));
  return roster;
}
