import { hash } from "node:crypto";
import { LRUCache } from "lru-cache";
import { GuildhallError } from "../errors.js";
import type { Limits } from "../limits.js";
import { type Ciphertext, decryptWith, parsePlaintext } from "../saml/encrypted-assertion.js";
import type { PresentedToken } from "../saml/find-token.js";
import type { Facts } from "../store/facts.js";
import { detached } from "../xml/tree.js";
import type { KeyStore } from "./keys.js";

const MAX_CACHED_CHARACTERS = 32 * 2 ** 20;

/** One fault for every failure up to the inner signature: telling them apart would let a stranger read the token. */
export function undecryptable(privateReason?: string): GuildhallError {
  return new GuildhallError("token-undecryptable", "The encrypted token could not be decrypted and verified.", {
    privateReason,
  });
}

export class Decrypter {
  private readonly opened = new LRUCache<string, { keyId: string; plain: string }>({ maxSize: MAX_CACHED_CHARACTERS });

  constructor(
    private readonly keys: KeyStore,
    private readonly limits: Limits,
  ) {}

  /** Tries the encryption keys of `owners`: a VO, the installation, or both. */
  async decrypt(
    facts: Facts,
    ciphertext: Ciphertext,
    owners: readonly string[],
    now: number,
  ): Promise<PresentedToken & { owner: string }> {
    const rings = await Promise.all(
      owners.map(async (owner) => ({ owner, ring: await this.keys.ring(facts, owner, "encryption") })),
    );
    const keys = rings.flatMap(({ owner, ring }) => ring.valid(now).map((key) => ({ ...key, owner })));
    const name = hash("sha256", ciphertext.forms.join(), "base64");
    const cached = this.opened.get(name);
    for (const { id, privateKey, owner } of cached ? keys.filter((key) => key.id === cached.keyId) : keys) {
      const plain = cached?.plain ?? decryptWith(ciphertext, privateKey);
      if (plain === undefined) continue;
      if (!cached) this.opened.set(name, { keyId: id, plain: detached(plain) }, { size: plain.length + 1 });
      return { ...parsePlaintext(ciphertext, plain, this.limits), owner };
    }
    throw undecryptable("None of our keys opens it.");
  }
}
