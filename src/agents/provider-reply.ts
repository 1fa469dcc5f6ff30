import { Readable } from "node:stream";
import { GuildhallError } from "../errors.js";
import type { Limits } from "../limits.js";
import { type Addressing, faultAction, isAddressingHeader, replyHeaders } from "../soap/addressing.js";
import { EnvelopeReader, withHeaderBlocks } from "../soap/envelope.js";
import { FAULT_ELEMENT } from "../soap/fault.js";
import type { MemoryShare } from "../soap/memory-budget.js";
import { MULTIPART, type OutgoingMessage, readMessage, writeMessage, XML_MEDIA_TYPES } from "../soap/message.js";
import { signMessage } from "../wss/sign-message.js";
import type { SigningKey } from "../x509/signing-key.js";
import { elementsOf, is } from "../xml/tree.js";
import { BUFFERED_BYTES, type ProviderResponse } from "./provider-call.js";

export interface Reply extends OutgoingMessage {
  readonly status: number;
}

export interface Expected {
  readonly addressing: Addressing | undefined;
  /** From the provider's WSDL. */
  readonly replyAction: string | undefined;
  /** The VO's key, if the service asks for signed replies. */
  readonly signWith: SigningKey | undefined;
  readonly memory: MemoryShare;
}

const PASSED_HEADERS = ["content-type", "content-encoding"];
const OUR_DETAIL = new RegExp(`<(?:[^\\s<>:]+:)?${FAULT_ELEMENT}[\\s/>]`);

function notSoap({ statusCode }: ProviderResponse): GuildhallError {
  const redirect =
    statusCode >= 300 && statusCode < 400 ? ", a redirect, which is not followed" : " and no SOAP message";
  return new GuildhallError("provider-failed", `The provider answered with HTTP ${statusCode}${redirect}.`);
}

/** The reply byte for byte. A large one is streamed; of the provider's HTTP headers only those about the bytes pass. */
function passOn({ statusCode, headers, body }: ProviderResponse): Reply {
  const passed: Record<string, string> = {};
  for (const name of Buffer.isBuffer(body) ? PASSED_HEADERS : [...PASSED_HEADERS, "content-length"])
    if (typeof headers[name] === "string") passed[name] = headers[name];
  return { status: statusCode, headers: passed, body };
}

/** Reads the reply, adds the addressing headers that the provider left out, and signs it if asked. */
async function rewrite(
  response: ProviderResponse,
  { addressing, replyAction, signWith, memory }: Expected,
  limits: Limits,
): Promise<Reply> {
  const { text, attachments } = await readMessage(response.body, response.headers, limits, memory.take);
  const envelope = await new EnvelopeReader(text, limits).readInTurns();
  const { headerBlocks, version, body } = envelope;
  const has = (name: string): boolean =>
    headerBlocks.some((block) => isAddressingHeader(block) && block.local === name);
  const isFault = elementsOf(body).some((child) => is(child, version.namespace, "Fault"));
  // It could say that a call did not run, or that the caller's token has expired.
  if (isFault && OUR_DETAIL.test(text))
    throw new GuildhallError("provider-failed", "The provider answered with a fault in Guildhall's name.");
  const action =
    addressing &&
    (isFault ? faultAction(addressing) : (replyAction ?? addressing.action?.replace(/(Request)?$/, "Response")));
  const missing = replyHeaders(
    addressing && has("RelatesTo") ? { ...addressing, messageId: undefined } : addressing,
    has("Action") ? undefined : action,
  );
  const blocks = [
    ...missing.map((header) => header.text),
    ...headerBlocks.map(({ start, end }) => text.slice(start, end)),
  ];
  const rewritten =
    missing.length > 0 ? withHeaderBlocks(envelope, blocks) : text.slice(envelope.root.start, envelope.root.end);
  const final = signWith ? await signMessage(rewritten, signWith, limits) : rewritten;
  const [reply, source] = [writeMessage(final, version, { attachments }), response.body];
  // Whatever ends the reply must free the connection that its attachments come by.
  if (!Buffer.isBuffer(source) && !Buffer.isBuffer(reply.body)) reply.body.once("close", () => source.destroy());
  return { status: response.statusCode, ...reply };
}

/** Passes on a provider's answer or its own fault. Anything else, such as a proxy's error page, becomes our fault. */
export async function readProviderReply(
  response: ProviderResponse,
  expected: Expected,
  limits: Limits,
): Promise<Reply> {
  const { statusCode, headers, body } = response;
  const essence = String(headers["content-type"]).split(";", 1)[0]?.trim().toLowerCase() ?? "";
  const isXml = essence === MULTIPART || XML_MEDIA_TYPES.includes(essence);
  const isSuccess = statusCode >= 200 && statusCode < 300;
  const isEmpty = statusCode === 202 || statusCode === 204 || headers["content-length"] === "0";
  if (isSuccess && isXml && ((!expected.addressing && !expected.signWith) || isEmpty)) return passOn(response);
  // A one-way operation answers with nothing.
  if (isSuccess && !isXml && Buffer.isBuffer(body) && body.length === 0)
    return { status: statusCode, headers: {}, body };
  if (!isXml || (!isSuccess && statusCode < 400)) throw notSoap(response);
  try {
    return await rewrite(response, expected, limits);
  } catch (error) {
    if (!(error instanceof GuildhallError) || error.code === "provider-failed") throw error;
    if (error.code === "busy")
      throw new GuildhallError(
        "provider-failed",
        "There was no room for the provider's large answer. The call has run.",
      );
    throw notSoap(response).with({ privateReason: error.message });
  }
}

/** A large reply counts until its caller has taken it. */
export function releasing(reply: Reply, memory: MemoryShare): Reply {
  const { status, headers, body } = reply;
  if (!Buffer.isBuffer(body)) body.once("close", memory.release);
  else if (body.length <= BUFFERED_BYTES) memory.release();
  else {
    const stream = Readable.from(piecesOf(body), { objectMode: false }).once("close", memory.release);
    return { status, headers: { ...headers, "content-length": String(body.length) }, body: stream };
  }
  return reply;
}

function* piecesOf(bytes: Buffer): Generator<Buffer> {
  for (let at = 0; at < bytes.length; at += BUFFERED_BYTES) yield bytes.subarray(at, at + BUFFERED_BYTES);
}
