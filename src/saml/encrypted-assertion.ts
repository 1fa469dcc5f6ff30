import type { KeyObject } from "node:crypto";
import xmlEncryption from "xml-encryption";
import { GuildhallError, quote } from "../errors.js";
import type { Limits } from "../limits.js";
import { DS, XENC } from "../wss/algorithms.js";
import { parseXml } from "../xml/parse.js";
import { strictReader } from "../xml/strict.js";
import { childrenNamed, elementsOf, namespacesInScope, textOf, type XmlElement } from "../xml/tree.js";
import { declarationName, Markup, xml } from "../xml/write.js";
import type { PresentedToken } from "./find-token.js";

const XENC11 = "http://www.w3.org/2009/xmlenc11#";
const GCM = [`${XENC11}aes128-gcm`, `${XENC11}aes256-gcm`];
const CBC = [`${XENC}aes128-cbc`, `${XENC}aes256-cbc`];
// Never RSA 1.5, whose padding gives the key away.
const KEY_TRANSPORTS = [`${XENC}rsa-oaep-mgf1p`, `${XENC11}rsa-oaep`];
const MAX_RECIPIENTS = 2;

const { optional, required, requiredAttribute, refuse } = strictReader("token-invalid");

export interface Ciphertext {
  /** CBC has no integrity, so the way in which a changed ciphertext fails can give away its content. */
  readonly isCbc: boolean;
  /** One EncryptedData for each recipient, written afresh from the parts that were checked. */
  readonly forms: readonly string[];
  /** The namespaces in scope where the assertion stood, as attributes. */
  readonly context: string;
}

function methodOf(holder: XmlElement, allowed: readonly string[]): { algorithm: string; element: XmlElement } {
  const element = required(holder, XENC, "EncryptionMethod");
  const algorithm = requiredAttribute(element, "Algorithm");
  if (!allowed.includes(algorithm)) {
    throw new GuildhallError(
      "algorithm-refused",
      `The encryption ${quote(algorithm)} is refused. Use RSA-OAEP with AES-GCM.`,
    );
  }
  return { algorithm, element };
}

function writeCipherData(holder: XmlElement): Markup {
  return xml`<CipherData><CipherValue>${textOf(required(required(holder, XENC, "CipherData"), XENC, "CipherValue"))}</CipherValue></CipherData>`;
}

function writeKey(key: XmlElement): Markup {
  const { algorithm, element } = methodOf(key, KEY_TRANSPORTS);
  const [digest, mask, label] = [
    optional(element, DS, "DigestMethod"),
    optional(element, XENC11, "MGF"),
    optional(element, XENC, "OAEPparams"),
  ];
  return xml`<KeyInfo xmlns="${DS}"><EncryptedKey xmlns="${XENC}">
    <EncryptionMethod Algorithm="${algorithm}">
      ${label && xml`<OAEPparams>${textOf(label)}</OAEPparams>`}
      ${digest && xml`<DigestMethod xmlns="${DS}" Algorithm="${requiredAttribute(digest, "Algorithm")}"/>`}
      ${mask && xml`<MGF xmlns="${XENC11}" Algorithm="${requiredAttribute(mask, "Algorithm")}"/>`}
    </EncryptionMethod>
    ${writeCipherData(key)}
  </EncryptedKey></KeyInfo>`;
}

/** Reads an EncryptedAssertion or an EncryptedID. Nothing here depends on a key, so its faults may be told apart. */
export function readCiphertext(encrypted: XmlElement): Ciphertext {
  const data = required(encrypted, XENC, "EncryptedData");
  const { algorithm } = methodOf(data, [...GCM, ...CBC]);
  const keys = [optional(data, DS, "KeyInfo") ?? [], encrypted]
    .flat()
    .flatMap((holder) => childrenNamed(holder, XENC, "EncryptedKey"));
  if (keys.length === 0) throw refuse(encrypted, `${encrypted.local} lacks its EncryptedKey.`);
  return {
    isCbc: CBC.includes(algorithm),
    forms: keys
      .slice(0, MAX_RECIPIENTS)
      .map(
        (key) =>
          xml`<EncryptedData xmlns="${XENC}"><EncryptionMethod Algorithm="${algorithm}"/>${writeKey(key)}${writeCipherData(data)}</EncryptedData>`
            .text,
      ),
    context: xml`${[...namespacesInScope(encrypted)].map(([prefix, uri]) => xml` ${declarationName(prefix)}="${uri}"`)}`
      .text,
  };
}

/** Undefined if `key` does not open it. */
export function decryptWith({ forms }: Ciphertext, key: KeyObject): string | undefined {
  for (const form of forms) {
    let plain: string | undefined;
    // The algorithms were chosen above. The callback is called before decrypt returns.
    xmlEncryption.decrypt(
      form,
      { key, disallowDecryptionWithInsecureAlgorithm: false, warnInsecureAlgorithm: false },
      (_error, text) => {
        plain = text;
      },
    );
    if (plain !== undefined) return plain;
  }
  return undefined;
}

export function parsePlaintext({ context }: Ciphertext, plain: string, limits: Limits): PresentedToken {
  const source = xml`<plain${new Markup(context)}>${new Markup(plain.replace(/^\ufeff?<\?xml[^>]*>/, ""))}</plain>`
    .text;
  const [element, second] = elementsOf(parseXml(source, limits));
  if (!element || second) throw new GuildhallError("token-invalid", "The plaintext is not one element.");
  return { element, source };
}
