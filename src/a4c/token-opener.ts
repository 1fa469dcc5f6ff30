// From a token in any of its forms to an assertion, and the trusted issuers whose key or sender stands behind it.
import type { Site } from "../contracts/site.js";
import { GuildhallError } from "../errors.js";
import type { Limits } from "../limits.js";
import type { SignedAssertion } from "../saml/assertion.js";
import { readCiphertext } from "../saml/encrypted-assertion.js";
import type { PresentedToken } from "../saml/find-token.js";
import { claimedIssuer, readAssertion } from "../saml/read-assertion.js";
import { contentOf, isEncrypted, isResponse, responseIssuer } from "../saml/response.js";
import { checkSameIssuer, hasSignature, verifyOwnSignature } from "../saml/verify-assertion.js";
import { INSTALLATION } from "../store/database.js";
import type { Facts } from "../store/facts.js";
import type { Signer } from "../wss/signature.js";
import { keyWeakness, type VerificationKey } from "../x509/certificate.js";
import { parseXml } from "../xml/parse.js";
import { attribute, detached, type XmlElement } from "../xml/tree.js";
import { type Decrypter, undecryptable } from "./decrypter.js";
import { ownPathOf } from "./own-paths.js";
import type { Possession } from "./possession.js";
import type { TokenCache } from "./token-cache.js";
import { type TrustedIssuer, type TrustStore, untrusted } from "./trust-store.js";

export interface Opened extends SignedAssertion {
  readonly issuers: readonly TrustedIssuer[];
  /** A named sender has vouched for it, so its sender-vouches confirmation is proved. */
  readonly vouched: boolean;
  /** No key of the issuer signed it, so no other confirmation counts. */
  readonly onlyVouched: boolean;
}

export interface OpenerParts {
  readonly site: Site;
  readonly limits: Limits;
  readonly cache: TokenCache;
  readonly decrypter: Decrypter;
}

interface Vouching {
  readonly issuers: TrustedIssuer[];
  readonly signer: Signer;
  /** The token's canonical text, if it was the sender's signature that covered it. */
  readonly canonical: string | undefined;
}

const signedBy = (issuers: readonly TrustedIssuer[], { keyId }: Signer): TrustedIssuer[] =>
  issuers.filter(({ keys }) => keys.some(({ id }) => id === keyId));

const keysOf = (issuers: readonly TrustedIssuer[]): readonly VerificationKey[] =>
  issuers.reduce<VerificationKey[]>((all, { keys }) => all.concat(keys), []);

/** For one request. */
export class TokenOpener {
  constructor(
    private readonly parts: OpenerParts,
    private readonly facts: Facts,
    private readonly trust: TrustStore,
    private readonly possession: Possession,
    private readonly now: number,
  ) {}

  open(token: PresentedToken): Promise<Opened> {
    return !token.seen && isEncrypted(contentOf(token.element))
      ? this.openEncrypted(token.element)
      : this.openPlain(token, token.element);
  }

  private named(entityId: string): Promise<TrustedIssuer[]> {
    // Our other issuer names are those of outbound assertions, which are never a caller's token.
    if (ownPathOf(this.parts.site, entityId) !== undefined) throw untrusted(entityId);
    return this.trust.named(entityId, this.now);
  }

  /** `sent` is what stood in the message: the token itself, or the EncryptedAssertion that it came from. */
  private async openPlain(token: PresentedToken, sent: XmlElement): Promise<Opened> {
    const seen = token.seen?.assertion;
    const entityId = seen?.issuer ?? claimedIssuer(contentOf(token.element));
    const candidates = await this.named(entityId);
    const isVouched =
      candidates.some(({ senders }) => senders.length > 0) &&
      (seen ?? readAssertion(contentOf(token.element))).confirmations.some(({ method }) => method === "sender-vouches");
    const vouching = isVouched ? await this.vouching(candidates, sent) : undefined;
    if (vouching && !isResponse(token.element)) {
      const { issuers, signer, canonical } = vouching;
      const assertion = readAssertion(
        canonical && sent === token.element ? parseXml(detached(canonical), this.parts.limits) : token.element,
      );
      if (assertion.issuer !== entityId) throw untrusted(entityId);
      return { assertion, signer, issuers, vouched: true, onlyVouched: true };
    }
    const { assertion, signer, destination } = this.parts.cache.verify(token, keysOf(candidates));
    if (assertion.issuer !== entityId) throw untrusted(entityId);
    const issuers = signedBy(candidates, signer);
    return { assertion, signer, destination, issuers, vouched: false, onlyVouched: false };
  }

  /** Whether a sender named for one of `candidates` has signed `token` into this message, or is the TLS client. */
  private async vouching(candidates: readonly TrustedIssuer[], token: XmlElement): Promise<Vouching | undefined> {
    const naming = (keyId: string | undefined): TrustedIssuer[] =>
      candidates.filter(({ senders }) => senders.some(({ id }) => id === keyId));
    const known = { certificates: candidates.flatMap((issuer) => issuer.known) };
    let signer: Signer | undefined;
    try {
      signer = this.possession.signer(known);
    } catch (error) {
      // It may be the key of a holder-of-key token, which is checked once that has been read.
      if (!(error instanceof GuildhallError) || error.code !== "key-unavailable") throw error;
    }
    const canonical = naming(signer?.keyId).length > 0 ? (await this.possession.covered(known)).get(token) : undefined;
    if (signer && canonical) return { issuers: naming(signer.keyId), signer, canonical };
    const tls = this.possession.tlsKey();
    if (!tls || naming(tls.id).length === 0) return undefined;
    return {
      issuers: naming(tls.id),
      signer: { keyId: tls.id, weakness: keyWeakness(tls.publicKey) },
      canonical: undefined,
    };
  }

  private async openEncrypted(token: XmlElement): Promise<Opened> {
    const { limits, decrypter } = this.parts;
    const outerIssuer = isResponse(token) && hasSignature(token) ? responseIssuer(token) : undefined;
    const candidates = outerIssuer === undefined ? [] : await this.named(outerIssuer);
    const outer = candidates.length > 0 ? verifyOwnSignature(token, keysOf(candidates), limits) : undefined;
    const ciphertext = readCiphertext(contentOf(outer?.element ?? token));
    const envelope = outer
      ? { ...outer, issuers: signedBy(candidates, outer.signer) }
      : await this.vouching(this.trust.listed, token);
    const outerSigners = envelope?.issuers.filter(({ legacy }) => legacy || !envelope.signer.weakness) ?? [];
    const owners = ciphertext.isCbc ? this.cbcOwners(outerSigners) : this.trust.levels.map(({ voId }) => voId);

    try {
      const plain = await decrypter.decrypt(this.facts, ciphertext, owners, this.now);
      if (isResponse(plain.element)) throw undecryptable();
      const opened: Opened =
        outer && !hasSignature(plain.element)
          ? {
              assertion: readAssertion(plain.element),
              signer: outer.signer,
              issuers: outerSigners,
              vouched: false,
              onlyVouched: false,
            }
          : await this.openPlain(plain, token);
      if (outer) checkSameIssuer(outer.element, opened.assertion.issuer);
      // All VOs share the installation's key. Under a VO's own rules, its manager could read the others' tokens.
      const issuers = opened.issuers
        .filter(({ voId }) => plain.owner !== INSTALLATION || voId === INSTALLATION)
        .filter(({ allowCbc }) => allowCbc || !ciphertext.isCbc || outerSigners.length > 0);
      if (issuers.length === 0) throw undecryptable();
      return { ...opened, issuers, destination: outer && attribute(outer.element, "Destination") };
    } catch (error) {
      if (!(error instanceof GuildhallError)) throw error;
      // Managers read the audit trail, so for CBC even the record does not say what failed.
      const cbcReason = owners.length === 0 ? "It uses CBC, which no issuer here is allowed." : undefined;
      throw undecryptable(ciphertext.isCbc ? cbcReason : (error.details.privateReason ?? error.message));
    }
  }

  /** Whose keys may decrypt CBC here. A VO's consent never extends to the installation's key, which all VOs share. */
  private cbcOwners(outerSigners: readonly TrustedIssuer[]): string[] {
    const { levels } = this.trust;
    const optedIn = levels
      .flatMap(({ issuers, sources }) => [...issuers.values(), ...sources.values()])
      .filter(({ allowCbc }) => allowCbc);
    const consenting = new Set([...outerSigners, ...optedIn].map(({ voId }) => voId));
    return levels.map(({ voId }) => voId).filter((owner) => consenting.has(owner) || consenting.has(INSTALLATION));
  }
}
