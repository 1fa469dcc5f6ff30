import type { KeyObject } from "node:crypto";
import { messageOf } from "../errors.js";
import { parseBase64 } from "../xml/datatypes.js";
import { readAlgorithm, type SignatureAlgorithm, verifies } from "./algorithms.js";
import { bits, Der, explicit, invalid, isTime, isTrue, malformed, sequence, TAG, tagged, time } from "./der.js";
import { type Dn, readDn } from "./dn.js";
import { EXTENSION, extensionItems, type Extensions, pointNames, readExtensions, unknownCritical } from "./fields.js";
import { pemBlocks, toPem } from "./pem.js";

/** Which of its issuer's certificates a CRL speaks for. */
export interface CrlScope {
  readonly onlyUsers: boolean;
  readonly onlyAuthorities: boolean;
  /** If any, only certificates that name one of these distribution points. */
  readonly points: readonly string[];
}

export interface Crl {
  readonly pem: string;
  readonly issuer: Dn;
  readonly thisUpdate: number;
  readonly nextUpdate: number | undefined;
  readonly algorithm: SignatureAlgorithm;
  readonly scope: CrlScope;
  /** Why a certificate that is not on this list may be revoked all the same. */
  readonly incomplete: string | undefined;
  lists(serial: Der): boolean;
  isSignedBy(key: KeyObject): boolean;
}

/** Without padding, on which encoders disagree. */
function serialKey(serial: Der | undefined): string {
  return tagged(serial, TAG.integer).body.toString("hex").replace(/^0+/, "");
}

function readEntries(list: Der | undefined): { serials: Set<string>; critical: boolean } {
  const serials = new Set<string>();
  let critical = false;
  for (const entry of list?.children() ?? []) {
    const [serial, , extensions] = sequence(entry);
    serials.add(serialKey(serial));
    if (extensions) critical ||= sequence(extensions).some((extension) => isTrue(sequence(extension)[1]));
  }
  return { serials, critical };
}

function flag(point: readonly Der[], number: number): boolean {
  return point.some(({ tag, body }) => tag === 0x80 + number && body.some((byte) => byte !== 0));
}

function incompleteness(extensions: Extensions, point: readonly Der[]): string | undefined {
  if (extensions.has(EXTENSION.deltaCrlIndicator)) return "is a delta CRL";
  if (point.some(({ tag }) => (tag & 0x1f) === 3)) return "covers only some reasons";
  if (flag(point, 4)) return "is an indirect CRL";
  if (flag(point, 5)) return "covers only attribute certificates";
  const unknown = unknownCritical(extensions, [EXTENSION.issuingDistributionPoint]);
  return unknown && `has the unknown critical extension ${unknown}`;
}

function fromDer(der: Buffer | undefined): Crl {
  if (!der) throw invalid("Its base64 is ill-formed.");
  const [first, outerAlgorithm, signatureBits] = sequence(Der.read(der));
  const signed = tagged(first, TAG.sequence);
  const fields = signed.children();
  const [identifier, issuer, thisUpdate, ...rest] = fields.slice(fields[0]?.tag === TAG.integer ? 1 : 0);
  if (!tagged(identifier, TAG.sequence).bytes.equals(tagged(outerAlgorithm, TAG.sequence).bytes)) throw malformed();

  const nextUpdate = isTime(rest[0]) ? time(rest.shift()) : undefined;
  const { serials, critical } = readEntries(rest[0]?.tag === TAG.sequence ? rest.shift() : undefined);
  if (rest.length > 1 || rest.some(({ tag }) => tag !== 0xa0)) throw malformed();
  const extensions = readExtensions(explicit(rest, 0));
  const point = extensionItems(extensions, EXTENSION.issuingDistributionPoint) ?? [];
  const algorithm = readAlgorithm(identifier);
  const signature = bits(signatureBits);
  return {
    pem: toPem("X509 CRL", der),
    issuer: readDn(issuer),
    thisUpdate: time(thisUpdate),
    nextUpdate,
    algorithm,
    scope: { onlyUsers: flag(point, 1), onlyAuthorities: flag(point, 2), points: pointNames(point) },
    incomplete: critical ? "has an entry with a critical extension" : incompleteness(extensions, point),
    lists: (serial) => serials.has(serialKey(serial)),
    isSignedBy: (key) => verifies(algorithm, signed.bytes, signature, key),
  };
}

/** The CRLs in a PEM text, or the one in DER. Their signatures are not checked here. */
export function readCrls(input: string | Buffer): Crl[] {
  try {
    if (typeof input !== "string" && input[0] === TAG.sequence && (input[1] ?? 0) > 0x80) return [fromDer(input)];
    const blocks = pemBlocks(input).filter(({ label }) => label === "X509 CRL");
    if (blocks.length > 0) return blocks.map(({ body }) => fromDer(parseBase64(body)));
    if (typeof input !== "string" && input[0] === TAG.sequence) return [fromDer(input)];
    throw invalid('It has no "BEGIN X509 CRL" line.');
  } catch (error) {
    throw invalid(`This is not a CRL in PEM or DER. ${messageOf(error)}`);
  }
}
