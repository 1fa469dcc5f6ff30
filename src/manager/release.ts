// What a VO tells a service about a member.
import { OUTBOUND_ATTRIBUTES, WEB_ATTRIBUTES } from "../contracts/outbound.js";
import type { Site } from "../contracts/site.js";
import { type Identity, LOCAL_ISSUER } from "../contracts/types.js";
import { type Attributes, type NameId, PERSISTENT } from "../saml/assertion.js";
import type { SecretBox } from "../store/secret-box.js";
import type { Permit } from "./authorize.js";
import { ENTITLEMENT_ATTRIBUTE, entitlementUrns } from "./holdings.js";

export type Release = Pick<
  Permit,
  "vo" | "service" | "persona" | "operative" | "attributes" | "obligations" | "booking"
>;

const sorted = (names: ReadonlySet<string>): string[] => [...names].sort();

export function issuerOf(site: Site, { issuer }: Identity): string {
  return issuer === LOCAL_ISSUER ? site.url : issuer;
}

/** The same at every call, and different for every service, so that no two providers can match their users. */
export function pseudonymOf(box: SecretBox, site: Site, { vo, service, persona }: Release): NameId {
  const { issuer, id } = persona.identity;
  const value = box.pseudonym("pairwise", vo.id, service.provider ?? "", service.name, issuer, id);
  return { value, format: PERSISTENT, qualifier: site.vo(vo.name) };
}

export function releasedAttributes(release: Release): [string, readonly string[]][] {
  const { vo, service, persona, operative, obligations, booking } = release;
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
  if (booking)
    attributes.push(
      [OUTBOUND_ATTRIBUTES.reservation, [booking.id]],
      [OUTBOUND_ATTRIBUTES.places, [String(booking.places)]],
    );
  if (priority !== undefined) attributes.push([OUTBOUND_ATTRIBUTES.priority, [String(priority)]]);
  if (localAccount !== undefined) attributes.push([OUTBOUND_ATTRIBUTES.localAccount, [localAccount]]);
  for (const name of service.release) {
    // A home issuer must not speak in the VO's name.
    const values = name.startsWith("urn:guildhall:") ? undefined : release.attributes.get(name);
    if (values) attributes.push([name, values]);
  }
  return attributes;
}

/** For web applications, which know groups and entitlements by the federations' names. */
export function webAttributes(site: Site, release: Release): Attributes {
  const { vo, service, persona } = release;
  const attributes = new Map(releasedAttributes(release));
  const groups = sorted(persona.groups).map((group) => `/${vo.name}/${group}`);
  // In place of the home's: the application could not tell whose word it has.
  attributes.set(WEB_ATTRIBUTES.groups, groups);
  if (!attributes.has(ENTITLEMENT_ATTRIBUTE)) attributes.set(ENTITLEMENT_ATTRIBUTE, entitlementUrns(vo, persona));
  attributes.delete(OUTBOUND_ATTRIBUTES.group);
  attributes.delete(OUTBOUND_ATTRIBUTES.entitlement);
  if (!service.pseudonyms) {
    attributes.set(WEB_ATTRIBUTES.id, [persona.identity.id]);
    attributes.set(WEB_ATTRIBUTES.issuer, [issuerOf(site, persona.identity)]);
  }
  return new Map([...attributes].filter(([, values]) => values.length > 0));
}
