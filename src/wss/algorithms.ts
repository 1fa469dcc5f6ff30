import { constants, type KeyObject, verify } from "node:crypto";
import { GuildhallError, quote } from "../errors.js";
import type { C14nMethod } from "../xml/c14n.js";

export const DS = "http://www.w3.org/2000/09/xmldsig#";
export const EXC_C14N = "http://www.w3.org/2001/10/xml-exc-c14n#";
export const ENVELOPED = `${DS}enveloped-signature`;
const C14N = "http://www.w3.org/TR/2001/REC-xml-c14n-20010315";
const MORE = "http://www.w3.org/2001/04/xmldsig-more#";
const MORE_2007 = "http://www.w3.org/2007/05/xmldsig-more#";
export const XENC = "http://www.w3.org/2001/04/xmlenc#";
export const RSA_SHA256 = `${MORE}rsa-sha256`;
export const ECDSA_SHA256 = `${MORE}ecdsa-sha256`;
export const SHA256 = `${XENC}sha256`;

export type Hash = "sha1" | "sha256" | "sha384" | "sha512";

export interface SignatureMethod {
  readonly scheme: "rsa" | "rsa-pss" | "ecdsa";
  readonly hash: Hash;
}

const DIGESTS = new Map<string, Hash>([
  [`${DS}sha1`, "sha1"],
  [SHA256, "sha256"],
  [`${MORE}sha384`, "sha384"],
  [`${XENC}sha512`, "sha512"],
]);

// HMAC is absent on purpose: with it, a public key could be used as the shared secret.
const SIGNATURES = new Map<string, SignatureMethod>(
  [...DIGESTS.values()].flatMap((hash): [string, SignatureMethod][] => [
    [`${hash === "sha1" ? DS : MORE}rsa-${hash}`, { scheme: "rsa", hash }],
    [`${MORE_2007}${hash}-rsa-MGF1`, { scheme: "rsa-pss", hash }],
    [`${MORE}ecdsa-${hash}`, { scheme: "ecdsa", hash }],
  ]),
);

const CANONICALIZATIONS = new Map<string, C14nMethod>([
  [EXC_C14N, { exclusive: true, comments: false }],
  [`${EXC_C14N}WithComments`, { exclusive: true, comments: true }],
  [C14N, { exclusive: false, comments: false }],
  [`${C14N}#WithComments`, { exclusive: false, comments: true }],
]);

function lookUp<T>(table: ReadonlyMap<string, T>, kind: string): (uri: string) => T {
  return (uri) => {
    const found = table.get(uri);
    if (!found) throw new GuildhallError("algorithm-refused", `The ${kind} ${quote(uri)} is not supported.`);
    return found;
  };
}

export const digestMethod = lookUp(DIGESTS, "digest");
export const signatureMethod = lookUp(SIGNATURES, "signature algorithm");
export const c14nMethod = lookUp(CANONICALIZATIONS, "transform");

const SCHEME_OPTIONS = {
  rsa: { padding: constants.RSA_PKCS1_PADDING },
  "rsa-pss": { padding: constants.RSA_PKCS1_PSS_PADDING, saltLength: constants.RSA_PSS_SALTLEN_DIGEST },
  ecdsa: { dsaEncoding: "ieee-p1363" },
} as const;

export function verifiesWith(key: KeyObject, { scheme, hash }: SignatureMethod, data: Buffer, value: Buffer): boolean {
  const fits = scheme === "ecdsa" ? ["ec"] : ["rsa", scheme];
  if (!fits.includes(key.asymmetricKeyType ?? "")) return false;
  try {
    return verify(hash, data, { key, ...SCHEME_OPTIONS[scheme] }, value);
  } catch {
    return false;
  }
}
