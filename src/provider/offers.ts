// Advertisement.
import type { OfferSpec } from "../contracts/market.js";
import { atField, GuildhallError } from "../errors.js";
import type { ChangeContext, Handlers, ReadContext } from "../manager/context.js";
import { invalid } from "../manager/issuer-rules.js";
import { namedService, notFound, requireActsFor, requireOversees } from "../manager/permissions.js";
import { attachmentsAt } from "../policy/attachments.js";
import type { ServiceRow } from "../registry/services.js";
import { bookedIn } from "./capacity.js";
import { type OfferRow, OFFERS, saveOffer, toOfferSpec, touchOffer } from "./offer-store.js";
import { alternativesIn } from "./offer-policy.js";
import { running } from "./reservation-store.js";
import { checkCurrency, checkGuarantees } from "./terms.js";

const MAX_OFFERS = 2000;
const FOR_EVER = new Date("9999-01-01");

export async function namedOffer({ db, vo }: Pick<ReadContext, "db" | "vo">, service: string): Promise<OfferRow> {
  const offer = await db.findOneBy(OFFERS, { voId: vo.id, service });
  if (!offer) throw notFound("offer for", service, "service");
  return offer;
}

/** Its calls do not pass through the Service Agent, so they could be neither measured nor charged. */
export function checkNotWebApplication({ name, guarded, relyingParty }: ServiceRow): void {
  if (guarded || relyingParty?.consumers.length)
    throw invalid("service", `${name} is a web application, and only SOAP services are offered.`);
}

async function checkKeepsBookings({ db, decision }: ChangeContext, offer: OfferRow): Promise<void> {
  const period = { starts: new Date(decision.now), ends: FOR_EVER };
  const [{ places, bandwidthKbps } = { places: 0, bandwidthKbps: 0 }] = await bookedIn(
    db,
    offer.voId,
    [offer.service],
    period,
  );
  if (places > offer.capacity)
    throw new GuildhallError("conflict", `${places} places are reserved at one time.`, { field: "capacity" });
  if (bandwidthKbps > (offer.bandwidthKbps ?? Infinity))
    throw new GuildhallError("conflict", `${bandwidthKbps} kbit/s are reserved at one time.`, {
      field: "bandwidthKbps",
    });
}

function logOffer({ log }: ChangeContext, before: OfferRow | null, after: OfferRow): boolean {
  const [was, is] = [before && toOfferSpec(before), toOfferSpec(after)];
  const keys = Object.keys({ ...was, ...is }).filter((key) => key !== "service");
  const filled = (spec: object): Record<string, unknown> =>
    Object.fromEntries(keys.map((key) => [key, (spec as Record<string, unknown>)[key] ?? null]));
  return log.compare("offer", after.service, was && filled(was), filled(is), keys);
}

export async function putOffer(context: ChangeContext, given: OfferSpec): Promise<void> {
  const { db, vo, log, caller, transaction } = context;
  const before = await db.findOneBy(OFFERS, { voId: vo.id, service: given.service });
  // A document keeps what it leaves out, or applying it would put a withdrawn offer back on the market.
  const spec = before && log.mode === "document" ? { ...toOfferSpec(before), ...given } : given;
  const { service: name, kind, capacity, bandwidthKbps = null, withdrawn = false, approval, ...rest } = spec;
  const service = await namedService(context, name, "service");
  requireOversees(caller, service.provider);
  checkNotWebApplication(service);
  checkCurrency(spec.credit, spec.tariff.currency, "credit");
  checkGuarantees(spec.guarantees);
  const { policy } = spec;
  if (policy !== undefined) atField("policy", () => alternativesIn([policy]));
  const details = { ...rest, ...(approval && { approval }) };
  const after = {
    voId: vo.id,
    service: name,
    provider: service.provider,
    kind,
    capacity,
    bandwidthKbps,
    withdrawn,
    details,
  };
  if (!logOffer(context, before, after)) return;
  requireActsFor(caller, service.provider);
  if (!before && (await db.countBy(OFFERS, { voId: vo.id })) >= MAX_OFFERS)
    throw new GuildhallError("limit-exceeded", `A VO has at most ${MAX_OFFERS} offers.`);
  await checkKeepsBookings(context, after);
  await saveOffer(transaction, after);
  if ((await attachmentsAt(db, vo.id, name)).length === 0)
    log.warnings.push(`No policy is attached at ${name}, so no one can find or buy it yet.`);
}

export async function dropOffer(context: ChangeContext, { voId, service, provider }: OfferRow): Promise<void> {
  const { db, log, caller, decision, transaction } = context;
  requireActsFor(caller, provider);
  if (await running(db, voId, decision.now).andWhere("row.servedBy = :service", { service }).getExists())
    throw new GuildhallError("conflict", `${service} has reservations. Withdraw its offer, or end them first.`);
  await db.delete(OFFERS, { voId, service });
  touchOffer(transaction, voId, service);
  log.removed("offer", service);
  log.warnings.push(`Anyone whom its policies admit may now call ${service}, free of charge.`);
}

export const offerHandlers: Handlers<"AdvertiseOffer" | "WithdrawOffer" | "RemoveOffer"> = {
  AdvertiseOffer: (context, { vo, ...spec }) => putOffer(context, spec),

  async WithdrawOffer(context, { service }) {
    const before = await namedOffer(context, service);
    requireOversees(context.caller, before.provider);
    const after = { ...before, withdrawn: true };
    if (logOffer(context, before, after)) await saveOffer(context.transaction, after);
  },

  RemoveOffer: async (context, { service }) => dropOffer(context, await namedOffer(context, service)),
};
