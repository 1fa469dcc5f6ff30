import { randomUUID } from "node:crypto";
import { GuildhallError } from "../errors.js";
import type { Limits } from "../limits.js";
import { type ByteReader, tooLarge } from "./byte-reader.js";
import { type MediaType, parseMediaType, quotedParameter } from "./media-type.js";

/** The parts of a multipart message other than its root, as the bytes that came. */
export interface Attachments {
  readonly boundary: string;
  /** False for SOAP with Attachments, whose root is a plain envelope. */
  readonly xop: boolean;
  /** From the delimiter after the root on. */
  readonly head: Buffer;
  /** What is still to come, if the attachments are large. */
  readonly rest: AsyncIterable<Buffer> | undefined;
}

export interface Multipart {
  readonly root: Buffer;
  readonly rootType: MediaType;
  readonly attachments: Attachments;
}

const CRLF = Buffer.from("\r\n");
const BLANK_LINE = Buffer.from("\r\n\r\n");
const MAX_PART_HEADERS = 16 * 1024;
const MAX_PARTS_BEFORE_ROOT = 1000;
/** Attachments up to this size are checked whole before anything is sent on. Larger ones are streamed. */
const BUFFERED_BYTES = 2 ** 20;

function invalid(problem: string): GuildhallError {
  return new GuildhallError("mime-invalid", `The multipart message ${problem}.`);
}

function contentId(value: string | undefined): string | undefined {
  return value?.trim().replace(/^<(.*)>$/, "$1");
}

/** Splits what follows a delimiter: the rest of its line, the headers, a blank line and the content. */
function splitPart(part: Buffer): { headers: Map<string, string>; content: Buffer } {
  const end = part.subarray(0, MAX_PART_HEADERS).indexOf(BLANK_LINE);
  if (end < 0) throw invalid("has a part whose headers do not end");
  const [padding = "", ...lines] = part.toString("latin1", 0, end).split(/\r\n(?![ \t])/);
  if (padding.trim()) throw invalid("has text after a boundary");
  const headers = new Map<string, string>();
  for (const line of lines) {
    const colon = line.indexOf(":");
    if (colon < 1) throw invalid("has an ill-formed part header");
    const value = line.slice(colon + 1).replaceAll("\r\n", "");
    headers.set(line.slice(0, colon).trim().toLowerCase(), value.trim());
  }
  return { headers, content: part.subarray(end + BLANK_LINE.length) };
}

async function* streamRest(reader: ByteReader, head: Buffer, closing: Buffer, limit: number): AsyncGenerator<Buffer> {
  let size = head.length;
  let closed = head.includes(closing);
  let tail = head.subarray(-closing.length);
  for (let chunk = await reader.next(); chunk; chunk = await reader.next()) {
    if ((size += chunk.length) > limit) throw tooLarge("The size of the attachments", limit);
    const seam = Buffer.concat([tail, chunk.subarray(0, closing.length)]);
    closed ||= seam.includes(closing) || chunk.includes(closing);
    tail = (chunk.length > closing.length ? chunk : seam).subarray(-closing.length);
    yield chunk;
  }
  if (!closed) throw invalid("lacks its closing boundary");
}

export async function readMultipart(reader: ByteReader, type: MediaType, limits: Limits): Promise<Multipart> {
  const boundary = type.parameters.get("boundary") ?? "";
  if (!/^[\w'()+,./:=? -]{0,199}[\w'()+,./:=?-]$/.test(boundary)) throw invalid("has no valid boundary parameter");
  const delimiter = Buffer.from(`\r\n--${boundary}`);
  const start = contentId(type.parameters.get("start"));

  reader.unread(CRLF);
  if (!(await reader.until(delimiter, MAX_PART_HEADERS, "The multipart preamble"))) throw invalid("has no parts");

  const earlier: Buffer[] = [];
  for (let left = limits.envelopeBytes + MAX_PART_HEADERS; earlier.length < 2 * MAX_PARTS_BEFORE_ROOT;) {
    const part = await reader.until(delimiter, left, "The envelope, with the attachments before it,");
    if (!part) break;
    const { headers, content } = splitPart(part);
    if (start && contentId(headers.get("content-id")) !== start) {
      earlier.push(delimiter, part);
      left -= part.length;
      continue;
    }
    if (content.length > limits.envelopeBytes) throw tooLarge("The envelope", limits.envelopeBytes);
    if (!/^(binary|8bit|7bit)$/i.test(headers.get("content-transfer-encoding") ?? "binary")) {
      throw invalid("has a root part with a Content-Transfer-Encoding other than binary, 8bit or 7bit");
    }
    const rootType = parseMediaType(headers.get("content-type") ?? type.parameters.get("type"));
    const { bytes, ended } = await reader.upTo(BUFFERED_BYTES);
    const head = Buffer.concat([...earlier, delimiter, bytes]);
    const closing = Buffer.from(`\r\n--${boundary}--`);
    if (head.length > limits.attachmentBytes) throw tooLarge("The size of the attachments", limits.attachmentBytes);
    if (ended && !head.includes(closing)) throw invalid("lacks its closing boundary");
    const rest = ended ? undefined : streamRest(reader, head, closing, limits.attachmentBytes);
    return {
      root: content,
      rootType,
      attachments: { boundary, xop: rootType.essence === "application/xop+xml", head, rest },
    };
  }
  throw invalid("ends before its root part does");
}

/** Puts `envelope` first, under a fresh Content-ID, so that no attachment can pass for the root. */
export function writeMultipart(
  envelope: string,
  soapType: { essence: string; actionParameter: string },
  { boundary, xop, head }: Attachments,
): { contentType: string; bytes: Buffer } {
  // It could have been hidden in another encoding, or after a bare line feed that a lenient reader takes for CRLF.
  if (envelope.includes(`--${boundary}`)) throw invalid("has its boundary inside the envelope");
  const { essence, actionParameter } = soapType;
  const id = `<${randomUUID()}@guildhall>`;
  const info = quotedParameter(essence + actionParameter);
  const rootType = xop ? `application/xop+xml; charset=utf-8; type=${info}` : `${essence}; charset=utf-8`;
  const types = xop ? `type="application/xop+xml"; start-info=${info}` : `type="${essence}"`;
  const headers = `Content-Type: ${rootType}\r\nContent-Transfer-Encoding: binary\r\nContent-ID: ${id}`;
  return {
    contentType: `multipart/related; ${types}; start="${id}"; boundary="${boundary}"${actionParameter}`,
    bytes: Buffer.concat([Buffer.from(`--${boundary}\r\n${headers}\r\n\r\n${envelope}`), head]),
  };
}
