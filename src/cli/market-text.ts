// Prices, promises and terms in words.
import type { Figure, Guarantee, Terms } from "../contracts/market.js";
import type { Money, Tariff } from "../contracts/money.js";
import type { Cell } from "./output.js";

export function withUnit(value: number | string | undefined, unit: string): string | undefined {
  return value === undefined ? undefined : `${value} ${unit}`;
}

export function moneyText(money: Money | undefined): string | undefined {
  return money && withUnit(money.amount, money.currency);
}

export function tariffText({ currency, perCall, perMegabyte, perMinute }: Tariff): string {
  const prices = Object.entries({ call: perCall, MB: perMegabyte, minute: perMinute });
  return prices.flatMap(([unit, price]) => withUnit(price, `${currency}/${unit}`) ?? []).join(" + ") || "free";
}

export function figuresText(figures: readonly Figure[]): string[] {
  return figures.map(({ metric, value }) => `${metric}=${value}`);
}

function guaranteeText({ metric, atLeast, atMost }: Guarantee): string {
  const bounds = [atLeast && `at least ${atLeast}`, atMost && `at most ${atMost}`];
  return `${metric} ${bounds.filter(Boolean).join(" and ")}`;
}

/** What an offer and terms have in common. */
export function promiseProperties(promise: Partial<Terms> & Pick<Terms, "tariff">): Record<string, Cell> {
  return {
    price: tariffText(promise.tariff),
    bandwidth: withUnit(promise.bandwidthKbps, "kbit/s"),
    latency: withUnit(promise.latencyMs, "ms"),
    availability: withUnit(promise.availability, "%"),
    guarantees: promise.guarantees?.map(guaranteeText),
    window: withUnit(promise.windowSeconds, "s"),
    "minimum calls": promise.minimumCalls,
    credit: moneyText(promise.credit),
  };
}

export function termsProperties(terms: Terms): Record<string, Cell> {
  const { starts, ends, places, remedy } = terms;
  return { from: starts, until: ends, places, ...promiseProperties(terms), remedy };
}
