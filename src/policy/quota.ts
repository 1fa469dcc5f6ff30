import { hash } from "node:crypto";
import type { Identity } from "../contracts/types.js";
import type { Debit } from "../store/counters.js";
import { calendarDuration, fixedDuration } from "./assertions/duration.js";

type Period = { readonly ms: number } | { readonly months: number };

export interface Quota {
  readonly calls: number;
  readonly period: Period;
  /** Quotas at one node share their count if they have the same period and name. */
  readonly name: string;
}

/** So that weeks start on a Monday. */
const FIRST_MONDAY = Date.UTC(1970, 0, 5);

export function parsePeriod(text: string): Period | undefined {
  const [ms, months] = [fixedDuration(text), calendarDuration(text)];
  return ms ? { ms } : months ? { months } : undefined;
}

/** Periods follow one another, in UTC, and do not slide. */
export function periodEnd(period: Period, now: number): number {
  if ("ms" in period) return FIRST_MONDAY + (Math.floor((now - FIRST_MONDAY) / period.ms) + 1) * period.ms;
  const date = new Date(now);
  const month = date.getUTCFullYear() * 12 + date.getUTCMonth();
  return Date.UTC(2000, (Math.floor(month / period.months) + 1) * period.months - 2000 * 12);
}

/** One for each of the principal's identities, so that changing identity gains nothing. `place` names the VO and the node. */
export function debitsOf(
  { calls, period, name }: Quota,
  place: string,
  identities: readonly Identity[],
  now: number,
): Debit[] {
  const ends = periodEnd(period, now);
  return identities.map(({ issuer, id }) => ({
    key: hash("sha256", JSON.stringify([place, name, period, ends, issuer, id]), "base64url").slice(0, 32),
    limit: calls,
    ends,
  }));
}
