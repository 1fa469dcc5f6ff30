import Big from "big.js";
import type { Budget, BudgetPeriod } from "../../../contracts/accounting.js";
import { money } from "../../amounts.js";
import { actionButton, form } from "../../forms.js";
import { type Content, html } from "../../html.js";
import { identityOfKey, keyOfIdentity } from "../../identity-key.js";
import { type Page, VO_PAGES } from "../../page.js";
import { badge, empty, pager, section, table, when } from "../../parts.js";
import type { Visit } from "../../visit.js";
import { about, paging, twoLines } from "../manager/common.js";
import { fieldRow } from "../market/common.js";
import { accountingTabs } from "./selection.js";

const PERIODS: Record<BudgetPeriod, string> = { day: "Day", month: "Month", year: "Year" };

function removal(visit: Visit, { member = "", issuer, currency, amount, per }: Budget): Content {
  return actionButton(visit, "remove", about("Remove", `the budget of ${member || issuer} in ${currency}`), {
    key: currency + keyOfIdentity({ id: member, issuer }),
    confirm: `Let ${member || issuer} spend ${currency} without this bound?`,
    edits: { amount, per },
  });
}

function setting(visit: Visit): Content {
  const fields = form(visit, "set", (f) => [
    f.text("member", "Member", { hint: "Their id. If empty, the budget is for all of a home institution together." }),
    f.text("issuer", "Home institution", {
      hint: "Its issuer's entityID. Beside a member, only if the id does not tell.",
    }),
    fieldRow(
      f.decimal("amount", "Amount", { required: true }),
      f.text("currency", "Currency", { required: true }),
      f.select("per", "For each", Object.entries(PERIODS), { value: "month" }),
    ),
    f.button("Set the budget"),
  ]);
  return section(
    "Set a budget",
    html`<p class="muted">It replaces the one that they have in that currency.</p>`,
    fields,
  );
}

export const BUDGETS: Page = {
  path: `${VO_PAGES}/statements/budgets`,
  async show(visit) {
    const { manager } = visit.membership;
    const { items, next } = await visit.invoke("ListBudgets", paging(visit));
    const rows = table<Budget>(
      items,
      {
        For: ({ member, issuer }) => twoLines(member ?? "All of a home institution", issuer),
        Budget: ({ amount, currency, per }) => html`${money(amount, currency)} a ${per}`,
        Spent: ({ spent, amount, currency }) =>
          html`${money(spent, currency)} ${new Big(spent).gte(amount) && badge("used up", "bad")}`,
        Renews: ({ renews }) => when(renews, "day"),
        ...(manager && { "(Remove)": (budget: Budget) => removal(visit, budget) }),
      },
      manager
        ? empty("No budget is set.", "Members spend without a bound, unless a reservation has its own.")
        : empty("No budget binds you.", "A reservation may still have its own, which its page shows."),
    );
    return {
      title: "Budgets",
      lead: "Calls that cost something stop when a budget is spent, until it renews.",
      body: [
        accountingTabs(visit),
        html`<div class="card">${rows}${pager(visit, next)}</div>`,
        manager && setting(visit),
      ],
    };
  },
  actions: {
    set: async (visit, sent) => ({
      report: await visit.invoke("SetBudget", {
        vo: visit.vo,
        member: sent.optional("member"),
        issuer: sent.optional("issuer"),
        amount: sent.text("amount"),
        currency: sent.text("currency").toUpperCase(),
        per: sent.optional("per") as BudgetPeriod | undefined,
      }),
      notice: "The budget is set.",
    }),
    async remove(visit, sent) {
      const key = sent.exact("key");
      const { id, issuer } = identityOfKey(key.slice(3));
      const budget = { vo: visit.vo, member: id || undefined, issuer, currency: key.slice(0, 3) };
      return { report: await visit.invoke("RemoveBudget", budget), notice: "The budget is removed." };
    },
  },
};
