// Grants as X.509 attribute certificates: those that a VO writes, and those that come with a call.
import type { X509Certificate } from "node:crypto";
import type { Authenticated, Venue } from "../a4c/identity.js";
import type { Site } from "../contracts/site.js";
import type { Identity } from "../contracts/types.js";
import { GuildhallError } from "../errors.js";
import { grantRulesFact, type RoleAuthorityRow } from "../registry/grant-rules.js";
import { grantsFact, holderOf } from "../registry/grants.js";
import { type AttributeCertificate, isHeldBy, readAttributeCertificate } from "../x509/attribute-certificate.js";
import { readCertificates } from "../x509/certificate.js";
import { dnId, formatDn, subjectDn } from "../x509/dn.js";
import { issueAttributeCertificate } from "../x509/issue-attribute-certificate.js";
import type { Handlers, Installation } from "./context.js";
import type { Decision } from "./decision.js";
import { namedGrant } from "./grants.js";
import { lapseOf } from "./held-grants.js";
import { invalid } from "./issuer-rules.js";
import { isInStanding } from "./membership.js";
import { type Vo, voFact } from "./vo.js";

const SAML_ATTRIBUTES = ["urn:oid:2.5.4.58", "attributeCertificateAttribute"];
const MAX_PRESENTED = 8;
/** Of the authorities that have one name. */
const MAX_TRIED = 2;
export const MAX_CERTIFICATE_HOURS = 365 * 24;

const serialOf = (grantId: string): string => grantId.replaceAll("-", "").replace(/^0+/, "");
const holderUri = ({ issuer, id }: Identity): string =>
  `urn:guildhall:identity:${encodeURIComponent(issuer)}:${encodeURIComponent(id)}`;
const roleUri = (site: Site, vo: string, role: string): string => `${site.vo(vo)}/roles/${encodeURIComponent(role)}`;

const parsed = new WeakMap<RoleAuthorityRow, { certificates: X509Certificate[]; names: string[] }>();

function keysOf(authority: RoleAuthorityRow): { certificates: X509Certificate[]; names: string[] } {
  const known = parsed.get(authority);
  if (known) return known;
  const certificates = authority.certificates.flatMap(readCertificates);
  const keys = { certificates, names: certificates.map((each) => formatDn(subjectDn(each))) };
  parsed.set(authority, keys);
  return keys;
}

function isFrom(authority: RoleAuthorityRow, certificate: AttributeCertificate, now: number): boolean {
  return keysOf(authority).certificates.some(
    (each) => Date.parse(each.validFrom) <= now && now <= Date.parse(each.validTo) && certificate.isSignedBy(each),
  );
}

/** Any issuer can give out any distinguished name, so one counts only from those that the authority is trusted for. */
function isHolder({ issuers }: RoleAuthorityRow, certificate: AttributeCertificate, caller: Authenticated): boolean {
  const { holder } = certificate;
  const isNamed = issuers.includes(caller.identity.issuer);
  if (issuers.length > 0 && !isNamed) return false;
  if (holder.uri === holderUri(caller.identity)) return true;
  if (!isNamed) return false;
  return caller.certificate
    ? isHeldBy(certificate, caller.certificate)
    : !holder.certificate && holder.dn === caller.identity.id;
}

/** For one that a VO of this installation wrote: whether its grant still stands. Otherwise undefined. */
async function standsHere(
  { site }: Installation,
  decision: Decision,
  certificate: AttributeCertificate,
  { identity }: Authenticated,
): Promise<boolean | undefined> {
  const name = certificate.roles
    .map((role) => /^\/vo\/([^/]+)\/roles\//.exec(site.pathOf(role) ?? "")?.[1])
    .find(Boolean);
  if (name === undefined) return undefined;
  const vo = await voFact(decision.facts, name);
  const grant =
    vo && (await grantsFact(decision.facts, vo.id, identity)).find(({ id }) => serialOf(id) === certificate.serial);
  return !!vo && !!grant && !(await lapseOf(decision, vo, grant)) && isInStanding(decision, vo, identity);
}

/** The roles that it gives, or why it gives none. */
async function weigh(
  installation: Installation,
  decision: Decision,
  certificate: AttributeCertificate,
  caller: Authenticated,
  { vo, audiences = [] }: Venue & { vo: Vo },
): Promise<string[] | string> {
  const { now, facts } = decision;
  const { notBefore, notAfter, targets, noRevocation } = certificate;
  if (now < notBefore - installation.limits.clockSkewMs || now > notAfter) return "It is out of date.";
  if (targets && !targets.some((target) => audiences.includes(target))) return "It is for another target.";
  const rolesBy = ({ roles }: RoleAuthorityRow): string[] =>
    roles.flatMap(({ role, value = role }) => (certificate.roles.includes(value) ? role : []));
  // One that this VO wrote needs no authority: its grant counts by itself for as long as it stands.
  const trusted = (await grantRulesFact(facts, vo.id)).authorities.filter((each) => rolesBy(each).length > 0);
  if (trusted.length === 0) return "No authority is trusted for its roles.";
  const fitting = trusted.filter((each) => isHolder(each, certificate, caller));
  if (fitting.length === 0)
    return "Its holder is not the caller, or its authority is not trusted for the caller's issuer.";
  const authorities = fitting
    .filter((each) => keysOf(each).names.includes(certificate.issuer))
    .slice(0, MAX_TRIED)
    .filter((each) => isFrom(each, certificate, now));
  if (authorities.length === 0) return "No authority that is trusted for its roles signed it.";
  const stands = await standsHere(installation, decision, certificate, caller);
  if (stands === false) return "Its grant no longer stands.";
  const usable = authorities.filter(({ ignoreRevocation }) => stands ?? (noRevocation || ignoreRevocation));
  return usable.length > 0 ? usable.flatMap(rolesBy) : "It may have been revoked, which cannot be checked.";
}

/** Or why not. People cannot take one out of their institution's token, so it must not stop their call. */
function readIfSound(text: string): AttributeCertificate | string {
  try {
    return readAttributeCertificate(text);
  } catch (error) {
    if (error instanceof GuildhallError) return error.message;
    throw error;
  }
}

/** The roles in the certificates that came in the header or in the token. One that does not count is noted. */
export async function certifiedRoles(
  installation: Installation,
  decision: Decision,
  inHeader: readonly string[],
  caller: Authenticated,
  venue: Venue & { vo: Vo },
): Promise<string[]> {
  const presented = inHeader.concat(...SAML_ATTRIBUTES.map((name) => caller.attributes.get(name) ?? []));
  if (presented.length === 0) return [];
  const outcomes: { issuer?: string; serial?: string; outcome: string[] | string }[] = [];
  for (const text of presented.slice(0, MAX_PRESENTED)) {
    const certificate = readIfSound(text);
    if (typeof certificate === "string") outcomes.push({ outcome: certificate });
    else
      outcomes.push({
        issuer: certificate.issuer.slice(0, 256),
        serial: certificate.serial.slice(0, 64),
        outcome: await weigh(installation, decision, certificate, caller, venue),
      });
  }
  decision.note({ attributeCertificates: outcomes });
  return outcomes.flatMap(({ outcome }) => (typeof outcome === "string" ? [] : outcome));
}

export const attributeCertificateHandlers: Handlers<"IssueAttributeCertificate"> = {
  async IssueAttributeCertificate(context, { grant: id }) {
    const { db, vo, site, a4c, decision, log, transaction } = context;
    const grant = await namedGrant(context, id, true, "grant");
    if (grant.kind !== "role" || grant.listed)
      throw invalid("grant", "Only a role that was given with AddGrant is written as a certificate.");
    const holder = holderOf(grant);
    const lapse =
      (await lapseOf(decision, vo, grant)) ??
      ((await isInStanding(decision, vo, holder)) ? undefined : "its holder is not a listed member in good standing");
    if (lapse) throw new GuildhallError("conflict", `The grant does not stand, since ${lapse}.`);
    await a4c.keys.ensure(transaction, vo, "grant");
    const key = (await a4c.keys.load(db, { voId: vo.id, purpose: "grant" })).signing(decision.now);
    const notAfter = Math.min(grant.ends?.getTime() ?? Infinity, decision.now + MAX_CERTIFICATE_HOURS * 3_600_000);
    const content = {
      serial: serialOf(id),
      holder: dnId(holder.id) === holder.id ? { dn: holder.id } : { uri: holderUri(holder) },
      notBefore: decision.now,
      notAfter,
      roles: [roleUri(site, vo.name, grant.name)],
    };
    log.changes.push({
      action: "added",
      kind: "attribute certificate",
      name: holder.id,
      detail: `for the grant ${id}`,
    });
    return { certificate: issueAttributeCertificate(content, key), authority: key.certificate };
  },
};
