// RSA key generation and scrypt would take most of the tests' time. This changes how the test's own process comes by
// their results, and not what they are. Servers that run as processes of their own use Node's functions.
import crypto, { type KeyPairKeyObjectResult } from "node:crypto";
import { syncBuiltinESMExports } from "node:module";
import { isDeepStrictEqual, promisify } from "node:util";

const BITS = 2048;
const E = 65537n;

const primes: bigint[] = [];
const unusedPairs: [bigint, bigint][] = [];

/** Finding primes is the cost, and n of them give n(n-1)/2 different keys. Keys that share one are fit only for tests. */
function nextPair() {
  while (unusedPairs.length === 0) {
    // OpenSSL sets the top two bits, so every product has the full length.
    const p = crypto.generatePrimeSync(BITS / 2, { bigint: true });
    if (p % E === 1n) continue;
    for (const q of primes) unusedPairs.push([p, q]);
    primes.push(p);
  }
  return unusedPairs.pop()!;
}

function inverse(value: bigint, modulus: bigint) {
  let [a, b, x, y] = [value % modulus, modulus, 1n, 0n];
  while (b) [a, b, x, y] = [b, a % b, y, x - (a / b) * y];
  return (x + modulus) % modulus;
}

function base64url(value: bigint) {
  const hex = value.toString(16);
  return Buffer.from(hex.length % 2 ? `0${hex}` : hex, "hex").toString("base64url");
}

function newRsaKey(): KeyPairKeyObjectResult {
  const [p, q] = nextPair();
  const d = inverse(E, (p - 1n) * (q - 1n));
  const parts = { n: p * q, e: E, d, p, q, dp: d % (p - 1n), dq: d % (q - 1n), qi: inverse(q, p) };
  const key = Object.fromEntries(Object.entries(parts).map(([name, value]) => [name, base64url(value)]));
  const privateKey = crypto.createPrivateKey({ format: "jwk", key: { kty: "RSA", ...key } });
  return { privateKey, publicKey: crypto.createPublicKey(privateKey) };
}

/** A key pair in PEM, unlike any other. */
export function rsaKeyPair(bits = BITS) {
  const pair = bits === BITS ? newRsaKey() : crypto.generateKeyPairSync("rsa", { modulusLength: bits });
  return {
    publicKey: pair.publicKey.export({ type: "spki", format: "pem" }).toString(),
    privateKey: pair.privateKey.export({ type: "pkcs8", format: "pem" }).toString(),
  };
}

function shareRsaPrimes() {
  const real = crypto.generateKeyPair;
  const generate = promisify(real) as (type: string, options: object) => Promise<unknown>;
  const usual = {
    modulusLength: BITS,
    publicKeyEncoding: { type: "spki", format: "pem" },
    privateKeyEncoding: { type: "pkcs8", format: "pem" },
  };
  crypto.generateKeyPair = Object.assign(real.bind(crypto), {
    [promisify.custom]: async (type: string, options: object) =>
      type === "rsa" && isDeepStrictEqual(options, usual) ? rsaKeyPair() : generate(type, options),
  });
}

/** Each hash is computed at its full cost, but once: a login repeats the work of setting the password. */
function rememberScrypt() {
  type Request = [password: string, salt: Buffer, length: number, options: crypto.ScryptOptions];
  const derive = promisify<string, Buffer, number, crypto.ScryptOptions, Buffer>(crypto.scrypt);
  const known = new Map<string, Promise<Buffer>>();
  crypto.scrypt = ((...args: [...Request, (error: Error | null, key?: Buffer) => void]) => {
    const [password, salt, length, options, done] = args;
    const name = JSON.stringify([password, salt, length, options]);
    if (!known.has(name)) known.set(name, derive(password, salt, length, options));
    known.get(name)!.then((key) => setImmediate(done, null, Buffer.from(key)), done);
  }) as typeof crypto.scrypt;
}

export function quickenCrypto() {
  shareRsaPrimes();
  rememberScrypt();
  syncBuiltinESMExports();
}
