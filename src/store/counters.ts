// Counters that all nodes share, such as quotas. They are debited by the statement that commits the audit records.
import type { EntityManager } from "typeorm";

/** One more on a counter, which must stay within `limit`. */
export interface Debit {
  readonly key: string;
  readonly limit: number;
  /** When the counter's period ends. */
  readonly ends: number;
}

/** The arguments of the function `debit_counters`, for `spenders` in order. */
export function debitParameters(spenders: readonly (readonly Debit[])[]): [string[], number[], number[], Date[]] {
  const counters = new Map<string, { amount: number; mostUsed: number; ends: Date }>();
  for (const { key, limit, ends } of spenders.flat()) {
    const { amount = 0, mostUsed = Infinity } = counters.get(key) ?? {};
    counters.set(key, { amount: amount + 1, mostUsed: Math.min(mostUsed, limit - amount - 1), ends: new Date(ends) });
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
      ? await db.query<{ key: string; used: number }[]>("SELECT key, used FROM counter WHERE key = ANY($1)", [keys])
      : [];
  return new Map(rows.map(({ key, used }) => [key, used]));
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
     ON CONFLICT (key) DO UPDATE SET used = old.used + 1 RETURNING key, used`,
    [[...new Set(keys)], ends],
  );
  return new Set(rows.filter(({ used }) => used <= limit).map(({ key }) => key));
}
