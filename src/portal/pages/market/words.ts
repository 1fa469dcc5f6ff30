// Offers and terms in plain words.
import type { Guarantee, Offer, Terms } from "../../../contracts/market.js";
import { PRICES, type Tariff } from "../../../contracts/money.js";
import { moneyText } from "../../amounts.js";
import { type Content, html } from "../../html.js";
import { badge, counted, muted } from "../../parts.js";
import { figure } from "../provider/chart.js";
import { onLines } from "./common.js";

const UNITS = { perCall: "a call", perMegabyte: "a megabyte", perMinute: "a minute for each place" };
const SPANS = [
  ["hour", 3600],
  ["minute", 60],
] as const;

export const kbps = (value: number): string => `${figure(value)} kbit/s`;

export function priceLines(tariff: Tariff): string[] {
  const lines = PRICES.flatMap((key) => {
    const price = tariff[key] ?? "0";
    return price === "0" ? [] : `${moneyText(price, tariff.currency)} ${UNITS[key]}`;
  });
  return lines.length > 0 ? lines : ["Free"];
}

export function guaranteeText({ metric, atLeast, atMost }: Guarantee): string {
  return [metric, atLeast && `at least ${atLeast}`, atMost && `at most ${atMost}`].filter(Boolean).join(" ");
}

export function duration(seconds: number): string {
  const [unit, length] = SPANS.find(([, each]) => seconds % each === 0) ?? ["second", 1];
  return counted(seconds / length, unit);
}

function qualityLines({ latencyMs, availability }: Pick<Terms, "latencyMs" | "availability">): string[] {
  return [
    latencyMs === undefined ? [] : `95% within ${figure(latencyMs)} ms`,
    availability === undefined ? [] : `${availability}% answered`,
  ].flat();
}

export function promised(offer: Offer): Content {
  const lines = [...qualityLines(offer), ...(offer.guarantees ?? []).map(guaranteeText)];
  return lines.length > 0 ? onLines(lines) : muted("nothing");
}

export function measured({ measured: quality, keepsPromise }: Offer): Content {
  if (!quality) return muted("too few calls yet");
  return html`${onLines([...qualityLines(quality), muted(`in ${counted(quality.calls, "call")}`)])}${!keepsPromise && badge("below its promise", "warn")}`;
}

export function room({ freePlaces, capacity, freeBandwidthKbps = 0, bandwidthKbps }: Offer): Content {
  return onLines([
    `${figure(freePlaces)} of ${counted(capacity, "place")}`,
    bandwidthKbps && `${figure(freeBandwidthKbps)} of ${kbps(bandwidthKbps)}`,
  ]);
}

function remedyText({ remedy, credit }: Terms): string {
  return {
    notify: "Both sides are notified",
    credit: `The customer is credited up to ${credit && moneyText(credit.amount, credit.currency)}`,
    move: "The reservation moves to the next best offer",
    end: "The reservation ends",
  }[remedy];
}

const minute = (time: Date): string => `${time.toISOString().slice(0, 16).replace("T", " ")} UTC`;

/** As text, so that two rounds can be compared. */
export function termsInWords(terms: Terms): Record<string, string | undefined> {
  const { bandwidthKbps, latencyMs, availability, guarantees = [] } = terms;
  return {
    From: minute(terms.starts),
    Until: minute(terms.ends),
    Places: figure(terms.places),
    Bandwidth: bandwidthKbps === undefined ? undefined : kbps(bandwidthKbps),
    Price: priceLines(terms.tariff).join(", plus "),
    Latency: latencyMs === undefined ? undefined : `95% of calls are answered within ${figure(latencyMs)} ms`,
    Availability: availability && `At least ${availability}% of calls are answered`,
    Guarantees: guarantees.map(guaranteeText).join("; ") || undefined,
    Judged: `In windows of ${duration(terms.windowSeconds)} that have at least ${counted(terms.minimumCalls, "call")}`,
    "On a violation": remedyText(terms),
  };
}
