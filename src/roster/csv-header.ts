import { CsvError, type Options, parse } from "csv-parse/sync";
import { quote } from "../errors.js";
import { mistake } from "./problems.js";

/** Each column's spellings, in lower case and with letters and digits only. */
const SPELLINGS = {
  id: /^((user|member)?(id|identifier)|identity|eppn|edupersonprincipalname|username|uid|login|(subject)?dn)$/,
  issuer: /^(issuer|entityid)$/,
  name: /^((full|display|common|member)?name|cn)$/,
  givenName: /^(first|given|fore)name$/,
  surname: /^((last|family|sur)name|sn)$/,
  email: /^e?mail(address)?$/,
  roles: /^roles?$/,
  groups: /^groups?$/,
  expires: /^(expir(es?|y|ation)(date|at|on)?|validuntil|enddate)$/,
  status: /^status$/,
};
export type Column = keyof typeof SPELLINGS;
const COLUMNS = Object.keys(SPELLINGS) as Column[];

const DELIMITERS = [",", ";", "\t", "|"];
const LINES_SEARCHED = 100;
const MAX_HEADER_LENGTH = 16_384;

export const CSV_OPTIONS: Options = {
  record_delimiter: "\n",
  relax_column_count: true,
  relax_quotes: true,
  ltrim: true,
};

export interface Header {
  readonly line: number;
  readonly delimiter: string;
  readonly titles: readonly string[];
}

function spelling(title: string): string {
  return title
    .normalize("NFKC")
    .toLowerCase()
    .replace(/\([^()]*\)|[^\p{L}\p{N}]/gu, "");
}

function columnOf(title: string, idFrom: string | undefined): Column | undefined {
  const spelt = spelling(title);
  if (idFrom !== undefined && spelt === spelling(idFrom)) return "id";
  return COLUMNS.find((column) => SPELLINGS[column].test(spelt));
}

function titlesIn(line: string, delimiter: string): string[] {
  try {
    return line.length > MAX_HEADER_LENGTH ? [] : (parse(line, { ...CSV_OPTIONS, delimiter })[0] ?? []);
  } catch (error) {
    if (error instanceof CsvError) return [];
    throw error;
  }
}

/** The first line that names the most columns. Above it may stand a title and Excel's `sep=` line. */
export function findHeader(text: string, idFrom: string | undefined): Header | undefined {
  const lines = text.split("\n", LINES_SEARCHED);
  const stated = lines.map((line) => /^"?sep=([^"])/i.exec(line)?.[1]).find(Boolean);
  let best: Header | undefined;
  let most = 0;
  for (const [index, line] of lines.entries()) {
    for (const delimiter of stated ? [stated, ...DELIMITERS] : DELIMITERS) {
      const titles = titlesIn(line, delimiter);
      const known = new Set(titles.map((title) => columnOf(title, idFrom)).filter(Boolean));
      if (known.size <= most) continue;
      [best, most] = [{ line: index + 1, delimiter, titles }, known.size];
      // A later table's header must not hide the rows of this one.
      if (known.has("id") && known.size > 1 && !titles.some((title) => /[,;\t|]/.test(title))) return best;
    }
  }
  return best;
}

/** Where each column stands. Of two that could be one column, that with its very name counts. */
export function placeColumns({ line, titles }: Header, idFrom: string | undefined): Map<Column, number> {
  const places = new Map<Column, number>();
  for (const column of COLUMNS) {
    const chosen = column === "id" ? idFrom : undefined;
    const where = (fits: (spelt: string) => boolean): number[] =>
      titles.flatMap((title, at) => (fits(spelling(title)) ? [at] : []));
    const exact = where((spelt) => spelt === spelling(chosen ?? column));
    const [place, other] = chosen || exact.length > 0 ? exact : where((spelt) => SPELLINGS[column].test(spelt));
    if (place === undefined) continue;
    if (other !== undefined) {
      const both = [place, other].map((at) => quote(titles[at] ?? "")).join(" and ");
      throw mistake(`Both ${both} could be the column ${column}. Rename or remove one.`, line);
    }
    places.set(column, place);
  }
  if (places.has("id")) return places;
  throw mistake(`There is no column ${quote(idFrom ?? "id")}. Name the one that holds the ids with --id-from.`, line);
}
