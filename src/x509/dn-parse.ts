import { isUtf8 } from "node:buffer";
import { messageOf, quote } from "../errors.js";
import { Der, invalid } from "./der.js";
import { type Attribute, attributeValue, type Dn, typeNamed } from "./dn-attributes.js";

const MAX_LENGTH = 16_384;
const TYPE = String.raw`[A-Za-z0-9][A-Za-z0-9.-]*`;
const TYPE_AND_EQUALS = new RegExp(String.raw`\s*(${TYPE})\s*=`, "y");

// A separator counts only before `type=`: tools print commas, slashes and plus signs in values without escaping them.
const SLASH_VALUE = new RegExp(String.raw`((?:\\[^]|[^\\]|\\$)*?)(?:([/+])(?=${TYPE}=)|$)`, "y");
const PLAIN_VALUE = new RegExp(String.raw`((?:\\[^]|[^\\])*?)(?:([,;+])(?=\s*${TYPE}\s*=)|$)`, "y");
const QUOTED_VALUE = /\s*"((?:\\[^]|""|[^\\"])*)"\s*(?:([,;+])|$)/y;

const SLASH_ESCAPE = /(?:\\x[0-9a-f]{2})+|\\[\\/+,=]/gi;
const ESCAPE = /(?:\\x?[0-9a-f]{2})+|\\[\\/+,=;<>#" ]/gi;
// .NET doubles a quotation mark.
const QUOTED_ESCAPE = new RegExp(`${ESCAPE.source}|""`, "gi");

interface Value {
  readonly value: string | Buffer;
  readonly separator: string | undefined;
  readonly end: number;
}

function matchAt(pattern: RegExp, text: string, at: number): RegExpExecArray | null {
  pattern.lastIndex = at;
  return pattern.exec(text);
}

function unescaped(text: string, escapes: RegExp): string {
  return text.replace(escapes, (escape) => {
    if (escape.length === 2) return escape.slice(1);
    const bytes = Buffer.from(escape.replace(/\\x?/gi, ""), "hex");
    if (!isUtf8(bytes)) throw invalid(`The escaped bytes ${quote(escape)} are not UTF-8.`);
    return bytes.toString();
  });
}

function slashValue(text: string, at: number): Value {
  const [whole = "", raw = "", separator] = matchAt(SLASH_VALUE, text, at) ?? [];
  return { value: unescaped(raw, SLASH_ESCAPE), separator, end: at + whole.length };
}

function hexValue(raw: string): string | Buffer {
  if (!/^#(?:[0-9a-f]{2})+$/i.test(raw)) throw invalid(`${quote(raw)} is not hexadecimal. Escape its "#".`);
  return attributeValue(Der.read(Buffer.from(raw.slice(1), "hex")));
}

function commaValue(text: string, at: number): Value {
  const quoted = text.slice(at).trimStart().startsWith('"');
  const match = matchAt(quoted ? QUOTED_VALUE : PLAIN_VALUE, text, at);
  if (!match) throw invalid(quoted ? "A quoted value is not closed, or has text after it." : "It ends in a backslash.");
  const [whole, raw = "", separator] = match;
  const end = at + whole.length;
  if (quoted) return { value: unescaped(raw, QUOTED_ESCAPE), separator, end };

  const characters = raw.trimStart().match(/\\[^]|[^]/g) ?? [];
  while (characters.at(-1)?.trim() === "") characters.pop();
  if (characters.at(-1) === ",") throw invalid("A comma has no attribute after it.");
  const value = characters.join("");
  return { value: value.startsWith("#") ? hexValue(value) : unescaped(value, ESCAPE), separator, end };
}

function relativeNames(text: string, start: number, readValue: (text: string, at: number) => Value): Attribute[][] {
  let current: Attribute[] = [];
  const names = [current];
  for (let at = start; ;) {
    const head = matchAt(TYPE_AND_EQUALS, text, at);
    if (!head) throw invalid(`An attribute such as "CN=" was expected at ${quote(text.slice(at))}.`);
    const { value, separator, end } = readValue(text, at + head[0].length);
    current.push({ type: typeNamed(head[1] ?? ""), value });
    if (!separator) return names;
    if (separator !== "+") names.push((current = []));
    at = end;
  }
}

function parse(input: string): Dn {
  if (input.length > MAX_LENGTH) throw invalid(`It is longer than ${MAX_LENGTH} characters.`);
  if (!input.isWellFormed()) throw invalid("It is not valid Unicode.");
  const text = input.trimStart().replace(/^(?:subject|issuer)=\s*/, "");
  if (text === "") throw invalid("It is empty.");
  if (text.startsWith("/")) return relativeNames(text.trimEnd(), 1, slashValue);
  const names = relativeNames(text, 0, commaValue);
  // Only the spaces around "=" tell OpenSSL's order from that of RFC 4514, Java and .NET.
  return /^[^=\s]+\s+=/.test(text) ? names : names.reverse();
}

/** Reads slash form, RFC 4514 with the habits of Java and .NET, and OpenSSL's `DC = ch, DC = cern`. */
export function parseDn(text: string): Dn {
  try {
    return parse(text);
  } catch (error) {
    throw invalid(`${quote(text)} is not a distinguished name. ${messageOf(error)}`);
  }
}
