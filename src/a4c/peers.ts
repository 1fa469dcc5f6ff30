// The federated A4C: a peer's token counts only while its home A4C says that it does.
import { HOME_PROFILE, HomeProfile, writeClaimedIdentity } from "../contracts/headers.js";
import { OPERATIONS } from "../contracts/index.js";
import { Site } from "../contracts/site.js";
import { GuildhallError } from "../errors.js";
import type { Limits } from "../limits.js";
import type { Assertion } from "../saml/assertion.js";
import type { PresentedToken } from "../saml/find-token.js";
import { messagesOf } from "../soap/contract.js";
import { GUILDHALL } from "../soap/namespaces.js";
import { readElement, writeElement } from "../soap/schema.js";
import type { Facts } from "../store/facts.js";
import { writeSecurityHeader } from "../wss/security-header.js";
import { readStatus, TRUST_ACTIONS, writeTrustRequest } from "../wss/trust.js";
import { childrenNamed, is, subtree, trimmedText, type XmlElement } from "../xml/tree.js";
import { Markup, standalone } from "../xml/write.js";
import { AnswerCache } from "./answer-cache.js";
import { askHome, type Courier, homeUnreachable } from "./courier.js";
import type { Home, Profile } from "./identity.js";
import type { TrustedIssuer } from "./trust-store.js";

export interface PeerToken {
  readonly issuer: TrustedIssuer;
  readonly token: PresentedToken;
  readonly assertion: Assertion;
  readonly identity: string;
}

interface Answer {
  readonly valid: boolean;
  readonly reason?: string;
  /** Until it has been passed to the Registry. */
  profile?: Profile;
}

const markupOf = ({ element, source }: PresentedToken): Markup => new Markup(standalone(element, source));

export class Peers {
  private readonly answers: AnswerCache<Answer>;

  constructor(
    private readonly courier: Courier,
    private readonly limits: Limits,
  ) {
    this.answers = new AnswerCache(limits.homeCacheMs);
  }

  /** Has the home A4C confirm the token, and that `identity` belongs to its principal. */
  async confirm(facts: Facts, peer: PeerToken, voId: string | undefined, now: number): Promise<Home> {
    const { issuer, assertion, identity } = peer;
    const answer = await this.answers.get([voId, issuer.voId, issuer.entityId, assertion.id, identity], now, () =>
      this.validate(facts, peer).catch((error: unknown) => Promise.reject(homeUnreachable(error))),
    );
    if (!answer.valid) {
      const claims = identity !== assertion.subject?.value;
      const message = `Your home A4C does not confirm the ${claims ? "claimed identity" : "token"}.`;
      throw new GuildhallError(claims ? "identity-not-owned" : "token-cancelled", message, {
        privateReason: answer.reason?.slice(0, 300),
      });
    }
    return {
      takeProfile() {
        const { profile } = answer;
        answer.profile = undefined;
        return profile;
      },
      changeProfile: (profile) => this.changeProfile(facts, peer, profile),
    };
  }

  private ask(
    facts: Facts,
    { issuer, identity }: PeerToken,
    action: string,
    headers: Markup[],
    body: Markup,
  ): Promise<{ element: XmlElement; source: string }> {
    const url = new Site(issuer.entityId).endpoint("a4c");
    const request = {
      url,
      rules: issuer,
      learned: issuer.fromMetadata,
      action,
      headers: [...headers, writeClaimedIdentity(identity)],
      body,
    };
    return askHome(this.courier, facts, request, this.limits);
  }

  private async validate(facts: Facts, peer: PeerToken): Promise<Answer> {
    const request = writeTrustRequest("Validate", { target: markupOf(peer.token) });
    const { element, source } = await this.ask(facts, peer, TRUST_ACTIONS.Validate.action, [], request);
    const [profile] = childrenNamed(element, GUILDHALL, HOME_PROFILE);
    return {
      ...readStatus(element),
      profile: profile && readElement(HomeProfile, profile, source, { skipUnknown: true }),
    };
  }

  private async changeProfile(facts: Facts, peer: PeerToken, profile: Profile): Promise<void> {
    const { action, request, responseName } = messagesOf("UpdateHomeProfile", OPERATIONS.UpdateHomeProfile);
    const body = writeElement(GUILDHALL, "UpdateHomeProfile", request, { ...profile });
    const { element } = await this.ask(facts, peer, action, [writeSecurityHeader(markupOf(peer.token))], body).catch(
      (error: unknown) => Promise.reject(homeUnreachable(error)),
    );
    if (is(element, GUILDHALL, responseName)) return;
    const reason = subtree(element).find(({ local }) => local === "faultstring");
    throw new GuildhallError(
      "permission-denied",
      `Your home A4C refused the change. ${reason ? trimmedText(reason).slice(0, 300) : ""}`.trim(),
    );
  }
}
