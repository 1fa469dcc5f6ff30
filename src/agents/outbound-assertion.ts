import { LRUCache } from "lru-cache";
import { OUTBOUND_ATTRIBUTES } from "../contracts/outbound.js";
import type { Site } from "../contracts/site.js";
import { LOCAL_ISSUER } from "../contracts/types.js";
import type { Permit } from "../manager/authorize.js";
import { entitlementUrns } from "../manager/holdings.js";
import { type NameId, PERSISTENT } from "../saml/assertion.js";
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

const sorted = (names: ReadonlySet<string>): string[] => [...names].sort();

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

  for(permit: Permit, key: SigningKey, now: number): Markup {
    const { vo, service, caller, persona, operative, obligations } = permit;
    const proxyRestriction = onwardRestriction(caller.assertion?.proxyRestriction, service.endpoint);
    const attributes: [string, readonly string[]][] = [
      [OUTBOUND_ATTRIBUTES.vo, [vo.name]],
      [OUTBOUND_ATTRIBUTES.role, sorted(persona.roles)],
    ];
    const { priority, localAccount } = obligations;
    if (persona.groups.size > 0) attributes.push([OUTBOUND_ATTRIBUTES.group, sorted(persona.groups)]);
    const entitlements = entitlementUrns(vo, persona);
    if (entitlements.length > 0) attributes.push([OUTBOUND_ATTRIBUTES.entitlement, entitlements]);
    if (operative) attributes.push([OUTBOUND_ATTRIBUTES.operativeVo, [operative.vo.name]]);
    if (operative?.roles.size) attributes.push([OUTBOUND_ATTRIBUTES.operativeRole, sorted(operative.roles)]);
    if (priority !== undefined) attributes.push([OUTBOUND_ATTRIBUTES.priority, [String(priority)]]);
    if (localAccount !== undefined) attributes.push([OUTBOUND_ATTRIBUTES.localAccount, [localAccount]]);
    for (const name of service.release) {
      // A home issuer must not speak in the VO's name.
      const values = name.startsWith("urn:guildhall:") ? undefined : permit.attributes.get(name);
      if (values) attributes.push([name, values]);
    }

    const subject = this.subjectOf(permit);
    const content = JSON.stringify([vo.id, service.endpoint, subject, attributes, proxyRestriction]);
    const known = this.issued.get(content);
    if (known?.key === key && Math.abs(now - known.issued) < REUSE_MS) return known.markup;
    const { markup } = issueAssertion(
      {
        issuer: this.site.vo(vo.name),
        subject,
        audience: service.endpoint,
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

  private subjectOf({ vo, service, caller, participant }: Permit): NameId {
    const { id, issuer } = caller.identity;
    if ("endpoint" in participant) {
      // With its provider, so that a manager cannot pass for a provider's service by making one of the same name.
      const { provider } = participant;
      return {
        value: id,
        qualifier: provider ? `${this.site.vo(vo.name)}/providers/${provider}` : this.site.services(vo.name),
      };
    }
    if (!service.pseudonyms) return { value: id, qualifier: issuer === LOCAL_ISSUER ? this.site.url : issuer };
    // The same at every call, and different for every service, so that no two providers can match their users.
    const value = this.box.pseudonym("pairwise", vo.id, service.provider ?? "", service.name, issuer, id);
    return { value, format: PERSISTENT, qualifier: this.site.vo(vo.name) };
  }
}
