import { GuildhallError } from "../errors.js";
import type { Assertion } from "../saml/assertion.js";
import { endOf } from "../saml/conditions.js";
import type { PresentedToken } from "../saml/find-token.js";
import { claimedIssuer } from "../saml/read-assertion.js";
import { contentOf, isEncrypted } from "../saml/response.js";
import { INSTALLATION } from "../store/database.js";
import type { Facts } from "../store/facts.js";
import { checkStrength } from "../wss/signature.js";
import type { HeldKey, KnownKeys } from "../wss/signed-message.js";
import type { AttributeQueries } from "./attribute-authority.js";
import { certificateCaller } from "./certificate-callers.js";
import type { Authenticated, Credential, Venue } from "./identity.js";
import type { KeyPurpose, KeyStore } from "./keys.js";
import { accountCaller, type LocalTokens } from "./local-tokens.js";
import type { Passwords } from "./passwords.js";
import type { Peers } from "./peers.js";
import type { Possession } from "./possession.js";
import { sessionCaller } from "./session-callers.js";
import type { Sessions } from "./sessions.js";
import { operatorAgrees, underFirstIssuer } from "./token-callers.js";
import { type OpenerParts, TokenOpener } from "./token-opener.js";
import { caseAt, checkScope, checkToken, claimIdentity, idOf, subjectOf, validAttributes } from "./token-rules.js";
import { TrustStore, untrusted } from "./trust-store.js";
import type { UsedOnce } from "./used-once.js";

export interface AuthenticatorParts extends OpenerParts {
  readonly usedOnce: UsedOnce;
  readonly sessions: Sessions;
  readonly keys: KeyStore;
  readonly tokens: LocalTokens;
  readonly passwords: Passwords;
  readonly peers: Peers;
  readonly queries: AttributeQueries;
}

/** The issuer that a token names in the clear. Good only for choosing how to check it. */
export function namedIssuer(token: PresentedToken | undefined): string | undefined {
  if (token?.seen) return token.seen.assertion.issuer;
  const content = token && contentOf(token.element);
  return content && !isEncrypted(content) ? claimedIssuer(content) : undefined;
}

/** Answers "who is this?". */
export class Authenticator {
  constructor(private readonly parts: AuthenticatorParts) {}

  async authenticate(facts: Facts, credential: Credential, venue: Venue): Promise<Authenticated> {
    const { site, tokens, passwords } = this.parts;
    const { token, usernameToken, claimedIdentity, possession } = credential;
    if (credential.session)
      return sessionCaller(this.parts, facts, { id: credential.session, claimed: claimedIdentity }, venue);
    const issuer = namedIssuer(token);
    if (token && issuer === site.url) {
      const assertion = await this.ownToken(facts, { token, possession }, venue, INSTALLATION, "a4c");
      const id = tokens.browserSessionOf(assertion);
      if (id) {
        const who = await sessionCaller(
          this.parts,
          facts,
          { id, claimed: claimedIdentity ?? subjectOf(assertion) },
          venue,
        );
        return { assertion, ...who, method: "bearer" };
      }
      const account = await tokens.accountOf(facts, assertion);
      return { assertion, ...accountCaller(account, subjectOf(assertion), claimedIdentity, "bearer") };
    }
    if (!venue.audiences) throw untrusted(issuer ?? "");
    if (token) return this.byForeignToken(facts, token, credential, venue);
    if (!usernameToken) return this.byCertificate(facts, credential, venue);
    const account = await passwords.check(facts, usernameToken, credential.address);
    await this.checkMessage(possession, { certificates: [] }, false, venue.now);
    return accountCaller(account, account.identities[0] ?? "", claimedIdentity, "password");
  }

  /** Checks a bearer token that one of our own keys signed. Whether it has been ended is for the caller to ask. */
  async ownToken(
    facts: Facts,
    credential: Required<Pick<Credential, "token" | "possession">>,
    venue: Venue,
    owner: string,
    purpose: KeyPurpose,
  ): Promise<Assertion> {
    const { site, cache, keys, limits } = this.parts;
    const signed = cache.verify(credential.token, (await keys.ring(facts, owner, purpose)).valid(venue.now));
    checkToken(signed, caseAt(site, venue, limits.clockSkewMs));
    await this.checkMessage(credential.possession, { certificates: [] }, false, venue.now);
    return signed.assertion;
  }

  /** Whether an authority that is trusted at the venue stands behind the key. */
  async isCertified(facts: Facts, key: HeldKey, { vo, now }: Venue): Promise<boolean> {
    const { listed } = await TrustStore.at(facts, vo?.id);
    try {
      certificateCaller(key, listed, undefined, { now, skewMs: this.parts.limits.clockSkewMs });
      return true;
    } catch (error) {
      if (error instanceof GuildhallError) return false;
      throw error;
    }
  }

  private async byForeignToken(
    facts: Facts,
    token: PresentedToken,
    { possession, claimedIdentity }: Credential,
    venue: Venue,
  ): Promise<Authenticated> {
    const { site, limits, queries, peers, usedOnce } = this.parts;
    const { vo, now } = venue;
    const opened = await new TokenOpener(this.parts, facts, await TrustStore.at(facts, vo?.id), possession, now).open(
      token,
    );
    const { assertion, signer } = opened;
    const base = caseAt(site, venue, limits.clockSkewMs);

    return underFirstIssuer(opened, base, possession, async ({ issuer, confirmation, known, provenKey }) => {
      if (possession.signature) await this.checkMessage(possession, known, issuer.legacy, now);
      const attributes = validAttributes(await queries.complete(facts, issuer, assertion, venue), issuer);
      const subject = idOf(assertion, attributes, issuer);
      // Only a peer can say that a token's principal has other identities.
      const id = issuer.peer
        ? checkScope(issuer.scopes, claimedIdentity ?? subject)
        : claimIdentity([subject], subject, claimedIdentity);
      const home = issuer.peer
        ? await peers.confirm(facts, { issuer, token, assertion, identity: id }, vo?.id, now)
        : undefined;
      if (assertion.oneTimeUse) {
        await usedOnce.spend(
          "one-time token",
          [signer.keyId, assertion.id],
          endOf(assertion) + limits.clockSkewMs,
          possession.requestId,
        );
      }
      return {
        identity: { issuer: issuer.entityId, id },
        vouchedBy:
          issuer.voId === INSTALLATION || operatorAgrees(opened, base, possession, id) ? INSTALLATION : issuer.voId,
        method: confirmation.method,
        linked: id === subject ? [] : [{ issuer: issuer.entityId, id: subject }],
        attributes: id === subject ? attributes : new Map(),
        assertion,
        signer,
        provenKey,
        home,
      };
    });
  }

  private async byCertificate(
    facts: Facts,
    { possession, claimedIdentity }: Credential,
    { vo, now }: Venue,
  ): Promise<Authenticated> {
    const issuers = (await TrustStore.at(facts, vo?.id)).listed;
    const known = { certificates: issuers.flatMap((issuer) => issuer.known) };
    const key = possession.signer(known)?.key ?? possession.tlsKey();
    if (!key) {
      throw new GuildhallError(
        "token-missing",
        "The request lacks a saml:Assertion, a UsernameToken or a signature in wsse:Security.",
      );
    }
    const { who, legacy } = certificateCaller(key, issuers, claimedIdentity, {
      now,
      skewMs: this.parts.limits.clockSkewMs,
    });
    await this.checkMessage(possession, known, legacy, now);
    return who;
  }

  /** A message that is signed, for whatever reason, must be signed right, and counts once. */
  private async checkMessage(possession: Possession, known: KnownKeys, legacy: boolean, now: number): Promise<void> {
    const { signature, requestId } = possession;
    if (!signature) return;
    const signer = signature.signer(known);
    checkStrength(signer, legacy);
    await possession.covered(known);
    const until = possession.freshUntil({ now, skewMs: this.parts.limits.clockSkewMs });
    await this.parts.usedOnce.spend("signed message", [signature.fingerprint(signer)], until, requestId);
    possession.accepted = signer;
  }
}
