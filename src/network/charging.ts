// What a network session costs. It cannot be stopped from here, so a budget that it uses up refuses the next login.
import Big from "big.js";
import { allowanceOf, budgetsOf, requireBudgetedIn, spend, spentOf, usedUp } from "../a4c/budgets.js";
import type { NetworkSessionRow } from "../a4c/network-sessions.js";
import type { RadiusServerRow } from "../a4c/radius-servers.js";
import { addUsage } from "../a4c/usage.js";
import { priceOfBytes, type Tariff } from "../contracts/money.js";
import type { Identity } from "../contracts/types.js";
import type { Decision } from "../manager/decision.js";
import { identitiesOf } from "../manager/persons.js";
import type { Db, Transaction } from "../store/database.js";
import type { RadiusCaller } from "./radius-caller.js";

/** ISO 4217's code for no currency. */
export const FREE: Tariff = { currency: "XXX" };

type Counts = Pick<NetworkSessionRow, "seconds" | "bytesIn" | "bytesOut">;

const bytesIn = (counts: Counts | undefined): number => Number(counts?.bytesIn ?? 0) + Number(counts?.bytesOut ?? 0);
const minutesIn = (counts: Counts | undefined): number => Math.ceil(Number(counts?.seconds ?? 0) / 60);

export async function requireBudgetFor(
  db: Db,
  { facts, now }: Decision,
  { voId, tariff }: RadiusServerRow,
  identities: readonly Identity[],
): Promise<void> {
  if (!tariff || [tariff.perMegabyte, tariff.perMinute].every((price) => new Big(price ?? 0).eq(0))) return;
  const budgets = await budgetsOf(facts, voId, identities);
  requireBudgetedIn(budgets, tariff.currency);
  const allowances = budgets
    .filter(({ currency }) => currency === tariff.currency)
    .map((each) => allowanceOf(each, now));
  const spent = await spentOf(db, allowances);
  const full = allowances.find(({ key, amount }) => new Big(spent.get(key) ?? 0).gte(amount));
  if (full) throw usedUp(full, now);
}

/** Charges what the session's counts have grown by, so a report that comes twice or late costs nothing. */
export async function chargeGrowth(
  transaction: Transaction,
  decision: Decision,
  { vo, server }: RadiusCaller,
  before: Counts | undefined,
  session: NetworkSessionRow,
): Promise<void> {
  const { id, facts, now } = decision;
  const { memberIssuer, memberId, tariff } = session;
  const [bytes, minutes] = [bytesIn(session) - bytesIn(before), minutesIn(session) - minutesIn(before)];
  if (bytes === 0 && minutes === 0) return;
  const forBytes = priceOfBytes(tariff, bytes);
  const charge = forBytes.plus(new Big(tariff.perMinute ?? 0).times(minutes));
  const identities = await identitiesOf({ vo, decision }, { issuer: memberIssuer, id: memberId });
  const budgets = (await budgetsOf(facts, vo.id, identities)).filter(({ currency }) => currency === tariff.currency);
  for (const budget of budgets) spend(transaction, allowanceOf(budget, now), charge, { now, forced: true });
  await addUsage(transaction.db, {
    vo_id: vo.id,
    id,
    time: new Date(now),
    kind: "network",
    member_issuer: memberIssuer,
    member_id: memberId,
    customer_issuer: memberIssuer,
    customer_id: memberId,
    provider: server.provider,
    operation: server.name,
    bytes,
    minutes,
    currency: tariff.currency,
    charge: charge.toFixed(),
    byte_charge: forBytes.toFixed(),
  });
}
