import { hash, type KeyObject, sign } from "node:crypto";
import { GuildhallError } from "../errors.js";
import { certificateBody } from "../x509/certificate.js";
import type { SigningKey } from "../x509/signing-key.js";
import { canonicalize } from "../xml/c14n.js";
import { parseXml } from "../xml/parse.js";
import { attribute, type XmlElement } from "../xml/tree.js";
import { type Markup, xml } from "../xml/write.js";
import { DS, ECDSA_SHA256, ENVELOPED, EXC_C14N, RSA_SHA256, SHA256 } from "./algorithms.js";

export const EXCLUSIVE = { exclusive: true, comments: false };

export function digestOf(element: XmlElement): Buffer {
  return hash("sha256", canonicalize(element, EXCLUSIVE), "buffer");
}

export function writeReference(id: string | undefined, digest: Buffer, firstTransform?: Markup): Markup {
  return xml`<ds:Reference URI="#${id}">
    <ds:Transforms>${firstTransform}<ds:Transform Algorithm="${EXC_C14N}"/></ds:Transforms>
    <ds:DigestMethod Algorithm="${SHA256}"/>
    <ds:DigestValue>${digest.toString("base64")}</ds:DigestValue>
  </ds:Reference>`;
}

export function writeX509Data(certificates: readonly string[]): Markup {
  const each = certificates.map((pem) => xml`<ds:X509Certificate>${certificateBody(pem)}</ds:X509Certificate>`);
  return xml`<ds:X509Data>${each}</ds:X509Data>`;
}

export function writeSignature(references: readonly Markup[], privateKey: KeyObject, keyInfo: Markup): Markup {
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

/** Signs the element that `head` and `tail` make, by its ID, and puts the Signature between them. */
export function signEnveloped(head: Markup, tail: Markup, { privateKey, certificate }: SigningKey): Markup {
  const element = parseXml(head.text + tail.text);
  const enveloped = xml`<ds:Transform Algorithm="${ENVELOPED}"/>`;
  const reference = writeReference(attribute(element, "ID"), digestOf(element), enveloped);
  return xml`${head}${writeSignature([reference], privateKey, writeX509Data([certificate]))}${tail}`;
}
