// Services that are web applications, or that ask SAML queries.
import { atField, GuildhallError, quote } from "../errors.js";
import { entriesFor, isLoopback, isProtectedUrl, hostOf } from "../net/endpoint-rule.js";
import { allServices, relyingPartiesFact, type ServiceRow } from "../registry/services.js";
import { readRelyingParty, type RelyingParty } from "../saml/relying-party.js";
import type { Facts } from "../store/facts.js";
import { allowListFact } from "./allow-list.js";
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

async function checkParty(
  { db, vo, site, caller }: ChangeContext,
  service: ServiceRow,
  party: RelyingParty,
): Promise<void> {
  const { entityId, consumers } = party;
  const others = (await allServices(db, vo.id)).filter(({ name }) => name !== service.name);
  const twin = others.find(({ relyingParty }) => relyingParty?.entityId === entityId);
  if (twin)
    throw new GuildhallError("conflict", `${quote(entityId)} is the entityID of ${twin.name}.`, { field: FIELD });
  // An assertion for that audience would pass for the one that comes with a call.
  if ([service, ...others].some(({ endpoint }) => endpoint === entityId))
    refuse(`The entityID ${quote(entityId)} must differ from every service's endpoint.`, FIELD);
  const locations = consumers.map(({ location }) => location);
  const open = locations.find((location) => !isProtectedUrl(new URL(location)));
  if (open) refuse(`${quote(open)} must be https.`, FIELD);
  const { origin } = new URL(service.endpoint);
  for (const url of [...locations, ...(/^https?:/i.test(entityId) ? [entityId] : [])]) {
    if (site.contains(url)) refuse(`${quote(url)} is under Guildhall's own URL.`, FIELD);
    if (!caller.operator && URL.parse(url)?.origin !== origin)
      refuse(`${quote(url)} is not at ${origin}, the endpoint's origin. Only the operator may register that.`, FIELD);
  }
}

function checkGuarded({ site }: ChangeContext, { endpoint, wsdl }: ServiceRow): void {
  const url = new URL(endpoint);
  if (wsdl.length > 0) refuse("A guarded web application has no WSDL.", "guarded");
  if (!isProtectedUrl(url) || url.search)
    refuse("A guarded application's endpoint is an https URL without a query.", "endpoint");
  // Cookies know no ports, so it would be sent the portal's.
  if (url.hostname === new URL(site.url).hostname && !isLoopback(hostOf(url)))
    refuse("A guarded application needs a host name other than Guildhall's.", "endpoint");
}

export async function checkWebSettings(
  context: ChangeContext,
  before: ServiceRow | undefined,
  after: ServiceRow,
): Promise<void> {
  if (after.guarded) checkGuarded(context, after);
  const isNew = after.samlMetadata !== before?.samlMetadata || after.endpoint !== before.endpoint;
  if (after.relyingParty && isNew) await checkParty(context, after, after.relyingParty);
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
