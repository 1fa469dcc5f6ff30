import type { X509Certificate } from "node:crypto";
import { Der, explicit, invalid, isTrue, oid, sequence, TAG, tagged } from "./der.js";

export const EXTENSION = {
  subjectKeyIdentifier: "2.5.29.14",
  keyUsage: "2.5.29.15",
  subjectAltName: "2.5.29.17",
  basicConstraints: "2.5.29.19",
  deltaCrlIndicator: "2.5.29.27",
  issuingDistributionPoint: "2.5.29.28",
  nameConstraints: "2.5.29.30",
  crlDistributionPoints: "2.5.29.31",
  certificatePolicies: "2.5.29.32",
  extendedKeyUsage: "2.5.29.37",
} as const;

export type Extensions = ReadonlyMap<string, { readonly critical: boolean; readonly value: Buffer }>;

type Part = "serial" | "algorithm" | "issuer" | "validity" | "subject" | "keyInfo" | "extensions";

/** The signed parts of a certificate. Node gives most of them only as text for display. */
export function fieldsOf(certificate: X509Certificate): Record<Part, Der | undefined> {
  const all = sequence(sequence(Der.read(certificate.raw))[0]);
  const [serial, algorithm, issuer, validity, subject, keyInfo, ...rest] = all.slice(all[0]?.tag === 0xa0 ? 1 : 0);
  return { serial, algorithm, issuer, validity, subject, keyInfo, extensions: explicit(rest, 3) };
}

export function readExtensions(list: Der | undefined): Extensions {
  const extensions = new Map<string, { critical: boolean; value: Buffer }>();
  for (const extension of list ? sequence(list) : []) {
    const parts = sequence(extension);
    const id = oid(parts[0]);
    if (extensions.has(id)) throw invalid(`The extension ${id} is repeated.`);
    extensions.set(id, { critical: isTrue(parts[1]), value: tagged(parts.at(-1), TAG.octets).body });
  }
  return extensions;
}

export function extensionValue(extensions: Extensions, id: string): Der | undefined {
  const extension = extensions.get(id);
  return extension && Der.read(extension.value);
}

/** The items of an extension that is a SEQUENCE. */
export function extensionItems(extensions: Extensions, id: string): Der[] | undefined {
  const value = extensionValue(extensions, id);
  return value && sequence(value);
}

export function unknownCritical(extensions: Extensions, known: readonly string[]): string | undefined {
  return [...extensions].find(([id, { critical }]) => critical && !known.includes(id))?.[0];
}

/** The names of a distribution point, in a form that can be compared. */
export function pointNames(point: readonly Der[]): string[] {
  const name = explicit(point, 0);
  if (!name) return [];
  return (name.tag === 0xa0 ? name.children() : [name]).map(({ bytes }) => bytes.toString("hex"));
}
