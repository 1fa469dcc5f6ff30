// Reads RFC 5755 attribute certificates. Whether one is in date, and its authority trusted, is decided elsewhere.
import { isAscii } from "node:buffer";
import type { X509Certificate } from "node:crypto";
import { GuildhallError, messageOf } from "../errors.js";
import { parseBase64 } from "../xml/datatypes.js";
import { algorithmWeakness, readAlgorithm, refusedAlgorithm, verifies } from "./algorithms.js";
import { keyWeakness } from "./certificate.js";
import { bits, Der, explicit, integer, invalid, malformed, oid, sequence, TAG, tagged, time } from "./der.js";
import { type Dn, foldedDn, formatDn, issuerDn, readDn, subjectDn } from "./dn.js";
import { extensionItems, type Extensions, fieldsOf, readExtensions, unknownCritical } from "./fields.js";
import { pemBlocks } from "./pem.js";

export interface AttributeCertificate {
  /** Lower-case hexadecimal, without leading zeros. */
  readonly serial: string;
  readonly issuer: string;
  readonly holder: {
    readonly dn?: string;
    readonly uri?: string;
    readonly certificate?: { readonly issuer: string; readonly serial: string };
  };
  readonly notBefore: number;
  readonly notAfter: number;
  readonly roles: string[];
  /** If present, only these servers or groups of servers may accept it. Empty means that none may. */
  readonly targets?: string[];
  /** Its authority publishes no revocations for it. */
  readonly noRevocation: boolean;
  /** False too for SHA-1, MD5, a weak key, or an issuer that is not this certificate's subject. */
  isSignedBy(certificate: X509Certificate): boolean;
}

export const PEM_LABEL = "ATTRIBUTE CERTIFICATE";
export const ROLE_ATTRIBUTE = "2.5.4.72";
const TARGETING = "2.5.29.55";
const NO_REVOCATION = "2.5.29.56";
const MAX_BYTES = 65_536;

/** The tags of a GeneralName. */
const NAME = { email: 0x81, dns: 0x82, directory: 0xa4, uri: 0x86 } as const;

function directoryName(name: Der | undefined): Dn {
  const dn = readDn(Der.read(tagged(name, NAME.directory).body));
  if (dn.length === 0) throw invalid("It has an empty distinguished name.");
  return dn;
}

/** Undefined for the kinds of name that are not text, such as an IP address. */
function nameText(name: Der): string | undefined {
  if (name.tag === NAME.directory) return formatDn(directoryName(name));
  if (name.tag !== NAME.email && name.tag !== NAME.dns && name.tag !== NAME.uri) return undefined;
  if (!isAscii(name.body) || /^$|\p{Cc}/u.test(name.body.toString())) throw invalid("A name is not printable ASCII.");
  return name.body.toString();
}

function soleDn(names: Der | undefined): Dn {
  const [name, extra] = sequence(names);
  if (name?.tag !== NAME.directory || extra) throw invalid("An issuer must have exactly one distinguished name.");
  return directoryName(name);
}

function readHolder(element: Der | undefined): AttributeCertificate["holder"] {
  const parts = sequence(element);
  const tags = parts.map(({ tag }) => tag.toString(16)).join();
  // To skip a digest would widen the set of holders.
  if (!["a0", "a1", "a0,a1"].includes(tags)) throw invalid("Its holder must be given by a certificate or a name.");
  const base = parts.find(({ tag }) => tag === 0xa0)?.children();
  if (base && base.length !== 2) throw invalid("Its holder's certificate must be given by issuer and serial alone.");
  const names = parts.find(({ tag }) => tag === 0xa1)?.children() ?? [];
  const [dn, uri] = [NAME.directory, NAME.uri].map((kind) => {
    const [name, extra] = names.filter(({ tag }) => tag === kind);
    if (extra) throw invalid("Its holder has two names of one kind.");
    return name && nameText(name);
  });
  return {
    ...(dn && { dn }),
    ...(uri && { uri }),
    ...(base && { certificate: { issuer: formatDn(soleDn(base[0])), serial: integer(base[1]).toString(16) } }),
  };
}

function readRoles(attributes: Der | undefined): string[] {
  return sequence(attributes).flatMap((attribute) => {
    const [type, values, extra] = sequence(attribute);
    if (extra) throw malformed();
    if (oid(type) !== ROLE_ATTRIBUTE) return [];
    return tagged(values, TAG.set)
      .children()
      .flatMap((role) => {
        const name = explicit(sequence(role), 1);
        if (!name) throw invalid("A role has no name.");
        return nameText(name) ?? [];
      });
  });
}

function readTargets(extensions: Extensions): string[] | undefined {
  return extensionItems(extensions, TARGETING)
    ?.flatMap(sequence)
    .filter(({ tag }) => tag === 0xa0 || tag === 0xa1)
    .flatMap(({ body }) => nameText(Der.read(body)) ?? []);
}

function fromDer(der: Buffer): AttributeCertificate {
  if (der.length > MAX_BYTES) throw invalid(`It is longer than ${MAX_BYTES} bytes.`);
  const [info, outerAlgorithm, signatureBits, extra] = sequence(Der.read(der));
  const signed = tagged(info, TAG.sequence);
  const [version, holder, issuerForm, innerAlgorithm, serialNumber, validity, attributes, ...rest] = signed.children();
  if (version?.tag !== TAG.integer || integer(version) !== 1n) throw invalid("It is not of version 2.");
  if (extra || tagged(signatureBits, TAG.bits).body[0] !== 0) throw malformed();
  if (!tagged(innerAlgorithm, TAG.sequence).bytes.equals(tagged(outerAlgorithm, TAG.sequence).bytes))
    throw invalid("It names two signature algorithms.");

  const [list, surplus] = rest[0]?.tag === TAG.bits ? rest.slice(1) : rest;
  const [from, until, third] = sequence(validity);
  if (surplus || third) throw malformed();
  const extensions = readExtensions(list);
  const unknown = unknownCritical(extensions, [TARGETING, NO_REVOCATION]);
  if (unknown) throw invalid(`It has the unknown critical extension ${unknown}.`);
  const serial = integer(serialNumber);
  if (serial < 0n) throw invalid("Its serial number is negative.");

  const issuer = soleDn(tagged(issuerForm, 0xa0).children()[0]);
  const algorithm = readAlgorithm(innerAlgorithm);
  const targets = readTargets(extensions);
  return {
    serial: serial.toString(16),
    issuer: formatDn(issuer),
    holder: readHolder(holder),
    notBefore: time(from),
    notAfter: time(until),
    roles: readRoles(attributes),
    ...(targets && { targets }),
    noRevocation: extensions.has(NO_REVOCATION),
    isSignedBy: (certificate) =>
      !(refusedAlgorithm(algorithm) ?? algorithmWeakness(algorithm) ?? keyWeakness(certificate.publicKey)) &&
      foldedDn(issuer) === foldedDn(subjectDn(certificate)) &&
      verifies(algorithm, signed.bytes, bits(signatureBits), certificate.publicKey),
  };
}

function decoded(text: string): Buffer {
  const der = parseBase64(text);
  if (!der) throw invalid("It is not DER, PEM or base64.");
  return der;
}

function derOf(input: Buffer | string): Buffer {
  if (typeof input !== "string" && input[0] === TAG.sequence && (input[1] ?? 0) > 0x80) return input;
  const blocks = pemBlocks(input);
  if (blocks.length === 0) return decoded(input.toString());
  const [block, second] = blocks.filter(({ label }) => label === PEM_LABEL);
  if (!block || second) throw invalid(`It must have exactly one "BEGIN ${PEM_LABEL}" line.`);
  return decoded(block.body);
}

/** From DER, PEM or base64. The signature is not checked here. */
export function readAttributeCertificate(input: Buffer | string): AttributeCertificate {
  try {
    return fromDer(derOf(input));
  } catch (error) {
    throw new GuildhallError("token-invalid", `The attribute certificate cannot be read. ${messageOf(error)}`);
  }
}

/** The certificate and the distinguished name must both fit, if both are given. A URI alone fits no certificate. */
export function isHeldBy({ holder }: AttributeCertificate, certificate: X509Certificate): boolean {
  if (holder.dn !== undefined && holder.dn !== formatDn(subjectDn(certificate))) return false;
  if (!holder.certificate) return holder.dn !== undefined;
  return (
    holder.certificate.issuer === formatDn(issuerDn(certificate)) &&
    holder.certificate.serial === integer(fieldsOf(certificate).serial).toString(16)
  );
}
