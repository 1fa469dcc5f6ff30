import { hash } from "node:crypto";
import { crc32 } from "node:zlib";
import { LRUCache } from "lru-cache";
import { atMost, type Limits } from "../limits.js";
import type { SignedAssertion } from "../saml/assertion.js";
import { isToken, type PresentedToken } from "../saml/find-token.js";
import { verifyAssertion } from "../saml/verify-assertion.js";
import { isSecurityHeader } from "../wss/security-header.js";
import type { VerificationKey } from "../x509/certificate.js";
import { hasPlainContent } from "../xml/quick-reader.js";
import { attribute, detached, type XmlElement } from "../xml/tree.js";

export interface KnownToken {
  readonly signed: SignedAssertion;
  readonly length: number;
  readonly fingerprint: string;
  /** It has passed the checks of a Header, so another Header need not read it again. */
  readonly skippable: boolean;
}

const MAX_CACHED_CHARACTERS = 64 * 2 ** 20;
const MAX_SEEN_ONCE = 50_000;

/** Finds a token before it is read. It proves nothing: the fingerprint does. */
function slotOf(token: XmlElement): number {
  return crc32(attribute(token, "ID") ?? attribute(token, "AssertionID") ?? "");
}

/** A hash of the token's text, and then the namespaces in scope, which hold no NUL. */
function fingerprintOf({ start, parent }: XmlElement, source: string, length: number): string {
  let scope = "";
  for (let at = parent; at; at = at.parent) for (const [prefix, uri] of at.declarations) scope += `${prefix}\0${uri}\0`;
  // Not in one hash: joining the two would copy the token.
  return hash("sha256", source.slice(start, start + length), "base64") + scope;
}

function isInSecurityHeader({ parent }: XmlElement): boolean {
  const header = parent?.parent;
  return !!parent && isSecurityHeader(parent) && header?.local === "Header" && !header.parent?.parent;
}

/** Remembers which key signed which token. That never changes; whether the key is trusted is asked on every call. */
export class TokenCache {
  private readonly verified: LRUCache<number, KnownToken>;
  /** A token is kept from its second use on, so that those for one call do not push out the rest. */
  private readonly seenOnce = new LRUCache<number, true>(atMost(MAX_SEEN_ONCE));

  constructor(
    private readonly limits: Limits,
    maxCharacters = MAX_CACHED_CHARACTERS,
  ) {
    this.verified = new LRUCache({ maxSize: maxCharacters });
  }

  /** For a start tag in an envelope: the token that starts there, if it can be passed over. */
  recognise(tag: XmlElement, source: string): KnownToken | undefined {
    const known = isToken(tag) && isInSecurityHeader(tag) ? this.find(tag, source) : undefined;
    return known?.skippable ? known : undefined;
  }

  verify({ element, source, seen }: PresentedToken, keys: readonly VerificationKey[]): SignedAssertion {
    const cached = seen ?? this.find(element, source)?.signed;
    if (cached && keys.some(({ id }) => id === cached.signer.keyId)) return cached;
    const signed = verifyAssertion(element, keys, this.limits);
    const slot = slotOf(element);
    if (this.seenOnce.delete(slot)) {
      const length = element.end - element.start;
      const fingerprint = detached(fingerprintOf(element, source, length));
      const skippable = isInSecurityHeader(element) && hasPlainContent(element, source);
      const size = Math.max(length, signed.canonicalLength) + fingerprint.length;
      this.verified.set(slot, { signed, length, fingerprint, skippable }, { size });
    } else this.seenOnce.set(slot, true);
    return signed;
  }

  private find(tag: XmlElement, source: string): KnownToken | undefined {
    const known = this.verified.get(slotOf(tag));
    return known && known.fingerprint === fingerprintOf(tag, source, known.length) ? known : undefined;
  }
}
