// Accounting and charging: usage records, budgets and statements.
import { complex, dateTime, enumeration, type Infer, integer, list, long, optional, string } from "../soap/schema.js";
import { Charge, Currency, Price } from "./money.js";
import { change, page, PAGING, read } from "./operation.js";
import { Id, Identity, Label, Name, Uri } from "./types.js";

export const UsageKind = enumeration("UsageKind", ["call", "time", "credit", "network"]);
export type UsageKind = Infer<typeof UsageKind>;

/** How a call ended. A "failed" or "unsent" one is free, and an "unmeasured" one costs its price without its bytes. */
export const CallOutcome = enumeration("CallOutcome", [
  "answered",
  "rejected",
  "abandoned",
  "failed",
  "unsent",
  "unmeasured",
]);
export type CallOutcome = Infer<typeof CallOutcome>;

/** A call's `id` is its decision's. `member` used it and `customer` owes it. A provider sees the customer as both. */
export const UsageRecord = complex("UsageRecord", {
  id: string,
  time: dateTime,
  kind: UsageKind,
  member: Identity,
  customer: Identity,
  service: optional(Name),
  provider: optional(Name),
  reservation: optional(string),
  sla: optional(string),
  operation: optional(string),
  outcome: optional(CallOutcome),
  latencyMs: optional(integer()),
  bytes: long,
  /** Of one place. Negative in a refund. */
  minutes: long,
  currency: Currency,
  charge: Charge,
});
export type UsageRecord = Infer<typeof UsageRecord>;

export const GROUPINGS = ["member", "institution", "provider", "customer", "service", "reservation", "day"] as const;
export const Grouping = enumeration("Grouping", GROUPINGS);
export type Grouping = Infer<typeof Grouping>;

/** `total` is the sum of the four charges. `credits` is zero or less. */
const SUMS = {
  currency: Currency,
  calls: long,
  bytes: long,
  minutes: long,
  callCharge: Charge,
  byteCharge: Charge,
  timeCharge: Charge,
  credits: Charge,
  total: Charge,
};
/** `name` is empty where records have none, as for the provider of the VO's own services. `issuer` is given beside a person. */
export const StatementLine = complex("StatementLine", { name: string, issuer: optional(string), ...SUMS });
export type StatementLine = Infer<typeof StatementLine>;

/** `totals` has one for each currency, over all pages. */
export const Statement = complex("Statement", {
  items: list("statementLine", StatementLine),
  next: optional(string),
  totals: list("statementTotal", complex("StatementTotal", SUMS)),
});
export type Statement = Infer<typeof Statement>;

/** With `member` it is that person's. With `issuer` alone it is for all of that home institution together. */
const HOLDER = { member: optional(Id), issuer: optional(Uri) };
export const BudgetPeriod = enumeration("BudgetPeriod", ["day", "month", "year"]);
export type BudgetPeriod = Infer<typeof BudgetPeriod>;

export const BudgetSpec = complex("BudgetSpec", {
  ...HOLDER,
  amount: Price,
  currency: Currency,
  per: optional(BudgetPeriod),
});
export type BudgetSpec = Infer<typeof BudgetSpec>;

export const Budget = complex("Budget", {
  ...BudgetSpec.fields,
  issuer: Uri,
  per: BudgetPeriod,
  spent: Charge,
  renews: dateTime,
});
export type Budget = Infer<typeof Budget>;

/** `since` is included and `until` is not. `institution` is an issuer. */
const USAGE_FILTER = {
  vo: Name,
  since: optional(dateTime),
  until: optional(dateTime),
  member: optional(Id),
  institution: optional(Uri),
  customer: optional(Id),
  provider: optional(Name),
  service: optional(Name),
  reservation: optional(Label),
};

export const ACCOUNTING_OPERATIONS = {
  ListUsage: read(
    "member",
    "Lists what the caller used, owes or provided, the newest first. A manager sees all.",
    { ...USAGE_FILTER, kind: optional(UsageKind), ...PAGING },
    page("usageRecord", UsageRecord),
  ),
  GetStatement: read(
    "member",
    "Adds up the usage records that the caller may see, by member, home institution, provider or otherwise.",
    { ...USAGE_FILTER, by: Grouping, ...PAGING },
    Statement,
  ),
  SetBudget: change("manager", "Bounds what a member or a home institution spends in a day, a month or a year.", {
    vo: Name,
    ...BudgetSpec.fields,
  }),
  RemoveBudget: change("manager", "Removes a budget.", { vo: Name, ...HOLDER, currency: Currency }),
  ListBudgets: read(
    "member",
    "Lists the budgets that bind the caller, with what is spent. A manager sees all.",
    { vo: Name, ...PAGING },
    page("budget", Budget),
  ),
};
