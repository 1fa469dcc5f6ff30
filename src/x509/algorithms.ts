import { constants, type KeyObject, verify } from "node:crypto";
import { type Der, explicit, integer, oid, sequence } from "./der.js";

export interface SignatureAlgorithm {
  readonly id: string;
  /** Node's name for it. Undefined if the algorithm is not one that we know. */
  readonly hash: string | undefined;
  /** Set for RSA-PSS. */
  readonly saltLength?: number;
}

export const HASHES: Readonly<Record<string, string>> = {
  "1.3.14.3.2.26": "sha1",
  "2.16.840.1.101.3.4.2.1": "sha256",
  "2.16.840.1.101.3.4.2.2": "sha384",
  "2.16.840.1.101.3.4.2.3": "sha512",
  "2.16.840.1.101.3.4.2.4": "sha224",
};

const SIGNATURES: Readonly<Record<string, string>> = {
  "1.2.840.113549.1.1.4": "md5",
  "1.2.840.113549.1.1.5": "sha1",
  "1.3.14.3.2.29": "sha1",
  "1.2.840.113549.1.1.11": "sha256",
  "1.2.840.113549.1.1.12": "sha384",
  "1.2.840.113549.1.1.13": "sha512",
  "1.2.840.113549.1.1.14": "sha224",
  "1.2.840.10045.4.1": "sha1",
  "1.2.840.10045.4.3.1": "sha224",
  "1.2.840.10045.4.3.2": "sha256",
  "1.2.840.10045.4.3.3": "sha384",
  "1.2.840.10045.4.3.4": "sha512",
};

const RSA_PSS = "1.2.840.113549.1.1.10";

export function readAlgorithm(identifier: Der | undefined): SignatureAlgorithm {
  const [type, parameters] = sequence(identifier);
  const id = oid(type);
  if (id !== RSA_PSS) return { id, hash: SIGNATURES[id] };
  const fields = sequence(parameters);
  const [digest, salt] = [explicit(fields, 0), explicit(fields, 2)];
  return {
    id,
    hash: digest ? HASHES[oid(sequence(digest)[0])] : "sha1",
    saltLength: salt ? Number(integer(salt)) : 20,
  };
}

/** The name of an algorithm that is never accepted. */
export function refusedAlgorithm({ id, hash }: SignatureAlgorithm): string | undefined {
  if (hash === undefined) return `the unsupported algorithm ${id}`;
  return hash === "md5" ? "MD5" : undefined;
}

export function algorithmWeakness({ hash }: SignatureAlgorithm): string | undefined {
  return hash === "sha1" ? "SHA-1" : undefined;
}

export function verifies(
  { hash, saltLength }: SignatureAlgorithm,
  data: Buffer,
  signature: Buffer,
  key: KeyObject,
): boolean {
  const padding = saltLength === undefined ? {} : { padding: constants.RSA_PKCS1_PSS_PADDING, saltLength };
  try {
    return hash !== undefined && verify(hash, data, { key, ...padding }, signature);
  } catch {
    // A key of another kind than the algorithm's.
    return false;
  }
}
