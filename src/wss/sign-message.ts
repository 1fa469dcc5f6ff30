import { hash, type KeyObject, randomUUID, sign } from "node:crypto";
import { GuildhallError } from "../errors.js";
import type { Limits } from "../limits.js";
import { isAddressingHeader } from "../soap/addressing.js";
import { type Envelope, EnvelopeReader, withHeaderBlocks } from "../soap/envelope.js";
import { WSSE, WSU } from "../soap/namespaces.js";
import { certificateBody } from "../x509/certificate.js";
import { canonicalize } from "../xml/c14n.js";
import { formatDateTime } from "../xml/datatypes.js";
import { parseXml } from "../xml/parse.js";
import { attribute, namespacesInScope, type XmlElement } from "../xml/tree.js";
import { type Content, type Markup, xml } from "../xml/write.js";
import { DS, ECDSA_SHA256, EXC_C14N, RSA_SHA256, SHA256 } from "./algorithms.js";
import { digestBody } from "./body-digest.js";
import { BASE64_BINARY, X509_V3 } from "./key-info.js";
import { isSecurityHeader, writeSecurityHeader } from "./security-header.js";

export interface MessageKey {
  readonly privateKey: KeyObject;
  /** PEM. */
  readonly certificate: string;
  /** The authorities between it and a trusted one, in PEM. */
  readonly intermediates?: readonly string[];
}

const EXCLUSIVE = { exclusive: true, comments: false };
const LIFETIME_MS = 300_000;

/** The envelope's text, with a wsu:Id on each of `elements` that has none. */
function withIds({ source }: Envelope, elements: readonly XmlElement[]): string {
  return elements.reduceRight((text, element) => {
    if (attribute(element, "Id", WSU) !== undefined) return text;
    const scope = namespacesInScope(element);
    let prefix = "wsu";
    while (scope.has(prefix)) prefix += "_";
    const at = element.start + 1 + element.name.length;
    return `${text.slice(0, at)} xmlns:${prefix}="${WSU}" ${prefix}:Id="id-${randomUUID()}"${text.slice(at)}`;
  }, source);
}

function digestOf(element: XmlElement): Buffer {
  return hash("sha256", canonicalize(element, EXCLUSIVE), "buffer");
}

function writeReference(element: XmlElement, digest: Buffer): Markup {
  return xml`<ds:Reference URI="#${attribute(element, "Id", WSU)}">
    <ds:Transforms><ds:Transform Algorithm="${EXC_C14N}"/></ds:Transforms>
    <ds:DigestMethod Algorithm="${SHA256}"/>
    <ds:DigestValue>${digest.toString("base64")}</ds:DigestValue>
  </ds:Reference>`;
}

function writeKey({ certificate, intermediates = [] }: MessageKey): { token?: Markup; keyInfo: Markup } {
  if (intermediates.length > 0) {
    const each = [certificate, ...intermediates].map(
      (pem) => xml`<ds:X509Certificate>${certificateBody(pem)}</ds:X509Certificate>`,
    );
    return { keyInfo: xml`<ds:X509Data>${each}</ds:X509Data>` };
  }
  const id = `key-${randomUUID()}`;
  return {
    token: xml`<wsse:BinarySecurityToken xmlns:wsu="${WSU}" wsu:Id="${id}" EncodingType="${BASE64_BINARY}"
      ValueType="${X509_V3}">${certificateBody(certificate)}</wsse:BinarySecurityToken>`,
    keyInfo: xml`<wsse:SecurityTokenReference xmlns:wsse="${WSSE}">
      <wsse:Reference URI="#${id}" ValueType="${X509_V3}"/>
    </wsse:SecurityTokenReference>`,
  };
}

function writeSignature(references: readonly Markup[], { privateKey }: MessageKey, keyInfo: Markup): Markup {
  const algorithm = { rsa: RSA_SHA256, ec: ECDSA_SHA256 }[String(privateKey.asymmetricKeyType)];
  if (!algorithm) throw new GuildhallError("algorithm-refused", "Messages are signed with an RSA or an EC key.");
  const signedInfo = xml`<ds:SignedInfo xmlns:ds="${DS}">
    <ds:CanonicalizationMethod Algorithm="${EXC_C14N}"/><ds:SignatureMethod Algorithm="${algorithm}"/>${references}
  </ds:SignedInfo>`;
  const bytes = Buffer.from(canonicalize(parseXml(signedInfo.text), EXCLUSIVE));
  const value = sign("sha256", bytes, { key: privateKey, dsaEncoding: "ieee-p1363" }).toString("base64");
  return xml`<ds:Signature xmlns:ds="${DS}">
    ${signedInfo}<ds:SignatureValue>${value}</ds:SignatureValue><ds:KeyInfo>${keyInfo}</ds:KeyInfo>
  </ds:Signature>`;
}

/** Signs the Body, the addressing headers and a new Timestamp. The new security header, with `tokens`, replaces any other. */
export async function signMessage(text: string, key: MessageKey, limits: Limits, tokens?: Content): Promise<string> {
  const plain = await new EnvelopeReader(text, limits).readInTurns();
  const marked = withIds(plain, [...plain.headerBlocks.filter(isAddressingHeader), plain.body]);
  const envelope = await new EnvelopeReader(marked, limits).readInTurns();
  const now = Date.now();
  const timestamp = xml`<wsu:Timestamp xmlns:wsu="${WSU}" wsu:Id="time-${randomUUID()}">
    <wsu:Created>${formatDateTime(now)}</wsu:Created><wsu:Expires>${formatDateTime(now + LIFETIME_MS)}</wsu:Expires>
  </wsu:Timestamp>`;
  const references = [
    writeReference(envelope.body, await digestBody(envelope, EXCLUSIVE, "sha256", limits)),
    ...[parseXml(timestamp.text), ...envelope.headerBlocks.filter(isAddressingHeader)].map((each) =>
      writeReference(each, digestOf(each)),
    ),
  ];
  const { token, keyInfo } = writeKey(key);
  const security = writeSecurityHeader([timestamp, tokens, token, writeSignature(references, key, keyInfo)]);
  const others = envelope.headerBlocks.filter((block) => !isSecurityHeader(block));
  return withHeaderBlocks(envelope, [security.text, ...others.map(({ start, end }) => marked.slice(start, end))]);
}
