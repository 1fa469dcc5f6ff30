import { LRUCache } from "lru-cache";
import type { Site } from "../contracts/site.js";
import type { Permit } from "../manager/authorize.js";
import { issuerOf, pseudonymOf, releasedAttributes } from "../manager/release.js";
import type { NameId } from "../saml/assertion.js";
import { onwardRestriction } from "../saml/conditions.js";
import { issueAssertion } from "../saml/issue-assertion.js";
import type { SecretBox } from "../store/secret-box.js";
import { signEnveloped } from "../wss/write-signature.js";
import type { SigningKey } from "../x509/signing-key.js";
import { detached } from "../xml/tree.js";
import { Markup } from "../xml/write.js";

const LIFETIME_MS = 600_000;
/** So that a provider always gets one with at least five minutes left. */
const REUSE_MS = 300_000;
const MAX_CACHED_CHARACTERS = 64 * 2 ** 20;

interface Reusable {
  readonly markup: Markup;
  readonly key: SigningKey;
  readonly issued: number;
}

/** The assertions that a VO signs for its providers. One is reused for as long as it would say the same. */
export class OutboundAssertions {
  private readonly issued = new LRUCache<string, Reusable>({ maxSize: MAX_CACHED_CHARACTERS });

  constructor(
    private readonly site: Site,
    private readonly box: SecretBox,
  ) {}

  for(permit: Permit, endpoint: string, key: SigningKey, now: number): Markup {
    const { vo, caller } = permit;
    const proxyRestriction = onwardRestriction(caller.assertion?.proxyRestriction, endpoint);
    const attributes = releasedAttributes(permit);
    const subject = this.subjectOf(permit);
    const content = JSON.stringify([vo.id, endpoint, subject, attributes, proxyRestriction]);
    const known = this.issued.get(content);
    if (known?.key === key && Math.abs(now - known.issued) < REUSE_MS) return known.markup;
    const { markup } = issueAssertion(
      {
        issuer: this.site.vo(vo.name),
        subject,
        audience: endpoint,
        notBefore: now,
        notOnOrAfter: now + LIFETIME_MS,
        proxyRestriction,
        attributes: new Map(attributes),
      },
      key,
      // xml-crypto takes ten times as long, and every active member needs a new one every five minutes.
      signEnveloped,
    );
    const reusable = { markup: new Markup(detached(markup.text)), key, issued: now };
    this.issued.set(content, reusable, { size: markup.text.length });
    return reusable.markup;
  }

  private subjectOf(permit: Permit): NameId {
    const { vo, service, caller, participant } = permit;
    const { id } = caller.identity;
    if ("endpoint" in participant) {
      // With its provider, so that a manager cannot pass for a provider's service by making one of the same name.
      const { provider } = participant;
      return {
        value: id,
        qualifier: provider ? `${this.site.vo(vo.name)}/providers/${provider}` : this.site.services(vo.name),
      };
    }
    return service.pseudonyms
      ? pseudonymOf(this.box, this.site, permit)
      : { value: id, qualifier: issuerOf(this.site, caller.identity) };
  }
}
