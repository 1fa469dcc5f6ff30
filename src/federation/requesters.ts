// Who asks a SAML query, and about whom.
import { accountHolding } from "../a4c/accounts.js";
import type { Authenticated } from "../a4c/identity.js";
import type { Possession } from "../a4c/possession.js";
import { TrustStore } from "../a4c/trust-store.js";
import type { Site } from "../contracts/site.js";
import { type Identity, LOCAL_ISSUER, SERVICE_ISSUER } from "../contracts/types.js";
import { GuildhallError } from "../errors.js";
import type { Installation } from "../manager/context.js";
import type { Decision } from "../manager/decision.js";
import { accountMates } from "../manager/membership.js";
import { relyingService } from "../manager/relying-parties.js";
import type { Vo } from "../manager/vo.js";
import { membersWithIds } from "../registry/members.js";
import { lacking } from "../registry/standing.js";
import type { NameId } from "../saml/assertion.js";
import { checkRequest, readRequest, REQUEST_LIFETIME_MS } from "../saml/protocol.js";
import { hasSignature, verifyOwnSignature } from "../saml/verify-assertion.js";
import { INSTALLATION } from "../store/database.js";
import { checkStrength } from "../wss/signature.js";
import { keyWeakness, verificationKeys } from "../x509/certificate.js";
import { dnId } from "../x509/dn.js";
import type { XmlElement } from "../xml/tree.js";

export interface Requester {
  readonly service: Awaited<ReturnType<typeof relyingService>>;
  /** The query, from the bytes that were signed if it was. */
  readonly query: XmlElement;
  /** Set if the sender may be someone else who got the query, so that only the service must be able to read the answer. */
  readonly encryptTo: string | undefined;
}

const X509_SUBJECT = "urn:oasis:names:tc:SAML:1.1:nameid-format:X509SubjectName";

/** A registered service proves itself with a key from its metadata: by signing the query, or as the TLS client. */
export async function requesterOf(
  { a4c, limits }: Installation,
  decision: Decision,
  vo: Vo,
  { element, url, possession }: { element: XmlElement; url: string; possession: Possession },
): Promise<Requester> {
  const { issuer } = readRequest(element, element.local);
  const service = await relyingService(decision, vo, issuer);
  const keys = verificationKeys(service.relyingParty.certificates);
  const tlsKey = keys.find(({ id }) => id === possession.tlsKey()?.id);
  if (!tlsKey && !hasSignature(element))
    throw new GuildhallError(
      "token-missing",
      "Sign the query, or connect with a certificate from the service's metadata.",
    );
  const verified = hasSignature(element) ? verifyOwnSignature(element, keys, limits) : undefined;
  for (const weakness of [verified?.signer.weakness, tlsKey && keyWeakness(tlsKey.publicKey)])
    checkStrength({ weakness }, false);
  const query = verified?.element ?? element;
  const request = readRequest(query, element.local);
  checkRequest(request, url, { now: decision.now, skewMs: limits.clockSkewMs });
  // Shibboleth names no Destination in the attribute queries that it signs.
  const isUnaddressed = !tlsKey && !request.destination && element.local === "AttributeQuery";
  const encryptTo = isUnaddressed ? service.relyingParty.encryption : undefined;
  if (!tlsKey) {
    // Or whoever else it was sent to could ask us in its name.
    if (!request.destination && !encryptTo)
      throw new GuildhallError("audience-mismatch", `A signed query needs the Destination ${url}.`);
    const until = request.issueInstant + REQUEST_LIFETIME_MS + limits.clockSkewMs;
    await a4c.usedOnce.spend("query", [vo.id, issuer, request.id], until, possession.requestId);
  }
  decision.note({ enforcementPoint: { issuer: SERVICE_ISSUER, id: service.name } });
  return { service, query, encryptTo };
}

function spellingsOf({ value, format }: NameId): string[] {
  return format === X509_SUBJECT ? [dnId(value) ?? ""] : [value, dnId(value) ?? value];
}

export function isNamed(site: Site, vo: Vo, name: NameId, { id, issuer }: Identity): boolean {
  const { qualifier } = name;
  // Toolkits qualify a name by the authority that they ask, which says nothing of its home.
  const home = qualifier === site.vo(vo.name) ? undefined : qualifier === site.url ? LOCAL_ISSUER : qualifier;
  return spellingsOf(name).includes(id) && issuer === (home ?? issuer);
}

/** The one listed member with this id or certificate subject. They have shown nothing, so no login or attribute is known. */
export async function namedSubject(
  { database, site }: Installation,
  { facts, now }: Decision,
  vo: Vo,
  name: NameId,
): Promise<Authenticated> {
  const rows = await membersWithIds(database.calls, vo.id, spellingsOf(name));
  const [row, other] = rows.filter((each) => !each.unlisted && isNamed(site, vo, name, each));
  if (other)
    throw new GuildhallError("conflict", "Several members have this name. Give the issuer as its NameQualifier.");
  if (!row) throw lacking("not-a-member");
  if (row.issuer !== LOCAL_ISSUER) await (await TrustStore.at(facts, vo.id)).named(row.issuer, now);
  else if ((await accountHolding(facts, row.id))?.disabled)
    throw new GuildhallError("permission-denied", "The account is disabled.");
  const identity = { id: row.id, issuer: row.issuer };
  const linked = await accountMates(facts, identity);
  return { identity, vouchedBy: INSTALLATION, method: "named", linked, attributes: new Map(), login: {} };
}
