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
import { dnId } from "../x509/dn.js";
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
export const MAX_CERTIFICATE_HOURS = 365 * 24;

const serialOf = (grantId: string): string => grantId.replaceAll("-", "").replace(/^0+/, "");
const holderUri = ({ issuer, id }: Identity): string =>
  `urn:guildhall:identity:${encodeURIComponent(issuer)}:${encodeURIComponent(id)}`;
const roleUri = (site: Site, vo: string, role: string): string => `${site.vo(vo)}/roles/${encodeURIComponent(role)}`;

const parsed = new WeakMap<RoleAuthorityRow, X509Certificate[]>();

function isFrom(authority: RoleAuthorityRow, certificate: AttributeCertificate, now: number): boolean {
  const own = parsed.get(authority) ?? authority.certificates.flatMap(readCertificates);
  parsed.set(authority, own);
  return own.some(
    (each) => Date.parse(each.validFrom) <= now && now <= Date.parse(each.validTo) && certificate.isSignedBy(each),
  );
}

/** Any issuer can give an id that looks like a distinguished name, so a name counts only with its certificate. */
function isHolder(certificate: AttributeCertificate, caller: Authenticated): boolean {
  return (
    certificate.holder.uri === holderUri(caller.identity) ||
    (caller.certificate !== undefined && isHeldBy(certificate, caller.certificate))
  );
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
  if (!isHolder(certificate, caller)) return "Its holder is not the caller.";
  const authorities = (await grantRulesFact(facts, vo.id)).authorities.filter((each) => isFrom(each, certificate, now));
  // One that this VO wrote needs no authority: its grant counts by itself for as long as it stands.
  if (authorities.length === 0) return "No authority that the VO trusts signed it.";
  const stands = await standsHere(installation, decision, certificate, caller);
  if (stands === false) return "Its grant no longer stands.";
  const usable = authorities.filter(({ ignoreRevocation }) => stands ?? (noRevocation || ignoreRevocation));
  if (usable.length === 0) return "It may have been revoked, which cannot be checked.";
  const roles = usable
    .flatMap((each) => each.roles)
    .filter(({ role, value = role }) => certificate.roles.includes(value));
  return roles.length > 0 ? roles.map(({ role }) => role) : "Its authority is not trusted for its roles.";
}

/** The roles in the certificates that came in the header or in the token. One that does not count is noted. */
export async function certifiedRoles(
  installation: Installation,
  decision: Decision,
  inHeader: readonly string[],
  caller: Authenticated,
  venue: Venue & { vo: Vo },
): Promise<string[]> {
  const presented = [...inHeader, ...SAML_ATTRIBUTES.flatMap((name) => caller.attributes.get(name) ?? [])];
  if (presented.length === 0) return [];
  if (presented.length > MAX_PRESENTED)
    throw new GuildhallError("token-invalid", `A call brings at most ${MAX_PRESENTED} attribute certificates.`);
  const outcomes = [];
  for (const certificate of presented.map((text) => readAttributeCertificate(text))) {
    const outcome = await weigh(installation, decision, certificate, caller, venue);
    outcomes.push({ issuer: certificate.issuer.slice(0, 256), serial: certificate.serial.slice(0, 64), outcome });
  }
  decision.note({ attributeCertificates: outcomes });
  return outcomes.flatMap(({ outcome }) => (typeof outcome === "string" ? [] : outcome));
}

export const attributeCertificateHandlers: Handlers<"IssueAttributeCertificate"> = {
  async IssueAttributeCertificate(context, { id }) {
    const { db, vo, site, a4c, decision, log, transaction } = context;
    const grant = await namedGrant(context, id, true);
    if (grant.kind !== "role" || grant.listed)
      throw invalid("id", "Only a role that was given with AddGrant is written as a certificate.");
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
