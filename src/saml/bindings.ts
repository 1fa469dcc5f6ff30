// SAML messages as a browser carries them: HTTP-Redirect and HTTP-POST.
import { sign } from "node:crypto";
import { deflateRawSync, inflateRawSync } from "node:zlib";
import { GuildhallError } from "../errors.js";
import type { Limits } from "../limits.js";
import { RSA_SHA256, signatureMethod, verifiesWith } from "../wss/algorithms.js";
import { keyWeakness, type VerificationKey } from "../x509/certificate.js";
import type { SigningKey } from "../x509/signing-key.js";
import { parseBase64 } from "../xml/datatypes.js";
import { decodeText } from "../xml/decode.js";
import { parseXml } from "../xml/parse.js";
import type { XmlElement } from "../xml/tree.js";
import { type Markup, xml } from "../xml/write.js";
import { signedAfterIssuer } from "./issue-assertion.js";
import type { Unsigned } from "./protocol.js";
import { hasSignature, type Verified, verifyOwnSignature } from "./verify-assertion.js";

export const BINDINGS = {
  redirect: "urn:oasis:names:tc:SAML:2.0:bindings:HTTP-Redirect",
  post: "urn:oasis:names:tc:SAML:2.0:bindings:HTTP-POST",
  soap: "urn:oasis:names:tc:SAML:2.0:bindings:SOAP",
} as const;

export interface Endpoint {
  readonly binding: "redirect" | "post";
  readonly location: string;
}

/** Where a browser is sent next: by a form with `fields`, or else by a redirect. */
export interface Delivery {
  readonly url: string;
  readonly fields?: Readonly<Record<string, string>>;
}

export interface BoundMessage {
  readonly element: XmlElement;
  readonly source: string;
  readonly relayState: string | undefined;
  readonly isSigned: boolean;
  /** Throws unless one of `keys` signed it. Read the message from what this returns. */
  verify(keys: readonly VerificationKey[]): Verified;
}

const PARAMETERS = ["SAMLRequest", "SAMLResponse"] as const;
type Parameter = (typeof PARAMETERS)[number];
/** The standard allows 80 bytes, and many send a whole URL. */
const MAX_RELAY_STATE = 1024;

const invalid = (problem: string): GuildhallError =>
  new GuildhallError("request-invalid", `The SAML message ${problem}.`);

function only(fields: URLSearchParams, name: string): string | undefined {
  const [value, second] = fields.getAll(name);
  if (second !== undefined) throw invalid(`has two of ${name}`);
  return value;
}

function partsOf(fields: URLSearchParams): { parameter: Parameter; bytes: Buffer; relayState: string | undefined } {
  const [parameter, other] = PARAMETERS.filter((name) => fields.has(name));
  if (!parameter || other) throw invalid("must come as either SAMLRequest or SAMLResponse");
  const bytes = parseBase64(only(fields, parameter) ?? "");
  if (!bytes) throw invalid("is not base64");
  const relayState = only(fields, "RelayState");
  if (Buffer.byteLength(relayState ?? "") > MAX_RELAY_STATE)
    throw invalid(`has a RelayState of over ${MAX_RELAY_STATE} bytes`);
  // A form could not carry it back as it came.
  if (/\p{Cc}/u.test(relayState ?? "")) throw invalid("has a control character in its RelayState");
  return { parameter, bytes, relayState };
}

export function readPosted(fields: URLSearchParams, limits: Limits): BoundMessage {
  const { bytes, relayState } = partsOf(fields);
  if (bytes.length > limits.headerBytes) throw invalid(`is over ${limits.headerBytes} bytes`);
  const source = decodeText(bytes);
  const element = parseXml(source, limits);
  const verify = (keys: readonly VerificationKey[]): Verified => verifyOwnSignature(element, keys, limits);
  return { element, source, relayState, isSigned: hasSignature(element), verify };
}

function inflate(bytes: Buffer, maxOutputLength: number): Buffer {
  try {
    return inflateRawSync(bytes, { maxOutputLength });
  } catch {
    throw invalid(`is not DEFLATE of at most ${maxOutputLength} bytes`);
  }
}

/** `query` must be as it was sent, since that spelling is what was signed. */
export function readRedirected(query: string, limits: Limits): BoundMessage {
  const fields = new URLSearchParams(query);
  const { parameter, bytes, relayState } = partsOf(fields);
  const source = decodeText(inflate(bytes, limits.headerBytes));
  const element = parseXml(source, limits);
  const verify = (keys: readonly VerificationKey[]): Verified => {
    const value = parseBase64(only(fields, "Signature") ?? "");
    if (!value?.length) throw new GuildhallError("token-unsigned", "The SAML message is not signed.");
    const method = signatureMethod(only(fields, "SigAlg") ?? "");
    const signed = [parameter, "RelayState", "SigAlg"]
      .filter((name) => fields.has(name))
      .map((name) => query.split("&").find((pair) => pair.startsWith(`${name}=`)) ?? `${name} is misspelt`);
    const key = keys.find(({ publicKey }) => verifiesWith(publicKey, method, Buffer.from(signed.join("&")), value));
    if (!key) throw new GuildhallError("signature-invalid", "The SAML message was not signed by its sender's key.");
    const weakness = method.hash === "sha1" ? "SHA-1" : keyWeakness(key.publicKey);
    return { element, signer: { keyId: key.id, weakness } };
  };
  return { element, source, relayState, isSigned: fields.has("Signature"), verify };
}

function posted(url: string, parameter: Parameter, { text }: Markup, relayState?: string): Delivery {
  const fields = { [parameter]: Buffer.from(text).toString("base64") };
  return { url, fields: relayState === undefined ? fields : { ...fields, RelayState: relayState } };
}

/** Signed in the way of the endpoint's binding. */
export function deliver(
  { binding, location }: Endpoint,
  parameter: Parameter,
  { head, tail }: Unsigned,
  key: SigningKey,
  relayState?: string,
): Delivery {
  if (binding === "post") return posted(location, parameter, signedAfterIssuer(head, tail, key), relayState);
  const query = new URLSearchParams({ [parameter]: deflateRawSync(xml`${head}${tail}`.text).toString("base64") });
  if (relayState !== undefined) query.set("RelayState", relayState);
  query.set("SigAlg", RSA_SHA256);
  query.set("Signature", sign("sha256", Buffer.from(String(query)), key.privateKey).toString("base64"));
  const url = new URL(location);
  url.search = [url.search.slice(1), String(query)].filter(Boolean).join("&");
  return { url: url.href };
}
