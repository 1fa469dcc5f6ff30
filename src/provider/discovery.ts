// Discovery: the offers that meet requirements, ranked with the quality that was measured.
import { setImmediate as nextTurn } from "node:timers/promises";
import Big from "big.js";
import type { Input } from "../contracts/index.js";
import type { Offer, Quality } from "../contracts/market.js";
import { PRICES } from "../contracts/money.js";
import { DEFAULT_PAGE_SIZE } from "../contracts/operation.js";
import type { Identity } from "../contracts/types.js";
import { atField, GuildhallError } from "../errors.js";
import { activeService } from "../manager/call-path.js";
import type { Handlers, ReadContext } from "../manager/context.js";
import { policiesFact } from "../policy/attachments.js";
import { requireNotBanned } from "../registry/bans.js";
import type { ServiceRow } from "../registry/services.js";
import { badCursor, pageOf, readCursor, rowsOf, writeCursor } from "../store/table.js";
import { bookedIn, type Period } from "./capacity.js";
import { qualityOf } from "./measurements.js";
import { alternativesIn, intersects } from "./offer-policy.js";
import { type OfferRow, OFFERS, toOfferSpec } from "./offer-store.js";
import { namedOffer } from "./offers.js";
import { ownIdentities } from "./parties.js";
import { advertised, bandwidthFor, checkGuarantees, checkWindow, costsAtMost, isAsGood } from "./terms.js";

type Market = Pick<ReadContext, "db" | "vo" | "decision">;
export type Requirements = Omit<Input<"FindOffers">, "vo">;

const momentAt = (time: number): Period => ({ starts: new Date(time), ends: new Date(time + 1) });

/** Throws the refusal that every call by this customer would get, so that no one pays for it. */
export async function usableService(
  { vo, decision }: Market,
  { service: name }: OfferRow,
  customer: readonly Identity[],
): Promise<ServiceRow> {
  const service = await activeService(decision, vo, name);
  await requireNotBanned(decision.facts, vo.id, service.provider, customer);
  if ((await policiesFact(decision.facts, vo.id, name)).length === 0)
    throw new GuildhallError("no-policy", `No policy is attached at ${name}, so it takes no calls. Ask its provider.`);
  return service;
}

function toOffer(row: OfferRow, taken: { places: number; bandwidthKbps: number } | undefined, seen?: Quality): Offer {
  const spec = toOfferSpec(row);
  // A few calls say little, and would let one customer ruin a rank.
  const measured = seen && seen.calls >= advertised(spec).minimumCalls ? seen : undefined;
  return {
    ...spec,
    provider: row.provider ?? undefined,
    freePlaces: Math.max(0, row.capacity - (taken?.places ?? 0)),
    freeBandwidthKbps: spec.bandwidthKbps && Math.max(0, spec.bandwidthKbps - (taken?.bandwidthKbps ?? 0)),
    measured,
    keepsPromise: !measured || isAsGood(measured, { ...spec, guarantees: [] }),
  };
}

async function shown({ db, vo, decision }: Market, rows: readonly OfferRow[], period?: Period): Promise<Offer[]> {
  const services = rows.map(({ service }) => service);
  const taken = await bookedIn(db, vo.id, services, period ?? momentAt(decision.now));
  const quality = await qualityOf(db, vo.id, services);
  return rows.map((row, at) => toOffer(row, taken[at], quality.get(row.service)));
}

/** What was measured counts where there is any, and the promise where there is none. */
function byRank(a: Offer, b: Offer): number {
  const percent = (offer: Offer): number => Math.round(Number((offer.measured ?? offer).availability ?? 0));
  const latency = (offer: Offer): number => (offer.measured ?? offer).latencyMs ?? Number.MAX_SAFE_INTEGER;
  const dearer = PRICES.map((key) => new Big(a.tariff[key] ?? 0).cmp(b.tariff[key] ?? 0)).find(Boolean) ?? 0;
  return (
    Number(b.keepsPromise) - Number(a.keepsPromise) ||
    percent(b) - percent(a) ||
    latency(a) - latency(b) ||
    a.tariff.currency.localeCompare(b.tariff.currency) ||
    dearer
  );
}

/** The offers that this customer could buy, the best first. */
export async function findOffers(market: Market, asked: Requirements, customer: readonly Identity[]): Promise<Offer[]> {
  const { db, vo, decision } = market;
  const { kind, starts = new Date(decision.now), ends, places = 1, maxTariff, policy, lax = false } = asked;
  if (ends) checkWindow(starts, ends, decision.now);
  checkGuarantees(asked.guarantees);
  const wish =
    policy === undefined ? undefined : { alternatives: atField("policy", () => alternativesIn([policy])), lax };
  const where = { voId: vo.id, withdrawn: false, ...(kind && { kind }) };
  const fitting: OfferRow[] = [];
  for (const row of await db.find(OFFERS, { where, order: { service: "ASC" } })) {
    if (!isAsGood(row.details, asked) || (maxTariff && !costsAtMost(row.details.tariff, maxTariff))) continue;
    const service = await usableService(market, row, customer).catch((error: unknown) => {
      if (!(error instanceof GuildhallError)) throw error;
    });
    if (wish) await nextTurn();
    if (service && (!wish || (await intersects(decision.facts, row, service, wish)))) fitting.push(row);
  }
  const hasRoom = (offer: Offer): boolean =>
    offer.freePlaces >= places &&
    (offer.freeBandwidthKbps ?? 0) >= (asked.bandwidthKbps ?? bandwidthFor(offer, places) ?? 0);
  const period = ends ? { starts, ends } : momentAt(starts.getTime());
  return (await shown(market, fitting, period)).filter(hasRoom).sort(byRank);
}

export const discoveryHandlers: Handlers<"GetOffer" | "ListOffers" | "FindOffers"> = {
  GetOffer: async (context, { service }) => (await shown(context, [await namedOffer(context, service)]))[0] as Offer,

  async ListOffers(context, { kind, provider, ...paging }) {
    const query = rowsOf(context.db, OFFERS, context.vo.id);
    if (kind) query.andWhere("row.kind = :kind", { kind });
    if (provider) query.andWhere("row.provider = :provider", { provider });
    const { items, next } = await pageOf(query, ["service"], paging);
    return { items: await shown(context, items), next };
  },

  async FindOffers(context, { limit = DEFAULT_PAGE_SIZE, after, ...asked }) {
    const from = after ? Number(readCursor(after, 1)[0]) : 0;
    if (!Number.isInteger(from) || from < 0) throw badCursor();
    const all = await findOffers(context, asked, await ownIdentities(context));
    const to = from + limit;
    return { items: all.slice(from, to), next: to < all.length ? writeCursor([String(to)]) : undefined };
  },
};
