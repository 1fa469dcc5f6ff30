import { GuildhallError, messageOf } from "../errors.js";
import type { Limits } from "../limits.js";
import { EnvelopeReader, readBody, writeEnvelope } from "../soap/envelope.js";
import { writeMessage } from "../soap/message.js";
import { SOAP11 } from "../soap/version.js";
import type { Facts } from "../store/facts.js";
import type { SigningKey } from "../x509/signing-key.js";
import { decodeText } from "../xml/decode.js";
import { elementsOf, type XmlElement } from "../xml/tree.js";
import type { Markup } from "../xml/write.js";
import type { IssuerRules } from "./issuers.js";

export interface Errand {
  readonly url: string;
  /** Who asks for this connection. */
  readonly rules: Pick<IssuerRules, "voId" | "setByOperator" | "caCertificates">;
  /** Whose entries in the allow-list count. By default, those of the VO itself. */
  readonly provider?: string | null;
  /** The URL came from metadata, and so not from whoever trusts that. */
  readonly learned: boolean;
  readonly post?: { readonly headers: Record<string, string>; readonly body: Buffer };
  /** Certificates to trust as the server's, beside the authorities. */
  readonly serverCertificates?: readonly string[];
  readonly clientKey?: SigningKey;
  readonly maxBytes: number;
  readonly timeoutMs: number;
}

/** Makes the A4C's connections to the outside, under the operator's allow-list. */
export type Courier = (facts: Facts, errand: Errand) => Promise<{ status: number; bytes: Buffer }>;

export interface HomeRequest extends Omit<Errand, "post" | "maxBytes" | "timeoutMs"> {
  readonly action: string;
  readonly headers: readonly Markup[];
  readonly body: Markup;
}

const MAX_ANSWER_BYTES = 2 ** 20;
const TIMEOUT_MS = 5000;

export function homeUnreachable(error: unknown): GuildhallError {
  const reason = error instanceof GuildhallError ? error.details.privateReason : undefined;
  return new GuildhallError("home-unreachable", "Your home institution gave no usable answer. Try again later.", {
    privateReason: reason ?? messageOf(error),
  });
}

/** Asks a home service over SOAP 1.1, and returns the first child of the answer's Body, which may be a Fault. */
export async function askHome(
  courier: Courier,
  facts: Facts,
  request: HomeRequest,
  limits: Limits,
): Promise<{ element: XmlElement; source: string }> {
  const { action, headers, body, ...errand } = request;
  const message = writeMessage(writeEnvelope(SOAP11, headers, body), SOAP11, { action });
  const post = { headers: message.headers, body: message.body as Buffer };
  const { status, bytes } = await courier(facts, {
    ...errand,
    post,
    maxBytes: MAX_ANSWER_BYTES,
    timeoutMs: TIMEOUT_MS,
  });
  if (status !== 200 && status !== 500) throw new Error(`${errand.url} answered with HTTP ${status}.`);
  const source = decodeText(bytes);
  const [element] = elementsOf(await readBody(new EnvelopeReader(source, limits).read(), limits));
  if (!element) throw new Error(`${errand.url} answered with an empty Body.`);
  return { element, source };
}
