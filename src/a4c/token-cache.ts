import { hash } from "node:crypto";
import { LRUCache } from "lru-cache";
import type { Limits } from "../limits.js";
import type { SignedAssertion } from "../saml/assertion.js";
import type { PresentedToken } from "../saml/find-token.js";
import { verifyAssertion } from "../saml/verify-assertion.js";
import type { VerificationKey } from "../x509/certificate.js";
import { namespacesInScope } from "../xml/tree.js";

const MAX_CACHED_CHARACTERS = 64 * 2 ** 20;

/** Remembers which key signed which token. That never changes; whether the key is trusted is asked on every call. */
export class TokenCache {
  private readonly verified = new LRUCache<string, SignedAssertion>({ maxSize: MAX_CACHED_CHARACTERS });

  constructor(private readonly limits: Limits) {}

  verify({ element, source }: PresentedToken, keys: readonly VerificationKey[]): SignedAssertion {
    const text = source.slice(element.start, element.end);
    const key = hash("sha256", JSON.stringify([...namespacesInScope(element.parent)]) + text, "base64");
    const cached = this.verified.get(key);
    if (cached && keys.some(({ id }) => id === cached.signer.keyId)) return cached;
    const signed = verifyAssertion(element, keys, this.limits);
    this.verified.set(key, signed, { size: text.length });
    return signed;
  }
}
