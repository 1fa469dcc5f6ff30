// Services that are web applications, or that ask SAML queries.
import type { Site } from "../contracts/site.js";
import { atField, GuildhallError, quote } from "../errors.js";
import { covers, entriesFor, isLoopback, isProtectedUrl, hostOf } from "../net/endpoint-rule.js";
import {
  allServices,
  endpointsOf,
  hasSameEndpoints,
  relyingPartiesFact,
  type ServiceRow,
} from "../registry/services.js";
import { readRelyingParty, type RelyingParty } from "../saml/relying-party.js";
import type { Facts } from "../store/facts.js";
import { allowListFact, allowListOf } from "./allow-list.js";
import { activeService } from "./call-path.js";
import type { ChangeContext } from "./context.js";
import type { Moment } from "./held-grants.js";
import type { Vo } from "./vo.js";

const FIELD = "samlMetadata";

function refuse(message: string, field: string): never {
  throw new GuildhallError("endpoint-refused", message, { field });
}

export function relyingPartyOf(samlMetadata: string | null): RelyingParty | null {
  return samlMetadata === null ? null : atField(FIELD, () => readRelyingParty(samlMetadata));
}

/** Cookies know no ports, so a browser would bring the portal's there. */
function sharesCookies(site: Site, url: URL): boolean {
  return url.hostname === new URL(site.url).hostname && !isLoopback(hostOf(url));
}

/** An audience must mean one service, or an assertion for one would pass at another. */
async function checkAudiences({ db, vo }: ChangeContext, service: ServiceRow): Promise<void> {
  const others = (await allServices(db, vo.id)).filter(({ name }) => name !== service.name);
  const holderOf = (audience: string): ServiceRow | undefined =>
    others.find(({ relyingParty }) => relyingParty?.entityId === audience);
  for (const endpoint of endpointsOf(service)) {
    const holder = holderOf(endpoint);
    if (holder) refuse(`${quote(endpoint)} is the entityID of ${holder.name}.`, "endpoint");
  }
  const entityId = service.relyingParty?.entityId;
  if (entityId === undefined) return;
  const twin = holderOf(entityId);
  if (twin)
    throw new GuildhallError("conflict", `${quote(entityId)} is the entityID of ${twin.name}.`, { field: FIELD });
  if ([service, ...others].flatMap(endpointsOf).includes(entityId))
    refuse(`The entityID ${quote(entityId)} must differ from every service's endpoint.`, FIELD);
}

async function checkParty(
  { db, vo, site, caller }: ChangeContext,
  { endpoint, provider }: ServiceRow,
  { entityId, consumers }: RelyingParty,
): Promise<void> {
  const locations = consumers.map(({ location }) => location);
  for (const url of [entityId, ...locations])
    if (site.contains(url)) refuse(`${quote(url)} is under Guildhall's own URL.`, FIELD);
  for (const url of locations) {
    if (!isProtectedUrl(new URL(url))) refuse(`${quote(url)} must be https.`, FIELD);
    if (sharesCookies(site, new URL(url))) refuse(`${quote(url)} needs a host name other than Guildhall's.`, FIELD);
  }
  if (caller.operator) return;
  // As with endpoints: no one registers another's application under a laxer policy.
  const allowList = await allowListOf(db, vo.id);
  const { origin } = new URL(endpoint);
  for (const text of [entityId, ...locations]) {
    const url = URL.parse(text);
    if (url?.origin !== origin)
      refuse(`${quote(text)} is not at ${origin}, the endpoint's origin. Only the operator may register that.`, FIELD);
    if (!covers(new URL(endpoint), url) && entriesFor(allowList, provider, text).length === 0)
      refuse(`${quote(text)} is neither under the endpoint nor on the allow-list. Ask the operator.`, FIELD);
  }
}

function checkGuarded({ site }: ChangeContext, { endpoint, replicas, wsdl }: ServiceRow): void {
  const url = new URL(endpoint);
  if (wsdl.length > 0) refuse("A guarded web application has no WSDL.", "guarded");
  if (replicas.length > 0) refuse("A guarded web application has one endpoint.", "replicas");
  if (!isProtectedUrl(url) || url.search)
    refuse("A guarded application's endpoint is an https URL without a query.", "endpoint");
  if (sharesCookies(site, url)) refuse("A guarded application needs a host name other than Guildhall's.", "endpoint");
}

export async function checkWebSettings(
  context: ChangeContext,
  before: ServiceRow | undefined,
  after: ServiceRow,
): Promise<void> {
  if (after.guarded) checkGuarded(context, after);
  if (after.samlMetadata === before?.samlMetadata && hasSameEndpoints(before, after)) return;
  await checkAudiences(context, after);
  if (after.relyingParty) await checkParty(context, after, after.relyingParty);
}

/** The VO no longer speaks to a service whose endpoint has left the allow-list. */
export async function requireAllowed(
  facts: Facts,
  { voId, setByOperator, provider, endpoint }: ServiceRow,
): Promise<void> {
  if (!setByOperator && entriesFor(await allowListFact(facts, voId), provider, endpoint).length === 0)
    throw new GuildhallError("endpoint-refused", "The service's endpoint is no longer allowed. Ask the operator.");
}

export async function relyingService(
  moment: Moment,
  vo: Vo,
  entityId: string,
): Promise<ServiceRow & { relyingParty: RelyingParty }> {
  const name = (await relyingPartiesFact(moment.facts, vo.id)).get(entityId);
  const service = name === undefined ? undefined : await activeService(moment, vo, name);
  const relyingParty = service?.relyingParty;
  if (relyingParty?.entityId !== entityId || !service)
    throw new GuildhallError("issuer-untrusted", `${quote(entityId)} is not registered as a service of ${vo.name}.`);
  await requireAllowed(moment.facts, service);
  return { ...service, relyingParty };
}
