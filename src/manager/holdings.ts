// What someone holds in a VO: by being listed, by the attributes of their token, and by implication.
import type { Authenticated } from "../a4c/identity.js";
import type { AdmissionSpec, Identity } from "../contracts/types.js";
import { VO_POLICY } from "../policy/assertions/assertion.js";
import { compilePolicy } from "../policy/compile.js";
import { type CallFacts, type Effort, fullEffort, type Persona, type Truth } from "../policy/facts.js";
import { assertionsIn } from "../policy/framework/expression.js";
import type { Attributes } from "../saml/assertion.js";
import { WSP } from "../soap/namespaces.js";
import { optionalAttribute, xml } from "../xml/write.js";
import type { Vo } from "./vo.js";

export const ENTITLEMENT_ATTRIBUTE = "eduPersonEntitlement";
const SELF_ASSERTED = ["displayName", "mail"];

/** Each name, and those that it brings along directly. */
export type Graph = ReadonlyMap<string, readonly string[]>;

export interface Grants {
  readonly roles: readonly string[];
  readonly groups?: readonly string[];
  readonly entitlements?: readonly string[];
}

export interface Admission {
  readonly issuer: string | undefined;
  readonly roles: readonly string[];
  readonly fits: (attributes: Attributes, effort: Effort) => Truth;
}

export function reachable(graph: Graph, from: Iterable<string>): Set<string> {
  const found = new Set(from);
  for (const name of found) for (const next of graph.get(name) ?? []) found.add(next);
  return found;
}

export function withParentGroups(groups: readonly string[]): Set<string> {
  const found = new Set<string>();
  for (const group of groups) {
    for (let slash = group.indexOf("/"); slash >= 0; slash = group.indexOf("/", slash + 1))
      found.add(group.slice(0, slash));
    found.add(group);
  }
  return found;
}

/** A rule matches exactly as vo:Attribute does. */
export function compileAdmission({ attribute, value, pattern, issuer, roles = [] }: AdmissionSpec): Admission {
  const matcher = [optionalAttribute("value", value), optionalAttribute("pattern", pattern)];
  const [assertion] = assertionsIn(
    compilePolicy(
      xml`<Policy xmlns="${WSP}"><Attribute xmlns="${VO_POLICY}" name="${attribute}"${matcher}/></Policy>`.text,
    ),
  );
  return { issuer, roles, fits: (attributes, effort) => assertion?.test({ attributes, effort } as CallFacts) };
}

function entitlementUrn({ entitlementNamespace }: Vo, name: string): string {
  return `${entitlementNamespace}:${name}`;
}

/** The VO's entitlements that `issuer` is trusted to assert. */
function assertableBy(vo: Vo, issuer: string): string[] {
  return [...vo.entitlementIssuers].filter(([, issuers]) => issuers.includes(issuer)).map(([name]) => name);
}

/** With those implied, each by its name and by its URN. */
export function entitlementsFrom(vo: Vo, names: readonly string[]): Set<string> {
  const found = new Set<string>();
  for (const name of reachable(vo.entitlements, names)) found.add(name).add(entitlementUrn(vo, name));
  return found;
}

export function personaOf(vo: Vo, identity: Identity, grants: Grants | undefined, attributes?: Attributes): Persona {
  const claimed = attributes?.get(ENTITLEMENT_ATTRIBUTE);
  const asserted = claimed
    ? assertableBy(vo, identity.issuer).filter((name) => claimed.includes(entitlementUrn(vo, name)))
    : [];
  return {
    identity,
    roles: reachable(vo.roles, grants?.roles ?? []),
    groups: withParentGroups(grants?.groups ?? []),
    entitlements: entitlementsFrom(vo, [...(grants?.entitlements ?? []), ...asserted]),
  };
}

export function entitlementUrns(vo: Vo, { entitlements }: Persona): string[] {
  return [...vo.entitlements.keys()].filter((name) => entitlements.has(name)).map((name) => entitlementUrn(vo, name));
}

function inNamespace(vo: Vo, urn: string): boolean {
  return urn.toLowerCase().startsWith(`${vo.entitlementNamespace}:`.toLowerCase());
}

/** For the provider: in the VO's namespace, exactly the entitlements that this person has. */
export function withOwnEntitlements(vo: Vo, attributes: Attributes, persona: Persona): Attributes {
  const foreign = (attributes.get(ENTITLEMENT_ATTRIBUTE) ?? []).filter((urn) => !inNamespace(vo, urn));
  const values = [...foreign, ...entitlementUrns(vo, persona)];
  if (values.length === 0 && !attributes.has(ENTITLEMENT_ATTRIBUTE)) return attributes;
  return new Map([...attributes, [ENTITLEMENT_ATTRIBUTE, values]]);
}

/** Without the VO's entitlements that `issuer` is not trusted for. */
export function credibleAttributes(vo: Vo, issuer: string, attributes: Attributes): Attributes {
  const claimed = attributes.get(ENTITLEMENT_ATTRIBUTE);
  if (!claimed) return attributes;
  const trusted = new Set(assertableBy(vo, issuer).map((name) => entitlementUrn(vo, name)));
  return new Map([
    ...attributes,
    [ENTITLEMENT_ATTRIBUTE, claimed.filter((urn) => !inNamespace(vo, urn) || trusted.has(urn))],
  ]);
}

/** The attributes that are decided on. People change their own name and address at a Guildhall, so those are not. */
export function reliableAttributes(vo: Vo, { account, home, identity, attributes }: Authenticated): Attributes {
  const credible = credibleAttributes(vo, identity.issuer, attributes);
  return account?.directoryId === null || home
    ? new Map([...credible].filter(([name]) => !SELF_ASSERTED.includes(name)))
    : credible;
}

/** `outcome` is undefined for the rules on which these attributes are silent. */
function admissionsWith(outcome: Truth, vo: Vo, from: string, attributes: Attributes): Admission[] {
  const effort = fullEffort();
  return vo.admissions.filter(({ issuer = from, fits }) => issuer === from && fits(attributes, effort) === outcome);
}

export function admissionsFor(vo: Vo, issuer: string, attributes: Attributes): Admission[] {
  return admissionsWith(true, vo, issuer, attributes);
}

export function rolesFrom(admissions: readonly Admission[]): string[] {
  return admissions.flatMap(({ roles }) => roles);
}

/** Worked out when it is first asked for. */
export function withheldBy(vo: Vo, issuer: string, attributes: Attributes): CallFacts["withheld"] {
  let found: Pick<Persona, "roles" | "entitlements"> | undefined;
  return () =>
    (found ??= {
      roles: reachable(vo.roles, rolesFrom(admissionsWith(undefined, vo, issuer, attributes))),
      entitlements: entitlementsFrom(vo, attributes.has(ENTITLEMENT_ATTRIBUTE) ? [] : assertableBy(vo, issuer)),
    });
}

/** All that some token from `issuer` could bring. */
export function possibleFrom(vo: Vo, issuer: string): CallFacts["possible"] {
  return withheldBy(vo, issuer, new Map())?.();
}
