// What a reservation costs: its calls, its time, and the credits that it earns. All of it is exact.
import Big from "big.js";
import {
  type Allowance,
  allowanceOf,
  budgetsOf,
  countSoFar,
  debitOf,
  requireBudgetedIn,
  spend,
  unitsOf,
  usedUp,
} from "../a4c/budgets.js";
import { addUsage, chargedWhere, type Settlement, type UsageRow } from "../a4c/usage.js";
import type { CallOutcome } from "../contracts/accounting.js";
import { priceOfBytes } from "../contracts/money.js";
import type { Identity } from "../contracts/types.js";
import type { Permit } from "../manager/authorize.js";
import type { ChangeContext, ReadContext } from "../manager/context.js";
import type { Decision } from "../manager/decision.js";
import { identitiesOf } from "../manager/persons.js";
import type { Booking } from "../manager/provider-domain.js";
import { sameIdentity } from "../registry/links.js";
import type { Db, Transaction } from "../store/database.js";
import { firstIdAt, timedId } from "../store/ids.js";
import { type ReservationRow, toBooking } from "./reservation-store.js";
import type { SlaRow } from "./slas.js";

/** A change that may have no caller, as when the decider makes it. */
export type Step = Omit<ChangeContext, "caller" | "fetched">;

export interface Measure {
  readonly outcome: CallOutcome;
  readonly bytes: number;
  readonly latencyMs: number | undefined;
}

const MINUTE_MS = 60_000;
const FREE: readonly CallOutcome[] = ["failed", "unsent"];

function ownAllowance({ id, budget, ends }: Booking): Allowance[] {
  const name = "The reservation's budget";
  return budget === null
    ? []
    : [{ key: `reservation ${id}`, amount: budget, starts: 0, ends: ends.getTime(), name, renews: false }];
}

async function allowancesFor(
  context: Pick<ReadContext, "vo" | "decision">,
  booking: Booking,
  people: readonly Identity[],
  strict: boolean,
): Promise<Allowance[]> {
  const { facts, now } = context.decision;
  const { currency } = booking.tariff;
  const budgets = await budgetsOf(facts, context.vo.id, people);
  if (strict) requireBudgetedIn(budgets, currency);
  const inCurrency = budgets.filter((budget) => budget.currency === currency);
  return [...ownAllowance(booking), ...inCurrency.map((budget) => allowanceOf(budget, now))];
}

function recordOf(
  voId: string,
  booking: Booking,
  provider: string | null,
  member: Identity,
  now: number,
): Omit<UsageRow, "id" | "kind" | "charge"> {
  const { id, sla, servedBy, customer, tariff } = booking;
  return {
    vo_id: voId,
    time: new Date(now),
    member_issuer: member.issuer,
    member_id: member.id,
    customer_issuer: customer.issuer,
    customer_id: customer.id,
    service: servedBy,
    provider,
    reservation: id,
    sla,
    bytes: 0,
    minutes: 0,
    currency: tariff.currency,
    byte_charge: "0",
  };
}

/** Has the call's price committed with its audit record. The result says what to correct once the call has ended. */
export async function chargeCall(
  decision: Decision,
  { vo, service, operation, identities }: Permit,
  booking: Booking,
): Promise<(measure: Measure) => Settlement> {
  const { id, now } = decision;
  const [perCall, perMegabyte] = [new Big(booking.tariff.perCall ?? 0), new Big(booking.tariff.perMegabyte ?? 0)];
  const costs = perCall.gt(0) || perMegabyte.gt(0);
  // It counts for the customer and for whoever calls, under all their identities.
  const people = costs ? [...identities, ...(await identitiesOf({ vo, decision }, booking.customer))] : [];
  const allowances = costs ? await allowancesFor({ vo, decision }, booking, people, true) : [];
  const full = allowances.find(({ key }) => decision.counters.has(key));
  if (full) throw usedUp(full, now);
  decision.debits = decision.debits.concat(allowances.map((each) => debitOf(each, perCall)));
  // As the customer named them, who must not learn what other identities they have.
  const member = booking.users.find((user) => identities.some((each) => sameIdentity(each, user))) as Identity;
  decision.usage = Object.assign(recordOf(vo.id, booking, service.provider, member, now), {
    id,
    kind: "call",
    operation: operation.name.slice(0, 256),
    outcome: "unmeasured",
    charge: perCall.toFixed(),
  } as const);
  return ({ outcome, bytes, latencyMs }) => {
    const isFree = FREE.includes(outcome);
    const forBytes = isFree ? new Big(0) : priceOfBytes(booking.tariff, bytes);
    const charge = isFree ? forBytes : forBytes.plus(perCall);
    const amount = unitsOf(charge.minus(perCall));
    return {
      vo_id: vo.id,
      id,
      outcome,
      bytes,
      latency_ms: latencyMs,
      charge: charge.toFixed(),
      byte_charge: forBytes.toFixed(),
      corrections: amount.eq(0) ? [] : allowances.map(({ key, ends }) => ({ key, ends, amount: amount.toFixed() })),
    };
  };
}

/** What was paid in an earlier period does not come back to this one's budget. Refunds are negative. */
async function refundFor(db: Db, { voId, id }: ReservationRow, { starts }: Allowance, refund: Big): Promise<Big> {
  const most = new Big(await chargedWhere(db, voId, "reservation = $2 AND id >= $3", [id, firstIdAt(starts)])).neg();
  return refund.lt(most) ? most : refund;
}

async function chargeCustomer(
  step: Step,
  row: ReservationRow,
  sla: SlaRow,
  { charge, ...item }: Pick<UsageRow, "kind" | "minutes"> & { charge: Big },
  forced: boolean,
): Promise<void> {
  const { now } = step.decision;
  const booking = toBooking(row, sla);
  // An identity may have been linked since the charge, and its institution's budget was then never charged.
  const people = charge.lt(0) ? [booking.customer] : await identitiesOf(step, booking.customer);
  for (const allowance of await allowancesFor(step, booking, people, !forced && charge.gt(0))) {
    const counted = charge.lt(0) ? await refundFor(step.db, row, allowance, charge) : charge;
    spend(step.transaction, allowance, counted, { now, forced });
  }
  const record = recordOf(row.voId, booking, sla.provider, booking.customer, now);
  await addUsage(step.db, { ...record, ...item, id: timedId(now), charge: charge.toFixed() });
}

/** Time is paid ahead. This charges or refunds the difference to what the reservation now holds, and returns it so. */
export async function chargeTime(
  step: Step,
  row: ReservationRow,
  sla: SlaRow,
  forced = false,
): Promise<ReservationRow> {
  const minutesCharged = Math.max(0, Math.ceil((row.ends.getTime() - row.servedSince.getTime()) / MINUTE_MS));
  const minutes = (minutesCharged - row.minutesCharged) * row.places;
  const charge = new Big(sla.terms.tariff.perMinute ?? 0).times(minutes);
  if (minutes !== 0) await chargeCustomer(step, row, sla, { kind: "time", minutes, charge }, forced);
  return { ...row, minutesCharged };
}

/** Never more than was charged for what has been delivered, so that no one gains by provoking violations. */
export async function giveCredit(step: Step, row: ReservationRow, sla: SlaRow): Promise<Big> {
  // A call under way may yet fail, and cost nothing.
  const settled = "reservation = $2 AND sla = $3 AND outcome IS DISTINCT FROM 'unmeasured'";
  const charged = new Big(await chargedWhere(step.db, row.voId, settled, [row.id, sla.id]));
  const begun = Math.ceil((step.decision.now - row.servedSince.getTime()) / MINUTE_MS);
  const refundable = new Big(sla.terms.tariff.perMinute ?? 0).times(
    Math.max(0, row.minutesCharged - begun) * row.places,
  );
  const [most, agreed] = [charged.minus(refundable), new Big(sla.terms.credit?.amount ?? 0)];
  const credit = agreed.lt(most) ? agreed : most;
  if (credit.lte(0)) return new Big(0);
  await chargeCustomer(step, row, sla, { kind: "credit", minutes: 0, charge: credit.neg() }, true);
  return credit;
}

/** With `sla`, only what was charged under that one. */
export function chargedFor(db: Db, { voId, id }: ReservationRow, sla?: string): Promise<string> {
  return chargedWhere(db, voId, "reservation = $2 AND sla = coalesce($3, sla)", [id, sla]);
}

export async function openBudget(transaction: Transaction, row: ReservationRow, sla: SlaRow): Promise<void> {
  for (const allowance of ownAllowance(toBooking(row, sla)))
    countSoFar(transaction, allowance, await chargedFor(transaction.db, row));
}
