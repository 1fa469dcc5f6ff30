import { type KeyObject, randomUUID } from "node:crypto";
import type { Limits } from "../limits.js";
import { isAddressingHeader } from "../soap/addressing.js";
import { type Envelope, EnvelopeReader, withHeaderBlocks } from "../soap/envelope.js";
import { WSSE, WSU } from "../soap/namespaces.js";
import { certificateBody } from "../x509/certificate.js";
import { formatDateTime } from "../xml/datatypes.js";
import { parseXml } from "../xml/parse.js";
import { attribute, namespacesInScope, type XmlElement } from "../xml/tree.js";
import { type Content, type Markup, xml } from "../xml/write.js";
import { digestBody } from "./body-digest.js";
import { BASE64_BINARY, X509_V3 } from "./key-info.js";
import { isSecurityHeader, writeSecurityHeader } from "./security-header.js";
import { digestOf, EXCLUSIVE, writeReference, writeSignature, writeX509Data } from "./write-signature.js";

export interface MessageKey {
  readonly privateKey: KeyObject;
  /** PEM. */
  readonly certificate: string;
  /** The authorities between it and a trusted one, in PEM. */
  readonly intermediates?: readonly string[];
}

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

function writeKey({ certificate, intermediates = [] }: MessageKey): { token?: Markup; keyInfo: Markup } {
  if (intermediates.length > 0) return { keyInfo: writeX509Data([certificate, ...intermediates]) };
  const id = `key-${randomUUID()}`;
  return {
    token: xml`<wsse:BinarySecurityToken xmlns:wsu="${WSU}" wsu:Id="${id}" EncodingType="${BASE64_BINARY}"
      ValueType="${X509_V3}">${certificateBody(certificate)}</wsse:BinarySecurityToken>`,
    keyInfo: xml`<wsse:SecurityTokenReference xmlns:wsse="${WSSE}">
      <wsse:Reference URI="#${id}" ValueType="${X509_V3}"/>
    </wsse:SecurityTokenReference>`,
  };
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
    writeReference(attribute(envelope.body, "Id", WSU), await digestBody(envelope, EXCLUSIVE, "sha256", limits)),
    ...[parseXml(timestamp.text), ...envelope.headerBlocks.filter(isAddressingHeader)].map((each) =>
      writeReference(attribute(each, "Id", WSU), digestOf(each)),
    ),
  ];
  const { token, keyInfo } = writeKey(key);
  const security = writeSecurityHeader([timestamp, tokens, token, writeSignature(references, key.privateKey, keyInfo)]);
  const others = envelope.headerBlocks.filter((block) => !isSecurityHeader(block));
  return withHeaderBlocks(envelope, [security.text, ...others.map(({ start, end }) => marked.slice(start, end))]);
}
