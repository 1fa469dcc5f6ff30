// What a ds:KeyInfo says about a key. It is a hint for finding the key, and never a reason to trust it.
import { createPublicKey, hash, type KeyObject, type X509Certificate } from "node:crypto";
import { GuildhallError } from "../errors.js";
import { WSSE } from "../soap/namespaces.js";
import { fromDer } from "../x509/certificate.js";
import { formatDn, issuerDn, parseDn } from "../x509/dn.js";
import { readPkiPath, serialNumberOf, subjectKeyIdentifier } from "../x509/identifiers.js";
import { parseBase64 } from "../xml/datatypes.js";
import { strictReader } from "../xml/strict.js";
import { attribute, childrenNamed, elementsOf, is, textOf, trimmedText, type XmlElement } from "../xml/tree.js";
import { DS } from "./algorithms.js";

export const X509_V3 = "http://docs.oasis-open.org/wss/2004/01/oasis-200401-wss-x509-token-profile-1.0#X509v3";
export const BASE64_BINARY =
  "http://docs.oasis-open.org/wss/2004/01/oasis-200401-wss-soap-message-security-1.0#Base64Binary";

export type KeyHint =
  /** The key's own certificate first. */
  | { readonly kind: "chain"; readonly chain: readonly X509Certificate[] }
  | { readonly kind: "key"; readonly publicKey: KeyObject }
  | { readonly kind: "name"; readonly matches: (certificate: X509Certificate) => boolean }
  /** A token elsewhere in the message: a BinarySecurityToken or an assertion. */
  | { readonly kind: "token"; readonly id: string };

const { optional, required, refuse } = strictReader("security-invalid");
const MAX_CHAIN = 10;

function bytesOf(element: XmlElement): Buffer {
  const bytes = parseBase64(textOf(element));
  if (!bytes) throw refuse(element, `${element.local} is not base64.`);
  return bytes;
}

function valueTypeOf(element: XmlElement): string {
  return attribute(element, "ValueType")?.replace(/^[^#]*#/, "") ?? "";
}

/** Says "ill-formed security header" for what the certificate readers call a bad request. */
function inHeader<T>(element: XmlElement, read: () => T): T {
  try {
    return read();
  } catch (error) {
    throw error instanceof GuildhallError ? refuse(element, `${element.local}: ${error.message}`) : error;
  }
}

/** A BinarySecurityToken, or a KeyIdentifier that holds a whole certificate. */
export function readBinaryToken(element: XmlElement): X509Certificate[] | undefined {
  const type = valueTypeOf(element);
  if (type === "X509PKIPathv1") return inHeader(element, () => readPkiPath(bytesOf(element)).slice(0, MAX_CHAIN));
  return /^X509(v[13])?$/.test(type) ? inHeader(element, () => [fromDer(bytesOf(element))]) : undefined;
}

function byIssuerAndSerial(element: XmlElement): KeyHint {
  const serial = trimmedText(required(element, DS, "X509SerialNumber"));
  if (!/^-?\d{1,80}$/.test(serial)) throw refuse(element, "X509SerialNumber is not a number.");
  const issuer = inHeader(element, () => formatDn(parseDn(trimmedText(required(element, DS, "X509IssuerName")))));
  return { kind: "name", matches: issuedAs(issuer, BigInt(serial)) };
}

/** Apart from the reader, whose closures would keep a cached token's whole tree alive. */
function issuedAs(issuer: string, serial: bigint): (certificate: X509Certificate) => boolean {
  return (certificate) => serialNumberOf(certificate) === serial && formatDn(issuerDn(certificate)) === issuer;
}

function byKeyIdentifier(element: XmlElement): KeyHint {
  const identifier = bytesOf(element);
  return { kind: "name", matches: (certificate) => subjectKeyIdentifier(certificate).equals(identifier) };
}

function readX509Data(data: XmlElement): KeyHint | undefined {
  const elements = childrenNamed(data, DS, "X509Certificate").slice(0, MAX_CHAIN);
  const all = elements.flatMap((element) => inHeader(element, () => [fromDer(bytesOf(element))]));
  // XML Signature gives them no order.
  const leaf = all.find((one) => !all.some((other) => other !== one && other.checkIssued(one))) ?? all[0];
  if (leaf) return { kind: "chain", chain: [leaf, ...all.filter((other) => other !== leaf)] };
  const [issuerSerial, identifier] = ["X509IssuerSerial", "X509SKI"].map((name) => optional(data, DS, name));
  return issuerSerial ? byIssuerAndSerial(issuerSerial) : identifier && byKeyIdentifier(identifier);
}

function readKeyValue(value: XmlElement): KeyHint | undefined {
  const rsa = optional(value, DS, "RSAKeyValue");
  if (!rsa) return undefined;
  const [n, e] = ["Modulus", "Exponent"].map((name) => bytesOf(required(rsa, DS, name)).toString("base64url"));
  try {
    return { kind: "key", publicKey: createPublicKey({ format: "jwk", key: { kty: "RSA", n, e } }) };
  } catch {
    throw refuse(rsa, "RSAKeyValue is not a key.");
  }
}

function readKeyIdentifier(element: XmlElement): KeyHint | undefined {
  const chain = readBinaryToken(element);
  if (chain) return { kind: "chain", chain };
  const type = valueTypeOf(element);
  if (type === "SAMLID" || type === "SAMLAssertionID") return { kind: "token", id: trimmedText(element) };
  if (type === "X509SubjectKeyIdentifier") return byKeyIdentifier(element);
  if (type !== "ThumbprintSHA1") return undefined;
  const thumbprint = bytesOf(element);
  return { kind: "name", matches: ({ raw }) => hash("sha1", raw, "buffer").equals(thumbprint) };
}

function readPart(part: XmlElement): KeyHint | undefined {
  if (is(part, WSSE, "SecurityTokenReference") && part.parent?.uri === DS) return readKeyInfo(part);
  if (is(part, DS, "X509Data")) return readX509Data(part);
  if (is(part, DS, "KeyValue")) return readKeyValue(part);
  if (is(part, WSSE, "KeyIdentifier")) return readKeyIdentifier(part);
  return is(part, WSSE, "Reference")
    ? { kind: "token", id: (attribute(part, "URI") ?? "").replace(/^#/, "") }
    : undefined;
}

/** Reads a ds:KeyInfo or a wsse:SecurityTokenReference. Undefined for a form that names no public key. */
export function readKeyInfo(keyInfo: XmlElement): KeyHint | undefined {
  let first: KeyHint | undefined;
  for (const part of elementsOf(keyInfo).slice(0, MAX_CHAIN)) {
    const hint = readPart(part);
    if (hint?.kind === "chain") return hint;
    first ??= hint;
  }
  return first;
}
