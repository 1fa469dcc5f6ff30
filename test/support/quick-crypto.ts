// RSA key generation and scrypt would take most of the tests' time, so their results are used again. Servers that run
// as processes of their own are not affected.
import crypto from "node:crypto";
import fs from "node:fs";
import { syncBuiltinESMExports } from "node:module";
import path from "node:path";
import { isDeepStrictEqual, promisify } from "node:util";
import { onExit } from "./cleanup.js";

const USUAL = {
  modulusLength: 2048,
  publicKeyEncoding: { type: "spki", format: "pem" },
  privateKeyEncoding: { type: "pkcs8", format: "pem" },
} as const;

type Pair = { publicKey: string; privateKey: string };

let taken = 0;
const released: Pair[] = [];

/** A key pair in PEM that this process has not had before. The processes of one run share their n-th key. */
export function rsaKeyPair(modulusLength: number = USUAL.modulusLength): Pair {
  const generate = () => crypto.generateKeyPairSync("rsa", { ...USUAL, modulusLength });
  const folder = process.env.GUILDHALL_TEST_FOLDER;
  if (!folder || modulusLength !== USUAL.modulusLength) return generate();
  const file = path.join(folder, `key-${taken++}.json`);
  if (!fs.existsSync(file)) {
    const draft = `${file}.${process.pid}`;
    fs.writeFileSync(draft, JSON.stringify(generate()), { mode: 0o600 });
    fs.renameSync(draft, file);
  }
  return JSON.parse(fs.readFileSync(file, "utf8"));
}

/** A server's or a VO's key is free again when its file ends, unless `shared` keeps it. */
function borrowedKeyPair() {
  const pair = released.pop() ?? rsaKeyPair();
  onExit(() => released.push(pair));
  return pair;
}

function shareRsaKeys() {
  const real = crypto.generateKeyPair;
  const generate = promisify(real) as (type: string, options: object) => Promise<unknown>;
  crypto.generateKeyPair = Object.assign(real.bind(crypto), {
    [promisify.custom]: async (type: string, options: object) =>
      type === "rsa" && isDeepStrictEqual(options, USUAL) ? borrowedKeyPair() : generate(type, options),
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
  shareRsaKeys();
  rememberScrypt();
  syncBuiltinESMExports();
}
