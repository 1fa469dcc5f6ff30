import { isAscii, isUtf8 } from "node:buffer";
import { quote } from "../errors.js";
import { type Der, invalid } from "./der.js";

export interface Attribute {
  /** A dotted OID. */
  readonly type: string;
  /** Text, whichever ASN.1 string type held it, or the DER of a value that is not text. */
  readonly value: string | Buffer;
}

/** Relative names in the certificate's order, the most general first. Each is a set of attributes. */
export type Dn = readonly (readonly Attribute[])[];

/** The first name is the one written. Members' ids are stored with it, so add aliases only, and no rows. */
const NAMES: Record<string, readonly string[]> = {
  "2.5.4.3": ["CN", "commonName"],
  "2.5.4.4": ["SN", "surname"],
  "2.5.4.5": ["serialNumber"],
  "2.5.4.6": ["C", "countryName"],
  "2.5.4.7": ["L", "localityName"],
  "2.5.4.8": ["ST", "S", "stateOrProvinceName"],
  "2.5.4.9": ["STREET", "streetAddress"],
  "2.5.4.10": ["O", "organizationName"],
  "2.5.4.11": ["OU", "organizationalUnitName"],
  "2.5.4.12": ["title", "T"],
  "2.5.4.13": ["description"],
  "2.5.4.15": ["businessCategory"],
  "2.5.4.16": ["postalAddress"],
  "2.5.4.17": ["postalCode"],
  "2.5.4.18": ["postOfficeBox", "POBox"],
  "2.5.4.20": ["telephoneNumber", "Phone"],
  "2.5.4.41": ["name"],
  "2.5.4.42": ["givenName", "GN", "G"],
  "2.5.4.43": ["initials", "I"],
  "2.5.4.44": ["generationQualifier", "generation"],
  "2.5.4.45": ["x500UniqueIdentifier"],
  "2.5.4.46": ["dnQualifier", "DNQ"],
  "2.5.4.65": ["pseudonym"],
  "2.5.4.72": ["role"],
  "2.5.4.97": ["organizationIdentifier"],
  "0.9.2342.19200300.100.1.1": ["UID", "userId"],
  "0.9.2342.19200300.100.1.3": ["mail"],
  "0.9.2342.19200300.100.1.25": ["DC", "domainComponent"],
  "1.2.840.113549.1.9.1": ["emailAddress", "Email", "E"],
  "1.2.840.113549.1.9.2": ["unstructuredName"],
  "1.2.840.113549.1.9.8": ["unstructuredAddress"],
  "1.3.6.1.4.1.311.60.2.1.1": ["jurisdictionL"],
  "1.3.6.1.4.1.311.60.2.1.2": ["jurisdictionST"],
  "1.3.6.1.4.1.311.60.2.1.3": ["jurisdictionC"],
};

const TYPES = new Map(
  Object.entries(NAMES).flatMap(([type, names]) => names.map((name) => [name.toLowerCase(), type])),
);

export function typeNamed(name: string): string {
  const type = TYPES.get(name.toLowerCase()) ?? /^(?:oid\.)?([012](?:\.(?:0|[1-9]\d*))+)$/i.exec(name)?.[1];
  if (!type) throw invalid(`The attribute ${quote(name)} is unknown. Give its OID, or escape the character before it.`);
  return type;
}

export function nameOfType(type: string): string {
  return NAMES[type]?.[0] ?? type;
}

function utf32(body: Buffer): string | undefined {
  if (body.length % 4 !== 0) return undefined;
  const points = Array.from({ length: body.length / 4 }, (_, index) => body.readUInt32BE(index * 4));
  if (points.some((point) => point > 0x10ffff || (point >= 0xd800 && point <= 0xdfff))) return undefined;
  return points.map((point) => String.fromCodePoint(point)).join("");
}

function textOf({ tag, body }: Der): string | undefined {
  switch (tag) {
    case 0x0c: // UTF8String
      return isUtf8(body) ? body.toString() : undefined;
    case 0x12: // NumericString
    case 0x13: // PrintableString
    case 0x16: // IA5String
    case 0x1a: // VisibleString
      return isAscii(body) ? body.toString() : undefined;
    case 0x14: // TeletexString, which OpenSSL and Java read as Latin-1
      return body.toString("latin1");
    case 0x1c: // UniversalString
      return utf32(body);
    case 0x1e: // BMPString
      return body.length % 2 === 0 ? Buffer.from(body).swap16().toString("utf16le") : undefined;
    default:
      return undefined;
  }
}

/** Ill-formed text stays as bytes: replacement characters would make two names one. */
export function attributeValue(element: Der): string | Buffer {
  const text = textOf(element);
  return text?.isWellFormed() ? text : Buffer.from(element.bytes);
}
