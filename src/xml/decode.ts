import iconv from "iconv-lite";
import { GuildhallError, quote } from "../errors.js";

// Encodings in which every byte below 0x80 is ASCII. UTF-7 and its like could hide markup from another reader.
const SINGLE_BYTE = /^(iso8859\d{1,2}|latin\d|(windows|cp)125\d|(us)?ascii|koi8[ru]|macintosh)$/;

function byteOrderMark(bytes: Buffer): string | undefined {
  if (bytes[0] === 0xef && bytes[1] === 0xbb && bytes[2] === 0xbf) return "utf-8";
  if (bytes[0] === 0xff && bytes[1] === 0xfe) return "utf-16le";
  if (bytes[0] === 0xfe && bytes[1] === 0xff) return "utf-16be";
  return undefined;
}

/** Markup starts with an ASCII character, whose zero byte gives away UTF-16 and its byte order. */
function unmarkedUtf16(bytes: Buffer): string | undefined {
  if (bytes.length < 2 || (bytes[0] === 0) === (bytes[1] === 0)) return undefined;
  return bytes[0] === 0 ? "utf-16be" : "utf-16le";
}

function declaredEncoding(bytes: Buffer): string | undefined {
  const declared = /^<\?xml\s[^>]*?encoding\s*=\s*["']([\w.:-]+)["']/.exec(bytes.toString("latin1", 0, 200))?.[1];
  // A declaration that could be read byte by byte is not in UTF-16, whatever it says. .NET writes such files.
  return declared && /^utf-?16/i.test(declared) ? undefined : declared;
}

const UTF8 = new TextDecoder("utf-8", { fatal: true });

function decodeAs(bytes: Buffer, encoding: string): string {
  const label = encoding.toLowerCase().replace(/[-_]/g, "");
  const invalid = (): GuildhallError =>
    new GuildhallError(
      "encoding-invalid",
      `The bytes are not valid ${encoding.toUpperCase()}. Use UTF-8, or declare the real encoding.`,
    );
  if (/^utf(8|16(le|be)?)$/.test(label)) {
    const utf16 = label === "utf16" ? (unmarkedUtf16(bytes) ?? "utf-16be") : `utf-${label.slice(3)}`;
    try {
      return (label === "utf8" ? UTF8 : new TextDecoder(utf16, { fatal: true })).decode(bytes);
    } catch {
      throw invalid();
    }
  }
  if (!SINGLE_BYTE.test(label) || !iconv.encodingExists(label)) {
    throw new GuildhallError("media-type-unsupported", `The encoding ${quote(encoding)} is not supported. Use UTF-8.`);
  }
  const text = iconv.decode(bytes, label);
  if (text.includes("\ufffd")) throw invalid();
  return text;
}

/** Decodes by byte-order mark, then `charset`, then the XML declaration. Invalid bytes are refused. */
export function decodeText(bytes: Buffer, charset?: string): string {
  const encoding = byteOrderMark(bytes) ?? charset ?? unmarkedUtf16(bytes) ?? declaredEncoding(bytes) ?? "utf-8";
  return decodeAs(bytes, encoding);
}
