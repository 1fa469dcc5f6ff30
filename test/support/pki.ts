// Certificate authorities for tests. node-forge cannot issue for EC keys, which are the cheap ones to make.
import { constants, createPublicKey, generateKeyPairSync, randomBytes, sign, X509Certificate } from "node:crypto";
import forge from "node-forge";
import { parseDn } from "../../src/x509/dn.js";
import { toPem } from "../../src/x509/pem.js";
import { rsaKeyPair } from "./quick-crypto.js";

export interface Issued {
  certificate: string;
  key: string;
}

interface Signing {
  hash?: "md5" | "sha1" | "sha256";
  /** Needs an issuer with an RSA key, as MD5 does. */
  pss?: boolean;
  /** Made with `extension`. */
  extensions?: Buffer[];
  expired?: boolean;
}

export interface IssueOptions extends Signing {
  /** "ec" (P-256) unless stated. */
  keyType?: "ec" | "rsa" | "rsa-1024";
  /** Certifies this private key instead of a new one. */
  key?: string;
  notBefore?: number;
  notAfter?: number;
  ca?: boolean;
  pathLength?: number;
  /** The first byte of the bits. */
  keyUsage?: number;
  extendedKeyUsage?: string[];
}

export interface CrlOptions extends Signing {
  thisUpdate?: number;
  /** Null leaves it out. */
  nextUpdate?: number | null;
  /** How many other certificates to list. */
  filler?: number;
}

export interface Ca extends Issued {
  /** `subject` is in RFC 4514 form, or the DER of a name. */
  issue(subject: string | Buffer, options?: IssueOptions): Issued;
  subordinate(name: string, options?: IssueOptions): Ca;
  crl(revokedCertificates?: string[], options?: CrlOptions): string;
}

const DAY_MS = 86_400_000;

export function der(tag: number, ...parts: Buffer[]): Buffer {
  const body = Buffer.concat(parts);
  const hex = body.length.toString(16);
  const length = Buffer.from(hex.length % 2 ? `0${hex}` : hex, "hex");
  return Buffer.concat([body.length < 0x80 ? Buffer.of(tag) : Buffer.of(tag, 0x80 + length.length), length, body]);
}

export const seq = (...parts: Buffer[]): Buffer => der(0x30, ...parts);
export const oid = (id: string): Buffer => der(6, Buffer.from(forge.asn1.oidToDer(id).getBytes(), "latin1"));
const int = (value: number): Buffer => der(2, Buffer.of(value));
const TRUE = der(1, Buffer.of(0xff));
const NULL = der(5);

export function extension(id: string, value: Buffer, critical = false): Buffer {
  return seq(oid(id), ...(critical ? [TRUE] : []), der(4, value));
}

export function encodeName(text: string): Buffer {
  const attributes = (text ? parseDn(text) : []).map((set) =>
    set.map(({ type, value }) => seq(oid(type), typeof value === "string" ? der(0x0c, Buffer.from(value)) : value)),
  );
  return seq(...attributes.map((set) => der(0x31, ...set.sort(Buffer.compare))));
}

function time(ms: number): Buffer {
  const text = new Date(ms).toISOString().replace(/[-:T]|\.\d+/g, "");
  return text < "2050" ? der(0x17, Buffer.from(text.slice(2))) : der(0x18, Buffer.from(text));
}

function newKey(type: IssueOptions["keyType"] = "ec"): string {
  if (type !== "ec") return rsaKeyPair(type === "rsa" ? 2048 : 1024).privateKey;
  const { privateKey } = generateKeyPairSync("ec", { namedCurve: "P-256" });
  return privateKey.export({ type: "pkcs8", format: "pem" }).toString();
}

function algorithmOf(key: string, { hash = "sha256", pss }: Signing): Buffer {
  if (pss) {
    const digest = seq(oid("2.16.840.1.101.3.4.2.1"), NULL);
    const mask = seq(oid("1.2.840.113549.1.1.8"), digest);
    return seq(oid("1.2.840.113549.1.1.10"), seq(der(0xa0, digest), der(0xa1, mask), der(0xa2, int(32))));
  }
  if (createPublicKey(key).asymmetricKeyType === "ec")
    return seq(oid(`1.2.840.10045.4.${hash === "sha1" ? "1" : "3.2"}`));
  return seq(oid(`1.2.840.113549.1.1.${{ md5: 4, sha1: 5, sha256: 11 }[hash]}`), NULL);
}

function signed(label: string, key: string, options: Signing, fields: (algorithm: Buffer) => Buffer[]): string {
  const algorithm = algorithmOf(key, options);
  const body = seq(...fields(algorithm));
  const padding = options.pss ? { padding: constants.RSA_PKCS1_PSS_PADDING, saltLength: 32 } : {};
  const signature = sign(options.hash ?? "sha256", body, { key, ...padding });
  return toPem(label, seq(body, algorithm, der(3, Buffer.of(0), signature)));
}

function certify(subject: Buffer, options: IssueOptions, issuer?: { name: Buffer; key: string }): Issued {
  const { ca, pathLength, keyUsage = ca ? 0x06 : 0x80, extendedKeyUsage } = options;
  const key = options.key ?? newKey(options.keyType);
  const notAfter = options.notAfter ?? Date.now() + (options.expired ? -1 : 365) * DAY_MS;
  const extensions = [
    extension("2.5.29.19", seq(...(ca ? [TRUE] : []), ...(pathLength === undefined ? [] : [int(pathLength)])), true),
    extension("2.5.29.15", der(3, Buffer.of(31 - Math.clz32(keyUsage & -keyUsage), keyUsage)), true),
    ...(extendedKeyUsage ? [extension("2.5.29.37", seq(...extendedKeyUsage.map(oid)))] : []),
    ...(options.extensions ?? []),
  ];
  const certificate = signed("CERTIFICATE", issuer?.key ?? key, options, (algorithm) => [
    der(0xa0, int(2)),
    der(2, Buffer.of(0x40), randomBytes(15)),
    algorithm,
    issuer?.name ?? subject,
    seq(time(options.notBefore ?? Date.now() - 30 * DAY_MS), time(notAfter)),
    subject,
    createPublicKey(key).export({ type: "spki", format: "der" }),
    der(0xa3, seq(...extensions)),
  ]);
  return { certificate, key };
}

function revocationList(name: Buffer, key: string, revoked: string[], options: CrlOptions): string {
  const { thisUpdate = Date.now() - 2 * DAY_MS, nextUpdate = Date.now() + (options.expired ? -1 : 7) * DAY_MS } =
    options;
  const serials = [
    ...Array.from({ length: options.filler ?? 0 }, (_, index) => (0x10000000 + index).toString(16)),
    ...revoked.map((pem) => new X509Certificate(pem).serialNumber),
  ];
  const date = time(thisUpdate);
  const entries = serials.map((serial) => seq(der(2, Buffer.from(serial, "hex")), date));
  return signed("X509 CRL", key, options, (algorithm) => [
    int(1),
    algorithm,
    name,
    date,
    ...(nextUpdate === null ? [] : [time(nextUpdate)]),
    ...(entries.length > 0 ? [seq(Buffer.concat(entries))] : []),
    der(0xa0, seq(extension("2.5.29.20", int(1)), ...(options.extensions ?? []))),
  ]);
}

function authority(text: string, options: IssueOptions, issuer?: { name: Buffer; key: string }): Ca {
  const name = encodeName(text.includes("=") ? text : `CN=${text}`);
  const { certificate, key } = certify(name, { ca: true, ...options }, issuer);
  return {
    certificate,
    key,
    issue: (subject, more = {}) =>
      certify(typeof subject === "string" ? encodeName(subject) : subject, more, { name, key }),
    subordinate: (subject, more = {}) => authority(subject, more, { name, key }),
    crl: (revoked = [], more = {}) => revocationList(name, key, revoked, more),
  };
}

/** A root CA. `name` is a common name, or a whole distinguished name. */
export function makeCa(name: string, options: IssueOptions = {}): Ca {
  return authority(name, options);
}
