// Members and groups as RFC 7643 resources.
import { entitlementUrns } from "../manager/holdings.js";
import type { MemberRow } from "../registry/members.js";
import type { Feed } from "./feed.js";
import type { Standing } from "./members-in-standing.js";

export type Resource = Record<string, unknown>;

export interface Reference {
  readonly value: string;
  readonly display: string;
  readonly $ref: string;
}

export const CORE = "urn:ietf:params:scim:schemas:core:2.0";
export const MAX_RESULTS = 1000;
const INDIGO_USER = "urn:indigo-dc:scim:schemas:IndigoUser";
const MEMBER = "urn:guildhall:scim:schemas:Member";

/** An id spells out what it names, so that one resource is found without a search. */
function scimId(...parts: string[]): string {
  return Buffer.from(parts.join("\n")).toString("base64url");
}

export function partsOfId(id: string): string[] {
  const text = Buffer.from(id, "base64url").toString();
  return scimId(text) === id && !text.includes("\0") ? text.split("\n") : [];
}

function location({ site, vo }: Feed, path: string): string {
  return `${site.vo(vo.name)}/scim/v2/${path}`;
}

export function userReference(feed: Feed, { issuer, id, name }: MemberRow): Reference {
  const value = scimId(issuer, id);
  return { value, display: name ?? id, $ref: location(feed, `Users/${value}`) };
}

function groupReference(feed: Feed, name: string): Reference {
  const value = scimId(name);
  return { value, display: name, $ref: location(feed, `Groups/${value}`) };
}

export function userResource(feed: Feed, { member, persona }: Standing): Resource {
  const { value: id, $ref } = userReference(feed, member);
  const { issuer, name, email, expires, created } = member;
  const certified = feed.authorities.has(issuer);
  return {
    schemas: [`${CORE}:User`, MEMBER, ...(certified ? [INDIGO_USER] : [])],
    id,
    userName: member.id,
    ...(name && { displayName: name, name: { formatted: name } }),
    active: true,
    emails: email ? [{ value: email, type: "work", primary: true }] : [],
    groups: [...persona.groups].sort().map((group) => groupReference(feed, group)),
    roles: [...persona.roles].sort().map((value) => ({ value })),
    entitlements: entitlementUrns(feed.vo, persona).map((value) => ({ value })),
    [MEMBER]: { issuer, expires: expires?.toISOString() },
    ...(certified && { [INDIGO_USER]: { certificates: [{ subjectDn: member.id, primary: true }] } }),
    meta: { resourceType: "User", created: created.toISOString(), location: $ref },
  };
}

export function groupResource(feed: Feed, name: string, members: readonly Reference[]): Resource {
  const { value: id, $ref } = groupReference(feed, name);
  return {
    schemas: [`${CORE}:Group`],
    id,
    displayName: name,
    members,
    meta: { resourceType: "Group", location: $ref },
  };
}

export function resourceTypes(feed: Feed): Resource[] {
  return ["User", "Group"].map((name) => ({
    schemas: [`${CORE}:ResourceType`],
    id: name,
    name,
    endpoint: `/${name}s`,
    schema: `${CORE}:${name}`,
    schemaExtensions: (name === "User" ? [MEMBER, INDIGO_USER] : []).map((schema) => ({ schema, required: false })),
    meta: { resourceType: "ResourceType", location: location(feed, `ResourceTypes/${name}`) },
  }));
}

const NO = { supported: false };

export const SERVICE_PROVIDER_CONFIG: Resource = {
  schemas: [`${CORE}:ServiceProviderConfig`],
  filter: { supported: true, maxResults: MAX_RESULTS },
  bulk: { ...NO, maxOperations: 0, maxPayloadSize: 0 },
  patch: NO,
  changePassword: NO,
  sort: NO,
  etag: NO,
  authenticationSchemes: [{ type: "oauthbearertoken", name: "Feed token", description: "From: guildhall feeds token" }],
};
