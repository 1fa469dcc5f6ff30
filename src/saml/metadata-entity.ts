import { XSI } from "../soap/namespaces.js";
import type { Clock } from "../wss/security-header.js";
import {
  attribute,
  childrenNamed,
  detached,
  elementsOf,
  trimmedText,
  trimSpace,
  XML_NAMESPACE,
  type XmlElement,
} from "../xml/tree.js";
import { MDUI, METADATA } from "./assertion.js";
import { earliest, inDate, validUntilOf } from "./metadata-dates.js";
import { browserEndpoint, hasBinding } from "./metadata-endpoints.js";
import { below, extensions, readRole } from "./metadata-role.js";
import type { MetadataEntity } from "./metadata.js";

const SAML2_PROTOCOL = "urn:oasis:names:tc:SAML:2.0:protocol";
const SAML11_PROTOCOL = "urn:oasis:names:tc:SAML:1.1:protocol";
const WS_FEDERATION = "http://docs.oasis-open.org/wsfed/federation/200706";
/** The metadata schema's own limit. */
const MAX_ID_LENGTH = 1024;
const MAX_NAME_LENGTH = 256;
const MAX_OTHER_NAMES = 16;

const trimmed = (element: XmlElement, local: string, uri?: string): string =>
  trimSpace(attribute(element, local, uri) ?? "");

function supports(role: XmlElement, protocol: string): boolean {
  return trimmed(role, "protocolSupportEnumeration")
    .split(/[ \t\r\n]+/)
    .includes(protocol);
}

function issuesTokens(role: XmlElement): boolean {
  if (role.local === "IDPSSODescriptor") return supports(role, SAML2_PROTOCOL) || supports(role, SAML11_PROTOCOL);
  // Exclusive canonicalisation does not sign what the type's prefix is bound to, so the protocol stands in for it.
  const type = trimmed(role, "type", XSI).replace(/^[^:]*:/, "");
  return role.local === "RoleDescriptor" && type === "SecurityTokenServiceType" && supports(role, WS_FEDERATION);
}

function attributeService(role: XmlElement): string | undefined {
  if (role.local !== "AttributeAuthorityDescriptor" || !supports(role, SAML2_PROTOCOL)) return undefined;
  return childrenNamed(role, METADATA, "AttributeService")
    .filter((service) => hasBinding(service, "soap"))
    .map((service) => trimmed(service, "Location"))
    .find((location) => /^https?:\/\//i.test(location) && URL.canParse(location));
}

function inEnglish(names: readonly XmlElement[]): string | undefined {
  const filled = names.filter((name) => trimmedText(name));
  const name = filled.find((one) => /^en(-|$)/i.test(trimmed(one, "lang", XML_NAMESPACE))) ?? filled[0];
  return name && detached(trimmedText(name).replace(/\s+/g, " ").slice(0, MAX_NAME_LENGTH));
}

export function displayNameOf(entity: XmlElement, roles: readonly XmlElement[]): string | undefined {
  const shownBy = (some: readonly XmlElement[]): string | undefined =>
    inEnglish(below(extensions(some, MDUI, "UIInfo"), MDUI, "DisplayName"));
  const organization = childrenNamed(entity, METADATA, "Organization");
  return (
    shownBy(roles.filter(issuesTokens)) ??
    shownBy(roles) ??
    inEnglish(below(organization, METADATA, "OrganizationDisplayName")) ??
    inEnglish(below(organization, METADATA, "OrganizationName"))
  );
}

function webEndpoints(providers: readonly XmlElement[], displayName: string | undefined): Partial<MetadataEntity> {
  const roles = providers.filter((role) => role.local === "IDPSSODescriptor" && supports(role, SAML2_PROTOCOL));
  const [signOn, signOut] = ["SingleSignOnService", "SingleLogoutService"].map((name) => browserEndpoint(roles, name));
  if (!signOn) return {};
  const info = extensions(roles, MDUI, "UIInfo");
  const otherNames = [...below(info, MDUI, "DisplayName"), ...below(info, MDUI, "Keywords")]
    .slice(0, MAX_OTHER_NAMES)
    .map((name) => detached(trimmedText(name).slice(0, MAX_NAME_LENGTH)))
    .filter((name) => name !== displayName);
  return { signOn, ...(signOut && { signOut }), ...(otherNames.length > 0 && { otherNames }) };
}

/** Reads by exact paths, so nothing counts from a Signature or an unknown extension. Undefined without an entityID. */
export function readEntity(element: XmlElement, clock: Clock): MetadataEntity | undefined {
  const entityId = trimmed(element, "entityID");
  if (!entityId || entityId.length > MAX_ID_LENGTH) return undefined;
  const limits: (number | undefined)[] = [];
  for (let at = element; at.parent; at = at.parent) limits.push(validUntilOf(at));
  const roles = elementsOf(element).filter(({ uri, local }) => uri === METADATA && local.endsWith("Descriptor"));
  const current = roles.filter((role) => inDate(earliest([...limits, validUntilOf(role)]), clock));
  const providers = current.filter(issuesTokens);
  const authority = current.find(attributeService);
  const location = authority && attributeService(authority);

  const entity: MetadataEntity = {
    entityId: detached(entityId),
    roles: [...new Set(roles.map(({ local }) => local))].map(detached),
  };
  // The result is kept for days, and a role's keys must not outlive the role.
  const validUntil = earliest([...limits, ...providers.map(validUntilOf), authority && validUntilOf(authority)]);
  const displayName = displayNameOf(element, roles);
  if (validUntil !== undefined) entity.validUntil = validUntil;
  if (displayName) entity.displayName = displayName;
  if (providers.length > 0) entity.identityProvider = readRole(element, providers);
  Object.assign(entity, webEndpoints(providers, displayName));
  if (location) entity.attributeAuthority = { ...readRole(element, [authority]), location: detached(location) };
  return entity;
}
