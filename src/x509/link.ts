import { hash, type KeyObject, type X509Certificate } from "node:crypto";
import { LRUCache } from "lru-cache";
import { quote } from "../errors.js";
import { readAlgorithm, type SignatureAlgorithm } from "./algorithms.js";
import { bits, Der, integer, isTrue, oid, sequence, TAG, tagged, time } from "./der.js";
import { type Dn, foldedDn, formatDn, readDn } from "./dn.js";
import {
  EXTENSION,
  extensionItems,
  type Extensions,
  extensionValue,
  fieldsOf,
  pointNames,
  readExtensions,
} from "./fields.js";
import { DIRECTORY_NAME, type NameConstraints, readNameConstraints } from "./name-constraints.js";

export const KEY_USAGE = { digitalSignature: 0x80, keyCertSign: 0x04, crlSign: 0x02 } as const;

/** A certificate, read once for path validation. */
export interface Link {
  readonly id: string;
  readonly certificate: X509Certificate;
  readonly publicKey: KeyObject;
  readonly serial: Der;
  readonly subject: Dn;
  /** The subject, quoted for messages. */
  readonly label: string;
  readonly foldedSubject: string;
  readonly foldedIssuer: string;
  readonly alternativeDns: readonly Dn[];
  readonly notBefore: number;
  readonly notAfter: number;
  readonly algorithm: SignatureAlgorithm;
  readonly extensions: Extensions;
  readonly isCa: boolean;
  readonly pathLength: number;
  /** Bits of KEY_USAGE. All are set if the certificate does not limit its key. */
  readonly keyUsage: number;
  readonly purposes: readonly string[] | undefined;
  readonly nameConstraints: NameConstraints | undefined;
  /** The distribution points whose CRLs come from the issuer and cover every reason. */
  readonly crlPoints: readonly string[];
}

function read(id: string, certificate: X509Certificate): Link {
  const fields = fieldsOf(certificate);
  const extensions = readExtensions(fields.extensions);
  const items = (extension: string): Der[] | undefined => extensionItems(extensions, extension);
  const subject = readDn(fields.subject);
  const [notBefore, notAfter] = sequence(fields.validity);
  const basic = items(EXTENSION.basicConstraints) ?? [];
  const keyUsage = extensionValue(extensions, EXTENSION.keyUsage);
  const constraints = items(EXTENSION.nameConstraints);
  return {
    id,
    certificate,
    publicKey: certificate.publicKey,
    serial: tagged(fields.serial, TAG.integer),
    subject,
    label: quote(formatDn(subject)),
    foldedSubject: foldedDn(subject),
    foldedIssuer: foldedDn(readDn(fields.issuer)),
    alternativeDns: (items(EXTENSION.subjectAltName) ?? [])
      .filter(({ tag }) => tag === DIRECTORY_NAME)
      .map(({ body }) => readDn(Der.read(body))),
    notBefore: time(notBefore),
    notAfter: time(notAfter),
    algorithm: readAlgorithm(fields.algorithm),
    extensions,
    isCa: isTrue(basic[0]),
    pathLength: basic[1] ? Number(integer(basic[1])) : Infinity,
    keyUsage: keyUsage ? (bits(keyUsage)[0] ?? 0) : 0xff,
    purposes: items(EXTENSION.extendedKeyUsage)?.map(oid),
    nameConstraints: constraints && readNameConstraints(constraints),
    crlPoints: (items(EXTENSION.crlDistributionPoints) ?? [])
      .map(sequence)
      .filter((point) => point.length === 1)
      .flatMap(pointNames),
  };
}

const links = new LRUCache<string, Link>({ maxSize: 2 ** 22, sizeCalculation: (link) => link.certificate.raw.length });

export function linkOf(certificate: X509Certificate): Link {
  const id = hash("sha256", certificate.raw, "base64");
  const known = links.get(id);
  if (known) return known;
  const link = read(id, certificate);
  links.set(id, link);
  return link;
}

export function isSelfIssued(link: Link): boolean {
  return link.foldedSubject === link.foldedIssuer;
}
