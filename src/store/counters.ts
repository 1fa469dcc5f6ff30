// Counters that all nodes share, such as quotas. They are debited by the statement that commits the audit records.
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

/** In decimals. With a null `mostUsed` there is always room. */
interface ExactDebit extends Pick<Debit, "key" | "ends"> {
  readonly amount: string;
  readonly mostUsed: string | null;
}

/** Debits all or none. Returns the keys of those without room. */
export async function debitCounters(db: EntityManager, debits: readonly ExactDebit[]): Promise<Set<string>> {
  if (debits.length === 0) return new Set();
  const rows = await db.query<{ key: string }[]>(
    `SELECT key FROM debit_counters($1, $2, $3, $4) JOIN unnest($1::text[], $3::numeric[]) AS asked(key, most) USING (key)
     WHERE used > most`,
    [
      debits.map(({ key }) => key),
      debits.map(({ amount }) => amount),
      debits.map(({ mostUsed }) => mostUsed),
      debits.map(({ ends }) => new Date(ends)),
    ],
  );
  return new Set(rows.map(({ key }) => key));
}

/** In a transaction. The counter is locked before `count` runs, so no debit falls between the two. */
export async function setCounter(
  db: EntityManager,
  { key, ends }: Pick<Debit, "key" | "ends">,
  count: () => Promise<string>,
): Promise<void> {
  await debitCounters(db, [{ key, ends, amount: "0", mostUsed: null }]);
  await db.query("UPDATE counter SET used = $2 WHERE key = $1", [key, await count()]);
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
