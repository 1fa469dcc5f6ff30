import type { Attributes } from "./assertion.js";

interface KnownAttribute {
  readonly name: string;
  readonly uri: string;
  readonly scoped?: boolean;
}

const EDU_PERSON = "urn:oid:1.3.6.1.4.1.5923.1.1.1";
const CLAIMS = "http://schemas.xmlsoap.org/ws/2005/05/identity/claims";
const KNOWN: readonly KnownAttribute[] = [
  { name: "eduPersonAffiliation", uri: `${EDU_PERSON}.1` },
  { name: "eduPersonNickname", uri: `${EDU_PERSON}.2` },
  { name: "eduPersonOrgDN", uri: `${EDU_PERSON}.3` },
  { name: "eduPersonOrgUnitDN", uri: `${EDU_PERSON}.4` },
  { name: "eduPersonPrimaryAffiliation", uri: `${EDU_PERSON}.5` },
  { name: "eduPersonPrincipalName", uri: `${EDU_PERSON}.6`, scoped: true },
  { name: "eduPersonEntitlement", uri: `${EDU_PERSON}.7` },
  { name: "eduPersonScopedAffiliation", uri: `${EDU_PERSON}.9`, scoped: true },
  { name: "eduPersonTargetedID", uri: `${EDU_PERSON}.10` },
  { name: "eduPersonAssurance", uri: `${EDU_PERSON}.11` },
  { name: "eduPersonPrincipalNamePrior", uri: `${EDU_PERSON}.12`, scoped: true },
  { name: "eduPersonUniqueId", uri: `${EDU_PERSON}.13`, scoped: true },
  { name: "eduPersonOrcid", uri: `${EDU_PERSON}.16` },
  { name: "isMemberOf", uri: "urn:oid:1.3.6.1.4.1.5923.1.5.1.1" },
  { name: "schacHomeOrganization", uri: "urn:oid:1.3.6.1.4.1.25178.1.2.9" },
  { name: "subject-id", uri: "urn:oasis:names:tc:SAML:attribute:subject-id", scoped: true },
  { name: "pairwise-id", uri: "urn:oasis:names:tc:SAML:attribute:pairwise-id", scoped: true },
  { name: "upn", uri: `${CLAIMS}/upn`, scoped: true },
  { name: "uid", uri: "urn:oid:0.9.2342.19200300.100.1.1" },
  { name: "mail", uri: "urn:oid:0.9.2342.19200300.100.1.3" },
  { name: "cn", uri: "urn:oid:2.5.4.3" },
  { name: "sn", uri: "urn:oid:2.5.4.4" },
  { name: "o", uri: "urn:oid:2.5.4.10" },
  { name: "ou", uri: "urn:oid:2.5.4.11" },
  { name: "title", uri: "urn:oid:2.5.4.12" },
  { name: "telephoneNumber", uri: "urn:oid:2.5.4.20" },
  { name: "givenName", uri: "urn:oid:2.5.4.42" },
  { name: "employeeNumber", uri: "urn:oid:2.16.840.1.113730.3.1.3" },
  { name: "preferredLanguage", uri: "urn:oid:2.16.840.1.113730.3.1.39" },
  { name: "displayName", uri: "urn:oid:2.16.840.1.113730.3.1.241" },
];

const BY_SPELLING = new Map(
  KNOWN.flatMap((known) => [known.name, known.uri].map((spelling) => [spelling.toLowerCase(), known] as const)),
);
// The claims by which AD FS and Entra send the same things.
for (const [claim, name] of Object.entries({
  emailaddress: "mail",
  givenname: "givenname",
  surname: "sn",
  upn: "upn",
})) {
  BY_SPELLING.set(`${CLAIMS}/${claim}`, BY_SPELLING.get(name) as KnownAttribute);
}
const AS_LISTED = new Map(KNOWN.flatMap((known) => [known.name, known.uri].map((each) => [each, known] as const)));
const MACE_PREFIX = /^urn:mace:(dir|terena\.org):attribute-def:/i;

function known(spelling: string): KnownAttribute | undefined {
  return AS_LISTED.get(spelling) ?? BY_SPELLING.get(spelling.replace(MACE_PREFIX, "").toLowerCase());
}

/** One name for an attribute, whether it is written as `urn:oid:…`, `urn:mace:…` or plainly. */
export function attributeName(spelling: string): string {
  return known(spelling)?.name ?? spelling.replace(MACE_PREFIX, "");
}

/** The name under which federations exchange an attribute. */
export function attributeUri(name: string): string {
  return known(name)?.uri ?? name;
}

function isScoped(name: string): boolean {
  return known(name)?.scoped ?? false;
}

/** Whether all that follows the first "@" is one of `scopes`. From the first, so that no second scope can ride along. */
export function inScope(value: string, scopes: readonly string[]): boolean {
  const at = value.indexOf("@");
  // Domains ignore case in ASCII only: the Kelvin sign is not a "k".
  const lower = (text: string): string => text.replace(/[A-Z]/g, (char) => char.toLowerCase());
  const own = value.slice(at + 1);
  return at > 0 && (scopes.includes(own) || scopes.some((scope) => lower(scope) === lower(own)));
}

/** Drops the values of scoped attributes that the issuer has no right to assert. */
export function withinScopes(attributes: Attributes, scopes: readonly string[]): Attributes {
  const kept = new Map<string, readonly string[]>();
  for (const [name, values] of attributes) {
    const allowed = isScoped(name) ? values.filter((value) => inScope(value, scopes)) : values;
    if (allowed.length > 0) kept.set(name, allowed);
  }
  return kept;
}

export function attributeFormat(name: string): string {
  return `urn:oasis:names:tc:SAML:2.0:attrname-format:${attributeUri(name).includes(":") ? "uri" : "unspecified"}`;
}
