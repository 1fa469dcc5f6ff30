import { randomBytes, scrypt, timingSafeEqual } from "node:crypto";
import { GuildhallError } from "../errors.js";

interface Cost {
  readonly N: number;
  readonly r: number;
  readonly p: number;
}

// One of OWASP's settings for scrypt, chosen for its 32 MiB.
const COST: Cost = { N: 2 ** 15, r: 8, p: 3 };
const MIN_LENGTH = 10;
const MAX_LENGTH = 1024;

function derive(password: string, salt: Buffer, cost: Cost): Promise<Buffer> {
  return new Promise((resolve, reject) => {
    // Keyboards differ in how they compose an accent.
    scrypt(password.normalize("NFC"), salt, 32, { ...cost, maxmem: 256 * cost.N * cost.r }, (error, key) =>
      error ? reject(error) : resolve(key),
    );
  });
}

function format({ N, r, p }: Cost, salt: Buffer, key: Buffer): string {
  return ["scrypt", N, r, p, salt.toString("base64"), key.toString("base64")].join("$");
}

const NO_ACCOUNT = format(COST, randomBytes(16), randomBytes(32));

export async function hashPassword(password: string, field: string): Promise<string> {
  if (password.length < MIN_LENGTH || password.length > MAX_LENGTH) {
    throw new GuildhallError("request-invalid", `A password has ${MIN_LENGTH} to ${MAX_LENGTH} characters.`, { field });
  }
  const salt = randomBytes(16);
  return format(COST, salt, await derive(password, salt, COST));
}

/** Does the same work with no stored hash, so that time does not tell an unknown user from a wrong password. */
export async function passwordMatches(password: string, stored: string | null | undefined): Promise<boolean> {
  const [, N, r, p, salt = "", key = ""] = (stored ?? NO_ACCOUNT).split("$");
  const derived = await derive(password, Buffer.from(salt, "base64"), { N: Number(N), r: Number(r), p: Number(p) });
  return timingSafeEqual(derived, Buffer.from(key, "base64")) && !!stored;
}
