// Budgets. What is spent stands in a counter, which the audit commit debits together with the usage record.
import { hash } from "node:crypto";
import Big from "big.js";
import type { BudgetPeriod } from "../contracts/accounting.js";
import { PRICE_PLACES } from "../contracts/money.js";
import type { Identity } from "../contracts/types.js";
import { GuildhallError } from "../errors.js";
import type { Debit } from "../store/counters.js";
import type { Db, Transaction } from "../store/database.js";
import type { FactName, Facts } from "../store/facts.js";
import { firstIdAt } from "../store/ids.js";
import { putRows, table } from "../store/table.js";
import { chargedWhere } from "./usage.js";

export interface BudgetRow {
  voId: string;
  issuer: string;
  /** Empty for the whole home institution. */
  member: string;
  currency: string;
  amount: string;
  per: BudgetPeriod;
}

export const BUDGETS = table<BudgetRow>("budget", ["voId", "issuer", "member", "currency"], {
  voId: "uuid",
  issuer: "text",
  member: "text",
  currency: "text",
  amount: "text",
  per: "text",
});

/** A budget in one of its periods. */
export interface Allowance {
  readonly key: string;
  readonly amount: string;
  readonly starts: number;
  readonly ends: number;
  /** Such as "The reservation's budget". */
  readonly name: string;
  readonly renews: boolean;
}

type Holder = Pick<BudgetRow, "voId" | "issuer" | "member">;

const factName = ({ voId, issuer, member }: Holder): FactName => ["budgets", voId, issuer, member];

/** Counters count millionths, so that every price and every budget is a whole number. */
export const unitsOf = (amount: Big | string): Big => new Big(amount).times(10 ** PRICE_PLACES);

/** Calendar periods, in UTC. */
function periodOf(per: BudgetPeriod, now: number): { starts: number; ends: number } {
  const date = new Date(now);
  const [year, month, day] = [date.getUTCFullYear(), date.getUTCMonth(), date.getUTCDate()];
  if (per === "day") return { starts: Date.UTC(year, month, day), ends: Date.UTC(year, month, day + 1) };
  if (per === "month") return { starts: Date.UTC(year, month), ends: Date.UTC(year, month + 1) };
  return { starts: Date.UTC(year, 0), ends: Date.UTC(year + 1, 0) };
}

export function allowanceOf({ voId, issuer, member, currency, amount, per }: BudgetRow, now: number): Allowance {
  const { starts, ends } = periodOf(per, now);
  const key = hash("sha256", JSON.stringify(["budget", voId, issuer, member, currency, per, ends]), "base64url");
  return { key, amount, starts, ends, name: `A ${member ? "member" : "home institution"}'s budget`, renews: true };
}

/** Those of `people` and of their home institutions. */
export async function budgetsOf(facts: Facts, voId: string, people: readonly Identity[]): Promise<BudgetRow[]> {
  const found = new Set<BudgetRow>();
  for (const { issuer, id } of people) {
    for (const holder of [id, ""].map((member) => ({ voId, issuer, member })))
      for (const row of await facts.get(factName(holder), (db) => db.findBy(BUDGETS, holder))) found.add(row);
  }
  return [...found];
}

/** Whoever has a budget would otherwise spend without bound in another currency. */
export function requireBudgetedIn(budgets: readonly BudgetRow[], currency: string): void {
  const lacking = budgets.find(
    ({ issuer, member }) =>
      !budgets.some((each) => each.issuer === issuer && each.member === member && each.currency === currency),
  );
  if (!lacking) return;
  const holder = lacking.member ? "A member" : "A home institution";
  throw new GuildhallError("budget-exceeded", `${holder} has a budget, but none in ${currency}. Ask a manager.`, {
    privateReason: `${lacking.member || lacking.issuer} has no budget in ${currency}.`,
  });
}

/** A charge that is not yet known, such as for bytes, needs a budget with something left. */
export function debitOf({ key, amount, ends }: Allowance, charge: Big): Debit {
  return { key, ends, amount: unitsOf(charge).toNumber(), limit: unitsOf(amount).toNumber() - (charge.eq(0) ? 1 : 0) };
}

export function usedUp({ name, ends, renews }: Allowance, now: number): GuildhallError {
  return new GuildhallError("budget-exceeded", `${name} has no room for this.`, {
    retryAfterSeconds: renews ? Math.ceil((ends - now) / 1000) : undefined,
  });
}

/** The change fails at its end if the charge does not fit. A refund always does, and so does one that is `forced`. */
export function spend(
  transaction: Transaction,
  allowance: Allowance,
  charge: Big,
  { now, forced }: { now: number; forced: boolean },
): void {
  if (charge.eq(0)) return;
  const { key, ends, amount } = allowance;
  const bound =
    forced || charge.lt(0) ? undefined : { limit: unitsOf(amount).toFixed(), refusal: usedUp(allowance, now) };
  transaction.adjust({ key, ends, amount: unitsOf(charge).toFixed(), bound });
}

/** Starts a counter at what was charged before its budget was set. Not for one in use, which would lose debits. */
export function countSoFar(transaction: Transaction, { key, ends }: Allowance, charged: string): void {
  transaction.adjust({ key, ends, amount: unitsOf(charged).toFixed(), restarts: true });
}

/** `people` are all the identities of the budget's member. */
export async function saveBudget(
  transaction: Transaction,
  row: BudgetRow,
  people: readonly Identity[],
  now: number,
): Promise<void> {
  const { db } = transaction;
  const { amount, ...counted } = row;
  const isCounting = await db.existsBy(BUDGETS, counted);
  await putRows(db, BUDGETS, [row]);
  transaction.touch(factName(row));
  if (isCounting) return;
  const theirs = "IN (SELECT * FROM unnest($4::text[], $5::text[]))";
  const [whose, values] = row.member
    ? [
        `((member_issuer, member_id) ${theirs} OR (customer_issuer, customer_id) ${theirs})`,
        [people.map(({ issuer }) => issuer), people.map(({ id }) => id)],
      ]
    : ["$4 IN (member_issuer, customer_issuer)", [row.issuer]];
  const allowance = allowanceOf(row, now);
  const where = `currency = $2 AND id >= $3 AND ${whose}`;
  const charged = await chargedWhere(db, row.voId, where, [row.currency, firstIdAt(allowance.starts), ...values]);
  countSoFar(transaction, allowance, charged);
}

export async function removeBudget(transaction: Transaction, row: BudgetRow): Promise<void> {
  const { voId, issuer, member, currency } = row;
  await transaction.db.delete(BUDGETS, { voId, issuer, member, currency });
  transaction.touch(factName(row));
}

/** In the budgets' currencies, by the keys of their allowances. */
export async function spentOf(db: Db, allowances: readonly Allowance[]): Promise<Map<string, string>> {
  const rows = await db.query<{ key: string; spent: string }[]>(
    `SELECT key, trim_scale(used * 1e-${PRICE_PLACES}) AS spent FROM counter WHERE key = ANY($1)`,
    [allowances.map(({ key }) => key)],
  );
  return new Map(rows.map(({ key, spent }) => [key, spent]));
}
