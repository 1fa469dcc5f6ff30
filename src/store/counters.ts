// Counters that all nodes share, such as quotas. They are debited by the statement that commits the audit records.
import Big from "big.js";
import type { EntityManager } from "typeorm";

/** More on a counter, which must stay within `limit`. */
export interface Debit {
  readonly key: string;
  /** One, unless it is given. */
  readonly amount?: number;
  readonly limit: number;
  /** When the counter's period ends. */
  readonly ends: number;
}

/** The arguments of the function `debit_counters`, for `spenders` in order. */
export function debitParameters(spenders: readonly (readonly Debit[])[]): [string[], number[], number[], Date[]] {
  const counters = new Map<string, { amount: number; mostUsed: number; ends: Date }>();
  for (const { key, limit, ends, amount: own = 1 } of spenders.flat()) {
    const { amount: before = 0, mostUsed = Infinity } = counters.get(key) ?? {};
    const amount = before + own;
    counters.set(key, { amount, mostUsed: Math.min(mostUsed, limit - amount), ends: new Date(ends) });
  }
  const all = [...counters.values()];
  return [
    [...counters.keys()],
    all.map(({ amount }) => amount),
    all.map(({ mostUsed }) => mostUsed),
    all.map(({ ends }) => ends),
  ];
}

/** Two quotas on one counter take one from it, under the lower limit. */
export function distinctDebits(debits: readonly Debit[]): Debit[] {
  return [...new Map(debits.toSorted((a, b) => b.limit - a.limit).map((debit) => [debit.key, debit])).values()];
}

export async function readCounters(db: EntityManager, keys: readonly string[]): Promise<Map<string, number>> {
  const rows =
    keys.length > 0
      ? await db.query<{ key: string; used: number }[]>("SELECT key, used::float8 FROM counter WHERE key = ANY($1)", [
          keys,
        ])
      : [];
  return new Map(rows.map(({ key, used }) => [key, used]));
}

/** What a change does to a counter, in decimals. */
export interface Adjustment extends Pick<Debit, "key" | "ends"> {
  readonly amount: string;
  /** Whether `amount` replaces the count. */
  readonly restarts?: boolean;
  /** The change fails with `refusal` if the count would end above `limit`. */
  readonly bound?: { readonly limit: string; readonly refusal: Error };
}

function netOf(adjustments: readonly Adjustment[]): Adjustment[] {
  const net = new Map<string, Adjustment>();
  for (const next of adjustments) {
    const before = next.restarts ? undefined : net.get(next.key);
    const amount = new Big(before?.amount ?? 0).plus(next.amount).toFixed();
    net.set(next.key, { ...before, ...next, amount, bound: next.bound ?? before?.bound });
  }
  return [...net.values()];
}

/** In a transaction, once: counters that were locked one after another could deadlock with the audit commit. */
export async function adjustCounters(db: EntityManager, adjustments: readonly Adjustment[]): Promise<void> {
  const net = netOf(adjustments);
  if (net.length === 0) return;
  const [keys, ends] = [net.map(({ key }) => key), net.map((each) => new Date(each.ends))];
  const restarting = net.filter(({ restarts }) => restarts).map(({ key }) => key);
  if (restarting.length > 0) {
    await db.query("SELECT FROM debit_counters($1, $2, NULL, $3)", [keys, keys.map(() => 0), ends]);
    await db.query("UPDATE counter SET used = 0 WHERE key = ANY($1)", [restarting]);
  }
  const mostUsed = net.map(({ amount, bound }) => (bound ? new Big(bound.limit).minus(amount).toFixed() : null));
  const [full] = await db.query<{ key: string }[]>(
    `SELECT key FROM debit_counters($1, $2, $3, $4) JOIN unnest($1::text[], $3::numeric[]) AS asked(key, most) USING (key)
     WHERE used > most`,
    [keys, net.map(({ amount }) => amount), mostUsed, ends],
  );
  const refusal = net.find(({ key }) => key === full?.key)?.bound?.refusal;
  if (refusal) throw refusal;
}

/** A day late, for a node whose clock is behind. */
export async function forgetCounters(db: EntityManager): Promise<void> {
  await db.query("DELETE FROM counter WHERE ends < now() - interval '1 day'");
}

/** Adds one to each of these distinct counters, and returns the keys of those that are still within their limit. */
export async function countUp(
  db: EntityManager,
  keys: readonly string[],
  limit: number,
  ends: Date,
): Promise<Set<string>> {
  const rows = await db.query<{ key: string; used: number }[]>(
    `INSERT INTO counter AS old SELECT key, 1, $2 FROM unnest($1::text[]) AS key ORDER BY key
     ON CONFLICT (key) DO UPDATE SET used = old.used + 1 RETURNING key, used::float8`,
    [[...new Set(keys)], ends],
  );
  return new Set(rows.filter(({ used }) => used <= limit).map(({ key }) => key));
}
