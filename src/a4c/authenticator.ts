import type { Site } from "../contracts/site.js";
import { type Identity, MAX_URI_LENGTH } from "../contracts/types.js";
import { GuildhallError, quote } from "../errors.js";
import type { Limits } from "../limits.js";
import type { Assertion, Attributes } from "../saml/assertion.js";
import { withinScopes } from "../saml/attributes.js";
import type { PresentedToken } from "../saml/find-token.js";
import { claimedIssuer } from "../saml/read-assertion.js";
import { INSTALLATION } from "../store/database.js";
import type { Facts } from "../store/facts.js";
import { detached } from "../xml/tree.js";
import type { AccountRow } from "./accounts.js";
import { issuerFact, type TrustedIssuer } from "./issuers.js";
import type { KeyStore } from "./keys.js";
import { claimIdentity, localIdentity, type LocalTokens, profileOf } from "./local-tokens.js";
import { TokenCache } from "./token-cache.js";
import { checkScope, checkToken, subjectOf, type TokenCase } from "./token-rules.js";

export interface Credential {
  readonly token: PresentedToken;
  readonly claimedIdentity: string | undefined;
}

/** Where a token is presented. */
export interface Venue {
  /** The VO whose issuers count here, beside the operator's. */
  readonly vo: { readonly id: string; readonly name: string } | undefined;
  /** Undefined only where the A4C judges a token of its own for someone else. */
  readonly audiences: readonly string[] | undefined;
  readonly now: number;
}

export interface Authenticated {
  readonly identity: Identity;
  /** The VO that vouched for the issuer's keys, or the installation. The identity counts nowhere else. */
  readonly vouchedBy: string;
  /** The principal's other identities, where they are known. */
  readonly linked: readonly Identity[];
  /** Only for a token of this A4C. */
  readonly account: AccountRow | undefined;
  readonly attributes: Attributes;
  readonly assertion: Assertion;
}

/** Answers "who is this?" for a token. */
export class Authenticator {
  private readonly tokens: TokenCache;

  constructor(
    private readonly site: Site,
    private readonly keys: KeyStore,
    private readonly localTokens: LocalTokens,
    private readonly limits: Limits,
  ) {
    this.tokens = new TokenCache(limits);
  }

  authenticate(facts: Facts, credential: Credential, venue: Venue): Promise<Authenticated> {
    const issuer = detached(claimedIssuer(credential.token.element));
    return issuer === this.site.url
      ? this.local(facts, credential, venue)
      : this.foreign(facts, issuer, credential, venue);
  }

  private async local(facts: Facts, { token, claimedIdentity }: Credential, venue: Venue): Promise<Authenticated> {
    const signed = this.tokens.verify(token, (await this.keys.ring(facts, INSTALLATION, "a4c")).verification);
    checkToken({ ...signed, ...this.caseAt(venue), legacy: false });
    const { assertion } = signed;
    const account = await this.localTokens.accountOf(facts, assertion);
    const id = claimIdentity(account.identities, subjectOf(signed), claimedIdentity);
    return {
      identity: localIdentity(id),
      vouchedBy: INSTALLATION,
      linked: account.identities.filter((other) => other !== id).map(localIdentity),
      account,
      attributes: profileOf(account, id),
      assertion,
    };
  }

  private async foreign(facts: Facts, entityId: string, credential: Credential, venue: Venue): Promise<Authenticated> {
    const candidates = await this.trusted(facts, entityId, venue);
    const signed = this.tokens.verify(
      credential.token,
      candidates.flatMap(({ keys }) => keys),
    );
    const subject = subjectOf(signed);
    const vouching = candidates.filter(({ keys }) => keys.some(({ id }) => id === signed.signer.keyId));
    if (signed.assertion.issuer !== entityId) throw untrusted(entityId);
    const issuer = firstThatAccepts(vouching, ({ audiences, legacy, scopes }) => {
      checkToken({ ...signed, ...this.caseAt(venue), audiences: [...(venue.audiences ?? []), ...audiences], legacy });
      checkScope(scopes, subject);
    });
    return {
      identity: { issuer: entityId, id: claimIdentity([subject], subject, credential.claimedIdentity) },
      vouchedBy: issuer.voId,
      linked: [],
      account: undefined,
      attributes: withinScopes(signed.assertion.attributes, issuer.scopes),
      assertion: signed.assertion,
    };
  }

  /** The operator's entry for an issuer, then the VO's. Never another VO's. */
  private async trusted(facts: Facts, entityId: string, { vo, audiences }: Venue): Promise<TrustedIssuer[]> {
    // Our other issuer names are those of outbound assertions, which are never a caller's token.
    if (!audiences || entityId.length > MAX_URI_LENGTH || this.site.contains(entityId)) throw untrusted(entityId);
    const vouchers = vo ? [INSTALLATION, vo.id] : [INSTALLATION];
    const entries = await Promise.all(vouchers.map((voucher) => issuerFact(facts, voucher, entityId)));
    const found = entries.filter((entry) => entry !== undefined);
    if (found.length === 0) throw untrusted(entityId);
    return found;
  }

  private caseAt({ vo, audiences, now }: Venue): Pick<TokenCase, "clock" | "audiences" | "isOurRecipient"> {
    return {
      clock: { now, skewMs: this.limits.clockSkewMs },
      audiences,
      isOurRecipient: (url) => {
        const path = this.site.pathOf(url);
        const otherVo = path?.startsWith("/vo/") && path.split("/")[2] !== vo?.name;
        return path !== undefined && !otherVo;
      },
    };
  }
}

function untrusted(entityId: string): GuildhallError {
  return new GuildhallError("issuer-untrusted", `The issuer ${quote(entityId)} is not trusted here.`);
}

/** Throws the last one's refusal if none does. */
function firstThatAccepts(issuers: readonly TrustedIssuer[], check: (issuer: TrustedIssuer) => void): TrustedIssuer {
  let refusal: unknown = new Error("No issuer has the key");
  for (const issuer of issuers) {
    try {
      check(issuer);
      return issuer;
    } catch (error) {
      refusal = error;
    }
  }
  throw refusal;
}
