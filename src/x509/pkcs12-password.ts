import { createDecipheriv, createHmac, pbkdf2Sync } from "node:crypto";
import forge from "node-forge";
import { HASHES } from "./algorithms.js";
import { type Der, integer, invalid, oid, sequence, TAG, tagged } from "./der.js";

/** One password as the two schemes take it: PKCS#12's own as UTF-16 or absent, and PBES2 as bytes. */
export interface Password {
  readonly text: string | null;
  readonly bytes: Buffer;
  /** For the whole file, which may hold any number of encrypted parts. */
  iterationsLeft: number;
}

const MAX_ITERATIONS = 5_000_000;
const PBES2 = "1.2.840.113549.1.5.13";
const PBKDF2 = "1.2.840.113549.1.5.12";
const TRIPLE_DES = "1.2.840.113549.1.12.1.3";
const RC2_KEY_BYTES: Readonly<Record<string, number>> = { "1.2.840.113549.1.12.1.5": 16, "1.2.840.113549.1.12.1.6": 5 };
const HMACS: Readonly<Record<string, string>> = {
  "1.2.840.113549.2.7": "sha1",
  "1.2.840.113549.2.8": "sha224",
  "1.2.840.113549.2.9": "sha256",
  "1.2.840.113549.2.10": "sha384",
  "1.2.840.113549.2.11": "sha512",
};
const CIPHERS: Readonly<Record<string, readonly [name: string, keyBytes: number]>> = {
  "2.16.840.1.101.3.4.1.2": ["aes-128-cbc", 16],
  "2.16.840.1.101.3.4.1.22": ["aes-192-cbc", 24],
  "2.16.840.1.101.3.4.1.42": ["aes-256-cbc", 32],
  "1.2.840.113549.3.7": ["des-ede3-cbc", 24],
};

/** Tools disagree on how to encode an empty password, and OpenSSL 1.0 took each UTF-8 byte for a character. */
export function spellings(passphrase: string): Password[] {
  const bytes = Buffer.from(passphrase);
  const texts = new Set([passphrase, passphrase === "" ? null : bytes.toString("latin1")]);
  return [...texts].map((text) => ({ text, bytes, iterationsLeft: 2 * MAX_ITERATIONS }));
}

function unsupported(id: string): never {
  throw invalid(`The PKCS#12 file uses the unsupported algorithm ${id}. Export it again with AES.`);
}

/** For a key that OpenSSL opens, which obeys any count. No other number among an algorithm's parameters is as large. */
export function checkIterations(algorithm: Der): void {
  if (algorithm.tag === TAG.sequence) algorithm.children().forEach(checkIterations);
  else if (algorithm.tag === TAG.integer && integer(algorithm) > MAX_ITERATIONS)
    throw invalid(`The encrypted key asks for over ${MAX_ITERATIONS} iterations.`);
}

function iterations(count: Der | undefined, password: Password): number {
  const value = count ? Number(integer(count)) : 1;
  if (value < 1 || value > MAX_ITERATIONS) throw invalid(`The PKCS#12 file asks for ${value} iterations.`);
  if ((password.iterationsLeft -= value) < 0) throw invalid("The PKCS#12 file asks for too many iterations in all.");
  return value;
}

function forgeBuffer(bytes: Buffer): forge.util.ByteStringBuffer {
  return forge.util.createBuffer(bytes.toString("latin1"));
}

/** `purpose` is 1 for a key, 2 for an IV and 3 for a MAC key. Node has no such function. */
function derive(
  password: Password,
  [salt, count]: readonly Der[],
  purpose: number,
  length: number,
  digest?: forge.md.MessageDigest,
): Buffer {
  const saltBytes = forgeBuffer(tagged(salt, TAG.octets).body);
  const key = forge.pkcs12.generateKey(password.text, saltBytes, purpose, iterations(count, password), length, digest);
  return Buffer.from(key.getBytes(), "latin1");
}

export function macMatches(macData: Der, content: Buffer, password: Password): boolean {
  const [digestInfo, ...parameters] = sequence(macData);
  const [algorithm, stated] = sequence(digestInfo);
  const id = oid(sequence(algorithm)[0]);
  const hash = HASHES[id];
  if (hash !== "sha1" && hash !== "sha256" && hash !== "sha384" && hash !== "sha512") return unsupported(id);
  const digest = forge.md[hash].create();
  const key = derive(password, parameters, 3, digest.digestLength, digest);
  return createHmac(hash, key).update(content).digest().equals(tagged(stated, TAG.octets).body);
}

function decipher(name: string, key: Buffer, iv: Buffer, data: Buffer): Buffer | undefined {
  try {
    const cipher = createDecipheriv(name, key, iv);
    return Buffer.concat([cipher.update(data), cipher.final()]);
  } catch {
    return undefined;
  }
}

function decryptPbes2([derivation, encryption]: readonly Der[], data: Buffer, password: Password): Buffer | undefined {
  const [derivationId, parameters] = sequence(derivation);
  if (oid(derivationId) !== PBKDF2) unsupported(oid(derivationId));
  const [salt, count, ...rest] = sequence(parameters);
  const prf = rest.find(({ tag }) => tag === TAG.sequence);
  const prfId = prf && oid(sequence(prf)[0]);
  const hash = prfId ? (HMACS[prfId] ?? unsupported(prfId)) : "sha1";
  const [cipherId, iv] = sequence(encryption);
  const [name, keyBytes] = CIPHERS[oid(cipherId)] ?? unsupported(oid(cipherId));
  const key = pbkdf2Sync(password.bytes, tagged(salt, TAG.octets).body, iterations(count, password), keyBytes, hash);
  return decipher(name, key, tagged(iv, TAG.octets).body, data);
}

/** Undefined if the padding shows that the password is wrong. */
export function decrypt(algorithm: Der | undefined, data: Buffer, password: Password): Buffer | undefined {
  const [type, parameterList] = sequence(algorithm);
  const [id, parameters] = [oid(type), sequence(parameterList)];
  if (id === PBES2) return decryptPbes2(parameters, data, password);
  const keyBytes = id === TRIPLE_DES ? 24 : (RC2_KEY_BYTES[id] ?? unsupported(id));
  const [key, iv] = [derive(password, parameters, 1, keyBytes), derive(password, parameters, 2, 8)];
  if (id === TRIPLE_DES) return decipher("des-ede3-cbc", key, iv, data);
  // Node's OpenSSL has RC2 only in its legacy provider, which is off.
  const cipher = forge.rc2.createDecryptionCipher(key.toString("latin1"), keyBytes * 8);
  cipher.start(iv.toString("latin1"));
  cipher.update(forgeBuffer(data));
  return cipher.finish() ? Buffer.from(cipher.output.getBytes(), "latin1") : undefined;
}
