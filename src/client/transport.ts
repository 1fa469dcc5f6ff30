import { X509Certificate } from "node:crypto";
import type { PeerCertificate } from "node:tls";
import { Agent, type Dispatcher, request } from "undici";
import { DECISION_HEADER } from "../contracts/headers.js";
import { GuildhallError, messageOf } from "../errors.js";
import { DEFAULT_LIMITS } from "../limits.js";
import { isProtectedUrl } from "../net/endpoint-rule.js";
import { ByteReader } from "../soap/byte-reader.js";
import { EnvelopeReader, readBody } from "../soap/envelope.js";
import { readMessage, writeMessage } from "../soap/message.js";
import type { SoapVersion } from "../soap/version.js";
import type { KeyPair } from "../x509/key-pair.js";
import { elementsOf, is, type XmlElement } from "../xml/tree.js";
import { ConnectionError, errorOfFault } from "./errors.js";

export interface TlsOptions {
  /** In PEM, to trust in place of the system's authorities. */
  readonly caCertificates?: string;
  /** In PEM: the only certificate to accept, whatever names it holds. */
  readonly pinnedCertificate?: string;
  /** A certificate to present in the TLS handshake. */
  readonly tlsKey?: KeyPair;
}

export interface SoapReply {
  readonly decisionId: string | undefined;
  /** Empty after a one-way operation. */
  readonly source: string;
  readonly children: readonly XmlElement[];
}

const MAX_DOCUMENT_BYTES = 64 * 2 ** 20;
// An export of a large VO is far bigger than any request.
const REPLY_LIMITS = { ...DEFAULT_LIMITS, envelopeBytes: 2 ** 28, elements: Infinity };

/** Tokens and passwords go in the clear to this machine only. */
export function checkProtected(url: string): void {
  const parsed = URL.parse(url);
  if (!parsed || !/^https?:$/.test(parsed.protocol))
    throw new ConnectionError(`${url} is not a URL such as https://vo.example.org.`);
  if (!isProtectedUrl(parsed))
    throw new ConnectionError(`${url} is neither https nor on this machine, so it is not used.`);
}

function connectOptions({ caCertificates, pinnedCertificate }: TlsOptions): object {
  if (!pinnedCertificate) return { ca: caCertificates };
  const { fingerprint256 } = new X509Certificate(pinnedCertificate);
  return {
    ca: pinnedCertificate,
    allowPartialTrustChain: true,
    checkServerIdentity: (_host: string, peer: PeerCertificate) =>
      peer.fingerprint256 === fingerprint256 ? undefined : new Error("the server has another certificate"),
  };
}

export class Transport {
  private readonly dispatcher: Agent;

  constructor(tls: TlsOptions) {
    this.dispatcher = new Agent({
      connect: { ...connectOptions(tls), cert: tls.tlsKey?.certificates.join(""), key: tls.tlsKey?.key },
    });
  }

  /** Throws a fault as an error. */
  async post(url: string, version: SoapVersion, action: string, envelope: string): Promise<SoapReply> {
    const response = await this.send(url, { method: "POST", ...writeMessage(envelope, version, { action }) });
    const { statusCode, headers, body } = response;
    const decisionId = headers[DECISION_HEADER]?.toString();
    if (statusCode < 300 && (statusCode === 204 || headers["content-length"] === "0")) {
      return { decisionId, source: "", children: [] };
    }
    const { source, children, namespace } = await readSoap(response).catch((error: unknown) => {
      body.on("error", () => {}).destroy();
      const problem = error instanceof GuildhallError ? `HTTP ${statusCode} and no SOAP message` : messageOf(error);
      throw new ConnectionError(`${url} answered with ${problem}. Is that Guildhall's address?`);
    });
    const [first] = children;
    // Ours have an error's status, and the server lets no provider's with such a status pose as ours.
    if (first && is(first, namespace, "Fault")) throw errorOfFault(first, source, decisionId, statusCode >= 400);
    return { decisionId, source, children };
  }

  async get(url: string): Promise<Buffer> {
    const { statusCode, body } = await this.send(url, { method: "GET" });
    const { bytes, ended } = await new ByteReader(body).upTo(MAX_DOCUMENT_BYTES);
    if (!ended) {
      body.on("error", () => {}).destroy();
      throw new ConnectionError(`${url} is larger than ${MAX_DOCUMENT_BYTES} bytes.`);
    }
    if (statusCode !== 200) throw new ConnectionError(`${url} answered with HTTP ${statusCode}.`);
    return bytes;
  }

  close(): Promise<void> {
    return this.dispatcher.close();
  }

  private send(
    url: string,
    options: Pick<Dispatcher.RequestOptions, "method" | "headers" | "body">,
  ): Promise<Dispatcher.ResponseData> {
    return request(url, { ...options, dispatcher: this.dispatcher }).catch((error: unknown) => {
      throw new ConnectionError(`Cannot reach ${url}: ${messageOf(error)}.`, { cause: error });
    });
  }
}

async function readSoap({
  body,
  headers,
}: Dispatcher.ResponseData): Promise<{ source: string; children: XmlElement[]; namespace: string }> {
  const { text } = await readMessage(body, headers, REPLY_LIMITS);
  const envelope = new EnvelopeReader(text, REPLY_LIMITS).read();
  return {
    source: text,
    children: elementsOf(await readBody(envelope, REPLY_LIMITS)),
    namespace: envelope.version.namespace,
  };
}
