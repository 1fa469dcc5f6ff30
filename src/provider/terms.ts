// Terms: what makes them well formed, and whether one promise covers another.
import Big from "big.js";
import type { Guarantee, OfferSpec, Proposal, Terms } from "../contracts/market.js";
import { type Money, PRICES, type Tariff } from "../contracts/money.js";
import { refuseRepeats } from "../manager/change-log.js";
import { invalid } from "../manager/issuer-rules.js";
import { DAY_MS } from "../registry/standing.js";

export type StoredTerms = Omit<Terms, "starts" | "ends"> & { starts: string; ends: string };
type Promised = Pick<Terms, "latencyMs" | "availability" | "guarantees">;

const DEFAULT_WINDOW_SECONDS = 300;
const DEFAULT_MINIMUM_CALLS = 10;
const MAX_DAYS = 366;
const MAX_GUARANTEES = 20;
/** The Service Agent measures these, and no provider reports them. */
export const MEASURED = ["latencyMs", "availability"];

export const storeTerms = (terms: Terms): StoredTerms => JSON.parse(JSON.stringify(terms)) as StoredTerms;

export function readTerms(stored: StoredTerms): Terms {
  return { ...stored, starts: new Date(stored.starts), ends: new Date(stored.ends) };
}

export function checkCurrency(money: Pick<Money, "currency"> | undefined, currency: string, field: string): void {
  if (money && money.currency !== currency)
    throw invalid(
      `${field}.currency`,
      `${field} is in ${money.currency}, and the price is in ${currency}. Use one currency.`,
    );
}

export function checkGuarantees(guarantees: readonly Guarantee[] = []): void {
  if (guarantees.length > MAX_GUARANTEES) throw invalid("guarantees", `Give at most ${MAX_GUARANTEES} guarantees.`);
  refuseRepeats(guarantees, "guarantees", ({ metric }) => metric);
  guarantees.forEach(({ metric, atLeast, atMost }, index) => {
    const field = `guarantees[${index}]`;
    if (MEASURED.includes(metric))
      throw invalid(`${field}.metric`, `${metric} is measured, and has a field of its own.`);
    if (atLeast === undefined && atMost === undefined) throw invalid(field, "A guarantee needs atLeast or atMost.");
    if (atLeast && atMost && new Big(atMost).lt(atLeast)) throw invalid(`${field}.atMost`, "atMost is below atLeast.");
  });
}

export function checkWindow(starts: Date, ends: Date, now: number): void {
  if (ends <= starts) throw invalid("ends", "The window ends before it starts.");
  if (ends.getTime() <= now) throw invalid("ends", "The window ends in the past.");
  if (ends.getTime() > Math.max(starts.getTime(), now) + MAX_DAYS * DAY_MS)
    throw invalid("ends", `A window lasts at most ${MAX_DAYS} days.`);
  if (starts.getTime() > now + MAX_DAYS * DAY_MS) throw invalid("starts", `A window starts within ${MAX_DAYS} days.`);
}

/** What an offer promises by itself. */
export function advertised(offer: OfferSpec): Omit<Terms, "starts" | "ends" | "places" | "remedy"> {
  const { latencyMs, availability, guarantees, tariff } = offer;
  const { windowSeconds = DEFAULT_WINDOW_SECONDS, minimumCalls = DEFAULT_MINIMUM_CALLS } = offer;
  return { latencyMs, availability, guarantees, tariff, windowSeconds, minimumCalls };
}

/** Where an offer bounds its bandwidth, so does every reservation, or one could take it all. */
export function bandwidthFor({ bandwidthKbps, capacity }: OfferSpec, places: number): number | undefined {
  return bandwidthKbps && Math.max(1, Math.floor((bandwidthKbps * places) / capacity));
}

/** Completes a proposal from the round before, or from the offer, and checks the whole. */
export function proposedTerms(offer: OfferSpec, proposal: Proposal, before: Terms | undefined, now: number): Terms {
  const {
    starts = new Date(now),
    ends,
    places = 1,
    remedy = "notify",
    ...rest
  } = { ...advertised(offer), ...before, ...proposal };
  if (!ends) throw invalid("ends", "Say when the window ends.");
  checkWindow(starts, ends, now);
  const bandwidthKbps = rest.bandwidthKbps ?? bandwidthFor(offer, places);
  const credit = remedy === "credit" ? (rest.credit ?? offer.credit) : undefined;
  checkCurrency(rest.tariff, offer.tariff.currency, "tariff");
  checkCurrency(proposal.credit ?? credit, offer.tariff.currency, "credit");
  if (remedy === "credit" && !credit) throw invalid("credit", "The offer grants no credit, so say how much you ask.");
  if (proposal.credit && !credit) throw invalid("credit", 'A credit needs the remedy "credit".');
  if (places > offer.capacity) throw invalid("places", `The offer has ${offer.capacity} places in all.`);
  if ((bandwidthKbps ?? 0) > (offer.bandwidthKbps ?? Infinity))
    throw invalid("bandwidthKbps", `The offer has ${offer.bandwidthKbps} kbit/s in all.`);
  checkGuarantees(rest.guarantees);
  // A price that is left out stays too, or a counter-offer on one would give the others away.
  const tariff = { ...(before ?? offer).tariff, ...rest.tariff };
  return { ...rest, starts, ends, places, remedy, bandwidthKbps, credit, tariff };
}

/** Whether `bound` is absent, or `value` is there and on its right side. */
function within(value: string | number | undefined, side: "gte" | "lte", bound: string | number | undefined): boolean {
  return bound === undefined || (value !== undefined && new Big(value)[side](bound));
}

export function isAsGood(promised: Promised, asked: Promised): boolean {
  return (
    within(promised.latencyMs, "lte", asked.latencyMs) &&
    within(promised.availability, "gte", asked.availability) &&
    (asked.guarantees ?? []).every(({ metric, atLeast, atMost }) => {
      const own = promised.guarantees?.find((each) => each.metric === metric);
      return within(own?.atLeast, "gte", atLeast) && within(own?.atMost, "lte", atMost);
    })
  );
}

/** A price that `most` leaves out bounds nothing. */
export function costsAtMost(tariff: Tariff, most: Tariff): boolean {
  return tariff.currency === most.currency && PRICES.every((key) => within(tariff[key] ?? 0, "lte", most[key]));
}

export function withEveryPrice({
  currency,
  perCall = "0",
  perMegabyte = "0",
  perMinute = "0",
}: Tariff): Required<Tariff> {
  return { currency, perCall, perMegabyte, perMinute };
}

/** Whether terms ask nothing of the provider that it has not advertised. */
export function isCovered(offer: OfferSpec, terms: Terms): boolean {
  const own = advertised(offer);
  return (
    isAsGood(own, terms) &&
    costsAtMost(own.tariff, withEveryPrice(terms.tariff)) &&
    within(bandwidthFor(offer, terms.places), "gte", terms.bandwidthKbps) &&
    within(offer.credit?.amount, "gte", terms.credit?.amount) &&
    terms.windowSeconds === own.windowSeconds &&
    terms.minimumCalls >= own.minimumCalls
  );
}
