import { sign, X509Certificate } from "node:crypto";
import forge from "node-forge";
import { quote } from "../errors.js";
import { PEM_LABEL, ROLE_ATTRIBUTE } from "./attribute-certificate.js";
import { invalid, TAG, tagged } from "./der.js";
import type { Attribute } from "./dn-attributes.js";
import { parseDn } from "./dn.js";
import { fieldsOf } from "./fields.js";
import { toPem } from "./pem.js";
import type { SigningKey } from "./signing-key.js";

export interface AttributeCertificateRequest {
  /** Hexadecimal. */
  readonly serial: string;
  readonly holder: { readonly dn?: string; readonly uri?: string };
  readonly notBefore: number;
  readonly notAfter: number;
  /** URIs. */
  readonly roles: readonly string[];
}

const [NULL, UTF8, PRINTABLE, IA5] = [0x05, 0x0c, 0x13, 0x16];
/** The attributes whose values are not UTF8String: country, serial number, qualifier, DC and two for e-mail. */
const STRING_TAGS: Readonly<Record<string, number>> = {
  "2.5.4.6": PRINTABLE,
  "2.5.4.5": PRINTABLE,
  "2.5.4.46": PRINTABLE,
  "0.9.2342.19200300.100.1.25": IA5,
  "0.9.2342.19200300.100.1.3": IA5,
  "1.2.840.113549.1.9.1": IA5,
};

/** The parts stay bytes, so that the issuer's name is exactly the one in its certificate. */
function element(tag: number, ...parts: Buffer[]): Buffer {
  const body = Buffer.concat(parts).toString("latin1");
  const { asn1 } = forge;
  const der = asn1.toDer(asn1.create(asn1.Class.UNIVERSAL, asn1.Type.OCTETSTRING, false, body));
  return Buffer.from(der.getBytes(), "latin1").fill(tag, 0, 1);
}

function sequenceOf(...parts: Buffer[]): Buffer {
  return element(TAG.sequence, ...parts);
}

function setOf(parts: Buffer[]): Buffer {
  return element(TAG.set, ...parts.toSorted((a, b) => a.compare(b)));
}

function identifier(id: string): Buffer {
  return element(TAG.oid, Buffer.from(forge.asn1.oidToDer(id).getBytes(), "latin1"));
}

function attribute({ type, value }: Attribute): Buffer {
  if (typeof value !== "string") return sequenceOf(identifier(type), value);
  const tag = STRING_TAGS[type] ?? UTF8;
  const fits = (tag === PRINTABLE ? /^[A-Za-z0-9 '()+,./:=?-]*$/ : /^[ -~]*$/).test(value);
  return sequenceOf(identifier(type), element(fits ? tag : UTF8, Buffer.from(value)));
}

function directoryName(dn: string): Buffer {
  return element(0xa4, sequenceOf(...parseDn(dn).map((attributes) => setOf(attributes.map(attribute)))));
}

function uriName(uri: string): Buffer {
  if (!/^[a-z][a-z0-9+.-]*:[!-~]+$/i.test(uri)) throw invalid(`${quote(uri)} is not an absolute URI in ASCII.`);
  return element(0x86, Buffer.from(uri));
}

function serialNumber(serial: string): Buffer {
  const value = /^[0-9a-f]+$/i.test(serial) ? BigInt(`0x${serial}`) : 0n;
  if (value === 0n || value >= 1n << 159n)
    throw invalid("A serial number is positive, hexadecimal and at most 20 bytes long.");
  const hex = value.toString(16);
  return element(TAG.integer, Buffer.from(hex.length % 2 ? `0${hex}` : /^[0-7]/.test(hex) ? hex : `00${hex}`, "hex"));
}

/** Cut to the second. */
function generalizedTime(at: number): Buffer {
  if (!(at >= 0 && at < Date.UTC(10_000, 0))) throw invalid("A time must be in the years 1970 to 9999.");
  return element(TAG.time, Buffer.from(new Date(at).toISOString().replace(/[-:T]|\.\d+/g, "")));
}

function signatureAlgorithm({ privateKey }: SigningKey): Buffer {
  if (privateKey.asymmetricKeyType === "rsa") return sequenceOf(identifier("1.2.840.113549.1.1.11"), element(NULL));
  if (privateKey.asymmetricKeyType === "ec") return sequenceOf(identifier("1.2.840.10045.4.3.2"));
  throw invalid("An attribute certificate is signed with an RSA or an EC key.");
}

/** PEM. It lacks noRevAvail, which would promise that the grant is never revoked. */
export function issueAttributeCertificate(
  { serial, holder, notBefore, notAfter, roles }: AttributeCertificateRequest,
  key: SigningKey,
): string {
  const names = [...(holder.dn ? [directoryName(holder.dn)] : []), ...(holder.uri ? [uriName(holder.uri)] : [])];
  if (names.length === 0) throw invalid("An attribute certificate needs a holder.");
  if (roles.length === 0) throw invalid("An attribute certificate needs a role.");
  if (notAfter < notBefore) throw invalid("The attribute certificate would end before it begins.");
  const issuer = tagged(fieldsOf(new X509Certificate(key.certificate)).subject, TAG.sequence).bytes;
  const algorithm = signatureAlgorithm(key);
  const values = [...new Set(roles)].map((role) => sequenceOf(element(0xa1, uriName(role))));
  const info = sequenceOf(
    element(TAG.integer, Buffer.of(1)),
    sequenceOf(element(0xa1, ...names)),
    element(0xa0, sequenceOf(element(0xa4, issuer))),
    algorithm,
    serialNumber(serial),
    sequenceOf(generalizedTime(notBefore), generalizedTime(notAfter)),
    sequenceOf(sequenceOf(identifier(ROLE_ATTRIBUTE), setOf(values))),
  );
  return toPem(
    PEM_LABEL,
    sequenceOf(info, algorithm, element(TAG.bits, Buffer.of(0), sign("sha256", info, key.privateKey))),
  );
}
