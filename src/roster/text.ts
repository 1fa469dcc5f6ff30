import { isUtf8 } from "node:buffer";
import iconv from "iconv-lite";
import { quote } from "../errors.js";
import { mistake } from "./problems.js";

const MARKS = Object.entries({
  fffe0000: "utf-32le",
  "0000feff": "utf-32be",
  efbbbf: "utf-8",
  fffe: "utf-16le",
  feff: "utf-16be",
});
const WORKBOOK = /^(504b0304|d0cf11e0)/;
const NAME_IT = "Save the file as UTF-8, or name its encoding with --encoding.";

/** Separators and line ends are ASCII, so in UTF-16 their zero bytes fall on one side. */
function unmarkedUtf16(bytes: Buffer): string | undefined {
  const head = bytes.subarray(0, 4096);
  const zeros = (side: number): number => head.filter((byte, at) => byte === 0 && at % 2 === side).length;
  const [even, odd] = [zeros(0), zeros(1)];
  if (Math.max(even, odd) <= head.length / 16) return undefined;
  return even > odd ? "utf-16be" : "utf-16le";
}

function decoded(bytes: Buffer, encoding: string): string {
  if (!iconv.encodingExists(encoding)) throw mistake(`The encoding ${quote(encoding)} is unknown.`);
  // Files that were joined have marks inside, and DOS ends a file with Ctrl-Z.
  const text = iconv
    .decode(bytes, encoding)
    .replace(/\r\r?\n?/g, "\n")
    .replace(/^\ufeff+/gm, "");
  return text.endsWith("\x1a") ? text.slice(0, -1) : text;
}

function find(text: string, pattern: RegExp): { line: number; excerpt: string } | undefined {
  const at = text.search(pattern);
  if (at < 0) return undefined;
  const lines = text.slice(0, at).split("\n");
  // One word only: the rest of an LDIF line may be a secret.
  const before = /\p{L}*$/u.exec((lines.at(-1) ?? "").slice(-20))?.[0];
  const after = /^[^\s,;"]*/.exec(text.slice(at, at + 20))?.[0];
  return { line: lines.length, excerpt: quote(`${before}${after}`) };
}

/** Nothing marks a code page. Windows-1252 is taken, and said so, unless the text speaks against it. */
function asWindows1252(bytes: Buffer, warnings: string[]): string {
  const asUtf8 = decoded(bytes, "utf-8");
  if (/[^\p{ASCII}\ufffd]/u.test(asUtf8)) {
    throw mistake(`This line is not UTF-8, though other text seems to be. ${NAME_IT}`, find(asUtf8, /\ufffd/)?.line);
  }
  const text = decoded(bytes, "windows-1252");
  // Western words have no long runs of accents, and no signs among their letters.
  const foreign = find(text, /\ufffd|[\xc0-\xff]{4}|(?<=\p{L})[\xa1-\xac\xae-\xb3\xb6\xb8-\xbf‡ˆ‰‹˜™›ƒ†](?=\p{L})/u);
  if (foreign) throw mistake(`${foreign.excerpt} is neither UTF-8 nor windows-1252. ${NAME_IT}`, foreign.line);
  const first = find(text, /\P{ASCII}/u);
  warnings.push(
    `Line ${first?.line}: the file is not UTF-8, so it is read as windows-1252, which gives ${first?.excerpt}. ` +
      "If that is wrong, name the encoding with --encoding.",
  );
  return text;
}

/** A file's text, with every line end as a line feed. */
export function rosterText(bytes: Buffer, named: string | undefined, warnings: string[]): string {
  const start = bytes.toString("hex", 0, 4);
  if (WORKBOOK.test(start)) throw mistake("This is a workbook or an archive. Save the sheet as CSV.");
  const encoding = MARKS.find(([mark]) => start.startsWith(mark))?.[1] ?? named ?? unmarkedUtf16(bytes);
  if (!encoding && !isUtf8(bytes)) return asWindows1252(bytes, warnings);
  const text = decoded(bytes, encoding ?? "utf-8");
  // In valid UTF-8 a replacement character is what the file says, and not a failure to decode.
  const exact = (encoding ?? "utf-8") === "utf-8" && isUtf8(bytes);
  const broken = find(text, exact ? /\0/ : /[\0\ufffd]/);
  if (!broken) return text;
  const cause = exact ? "holds a NUL character" : `is not text in ${encoding ?? "utf-8"}`;
  throw mistake(`This line ${cause}. ${NAME_IT}`, broken.line);
}
