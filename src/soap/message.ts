// A SOAP message as HTTP carries it: content encoding, media type, charset, action and attachments.
import type { IncomingHttpHeaders } from "node:http";
import { Readable, type Transform } from "node:stream";
import { createGunzip, createInflate } from "node:zlib";
import { GuildhallError, quote, systemCode } from "../errors.js";
import type { Limits } from "../limits.js";
import { decodeText } from "../xml/decode.js";
import { ByteReader, tooLarge } from "./byte-reader.js";
import { type MediaType, parseMediaType, quotedParameter, unsupportedMediaType } from "./media-type.js";
import { messageBytes } from "./message-bytes.js";
import { type Attachments, readMultipart, writeMultipart } from "./mtom.js";
import { SOAP11, SOAP12, type SoapVersion } from "./version.js";

export interface Message {
  readonly text: string;
  /** Every action that the transport names. */
  readonly actions: readonly string[];
  readonly attachments: Attachments | undefined;
}

export interface OutgoingMessage {
  readonly headers: Record<string, string>;
  readonly body: Buffer | Readable;
}

export const XML_MEDIA_TYPES: readonly string[] = [SOAP11.mediaType, SOAP12.mediaType, "application/xml"];
export const MULTIPART = "multipart/related";

const SMALL_BYTES = 64 * 1024;

const INFLATERS = new Map<string, () => Transform>([
  ["gzip", createGunzip],
  ["x-gzip", createGunzip],
  ["deflate", createInflate],
]);

async function* inflate(stream: Readable, inflater: Transform, encoding: string): AsyncGenerator<Buffer> {
  // Not pipeline(): that would destroy the request, and with it the way to answer.
  stream.on("error", (error) => inflater.destroy(error)).pipe(inflater);
  try {
    for await (const chunk of inflater) yield chunk as Buffer;
  } catch (error) {
    if (!systemCode(error)?.startsWith("Z_")) throw error;
    throw new GuildhallError(
      "content-encoding-invalid",
      `The body is labelled ${encoding}, but is not valid ${encoding}.`,
    );
  }
}

function decoded(stream: Readable | Buffer, header: string | undefined): AsyncIterable<Buffer> | Buffer {
  const encoding = header?.trim().toLowerCase();
  if (!encoding || encoding === "identity") return stream;
  const inflater = INFLATERS.get(encoding);
  if (!inflater) {
    throw new GuildhallError("media-type-unsupported", `The Content-Encoding ${quote(encoding)} is not supported.`);
  }
  return inflate(Buffer.isBuffer(stream) ? Readable.from([stream]) : stream, inflater(), encoding);
}

function distinctActions({ soapaction = [] }: IncomingHttpHeaders, types: MediaType[]): string[] {
  const named = ([] as (string | undefined)[]).concat(soapaction);
  for (const { parameters } of types) {
    named.push(parameters.get("action"));
    // MTOM repeats the SOAP media type, with its action, inside these.
    for (const nested of [parameters.get("start-info"), parameters.get("type")])
      if (nested?.includes(";")) named.push(parseMediaType(nested).parameters.get("action"));
  }
  const actions = named.map((action) => action?.trim().replace(/^"(.*)"$/, "$1") ?? "");
  return actions.filter((action, at) => action && actions.indexOf(action) === at);
}

/** By events, since iterating over a stream costs more than all the rest of reading a small message. */
function gather(stream: Readable): Promise<Buffer> {
  return new Promise((resolve, reject) => {
    const chunks: Buffer[] = [];
    stream
      .on("data", (chunk: Buffer) => chunks.push(chunk))
      .on("end", () => resolve(chunks.length === 1 ? (chunks[0] as Buffer) : Buffer.concat(chunks)))
      .on("error", reject);
  });
}

export async function readMessage(
  stream: Readable | Buffer,
  headers: IncomingHttpHeaders,
  limits: Limits,
  onHold?: (bytes: number) => void,
): Promise<Message> {
  const type = parseMediaType(headers["content-type"]);
  if (type.essence !== MULTIPART && !XML_MEDIA_TYPES.includes(type.essence)) {
    throw unsupportedMediaType(headers["content-type"]);
  }
  const length = Number(headers["content-length"]);
  const isSmall = length <= SMALL_BYTES && !Buffer.isBuffer(stream) && !stream.destroyed;
  const content = decoded(isSmall ? await gather(stream) : stream, headers["content-encoding"]);
  if (type.essence === MULTIPART) {
    const { root, rootType, attachments } = await readMultipart(new ByteReader(content, onHold), type, limits);
    const text = decodeText(root, rootType.parameters.get("charset"));
    return { text, actions: distinctActions(headers, [type, rootType]), attachments };
  }
  if (length > limits.envelopeBytes) throw tooLarge("The envelope", limits.envelopeBytes);
  const { bytes, ended } = Buffer.isBuffer(content)
    ? { bytes: content, ended: content.length <= limits.envelopeBytes }
    : await new ByteReader(content, onHold).upTo(limits.envelopeBytes);
  if (!ended) throw tooLarge("The envelope", limits.envelopeBytes);
  const text = decodeText(bytes, type.parameters.get("charset"));
  return { text, actions: distinctActions(headers, [type]), attachments: undefined };
}

async function* prepend(head: Buffer, rest: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
  yield head;
  yield* rest;
}

/** Always in UTF-8. `action` is given for a request, where it may be empty, and not for a reply. */
export function writeMessage(
  envelope: string,
  version: SoapVersion,
  { action, attachments }: { action?: string; attachments?: Attachments } = {},
): OutgoingMessage {
  const actionParameter = version === SOAP12 && action ? `; action=${quotedParameter(action)}` : "";
  const headers: Record<string, string> = {};
  if (version === SOAP11 && action !== undefined) headers.soapaction = `"${action}"`;
  if (!attachments) {
    headers["content-type"] = `${version.mediaType}; charset=utf-8${actionParameter}`;
    return { headers, body: messageBytes(envelope) };
  }
  const { contentType, bytes } = writeMultipart(envelope, { essence: version.mediaType, actionParameter }, attachments);
  headers["content-type"] = contentType;
  const { rest } = attachments;
  return { headers, body: rest ? Readable.from(prepend(bytes, rest), { objectMode: false }) : bytes };
}
