// The operations on the A4C's usage records and budgets.
import { allowanceOf, type BudgetRow, BUDGETS, removeBudget, saveBudget, spentOf } from "../a4c/budgets.js";
import { listUsage, type Reader, statementOf } from "../a4c/statements.js";
import type { BudgetSpec } from "../contracts/accounting.js";
import type { ChangeContext, Handlers, ReadContext } from "../manager/context.js";
import { namedPerson } from "../manager/grants.js";
import { invalid } from "../manager/issuer-rules.js";
import { issuerName } from "../manager/member-issuers.js";
import { ofMember } from "../manager/members.js";
import { isManager, notFound } from "../manager/permissions.js";
import { identitiesOf } from "../manager/persons.js";
import { mapPage, pageOf, rowsOf } from "../store/table.js";
import { ownIdentities } from "./parties.js";

type BudgetKey = Omit<BudgetRow, "amount" | "per">;

async function readerOf(context: ReadContext): Promise<Reader> {
  const { vo, caller } = context;
  const providers = caller.member?.providers ?? [];
  return { voId: vo.id, seesAll: isManager(caller), identities: await ownIdentities(context), providers };
}

export async function budgetKeyOf(
  context: ReadContext,
  { member, issuer, currency }: Pick<BudgetSpec, "member" | "issuer" | "currency">,
): Promise<BudgetKey> {
  const voId = context.vo.id;
  if (member !== undefined) {
    const person = await ofMember(context, { member, issuer }, namedPerson);
    return { voId, issuer: person.issuer, member: person.id, currency };
  }
  if (issuer === undefined) throw invalid("member", "Name a member, or the issuer of a home institution.");
  return { voId, issuer: issuerName(context, issuer), member: "", currency };
}

export function toBudgetSpec({
  issuer,
  member,
  amount,
  currency,
  per,
}: BudgetRow): Required<Omit<BudgetSpec, "member">> & BudgetSpec {
  return { ...(member && { member }), issuer, amount, currency, per };
}

export async function putBudget(context: ChangeContext, key: BudgetKey, { amount, per }: BudgetSpec): Promise<void> {
  const { db, log, decision, transaction } = context;
  const { issuer, member } = key;
  const before = await db.findOneBy(BUDGETS, key);
  const after = {
    ...key,
    amount,
    ...log.merge<Pick<BudgetRow, "per">>(member || issuer, { per: "month" }, before, { per }),
  };
  if (!log.compare("budget", member || issuer, before, after, ["amount", "currency", "per"])) return;
  await saveBudget(transaction, after, member ? await identitiesOf(context, { issuer, id: member }) : [], decision.now);
}

export async function dropBudget({ log, transaction }: ChangeContext, row: BudgetRow): Promise<void> {
  await removeBudget(transaction, row);
  log.removed("budget", row.member || row.issuer, row.currency);
}

export const accountingHandlers: Handlers<"ListUsage" | "GetStatement" | "SetBudget" | "RemoveBudget" | "ListBudgets"> =
  {
    ListUsage: async (context, filter) => listUsage(context.db, await readerOf(context), filter),

    async GetStatement(context, filter) {
      const reader = await readerOf(context);
      return context.database.snapshot((db) => statementOf(db, reader, filter));
    },

    SetBudget: async (context, spec) => putBudget(context, await budgetKeyOf(context, spec), spec),

    async RemoveBudget(context, spec) {
      const key = await budgetKeyOf(context, spec);
      const row = await context.db.findOneBy(BUDGETS, key);
      if (!row) throw notFound(`budget in ${key.currency} for`, key.member || key.issuer);
      await dropBudget(context, row);
    },

    async ListBudgets(context, paging) {
      const { db, vo, caller, decision } = context;
      const query = rowsOf(db, BUDGETS, vo.id);
      if (!isManager(caller)) {
        query.andWhere(
          `EXISTS (SELECT FROM json_to_recordset(:own) AS me(issuer text, id text)
           WHERE row.issuer = me.issuer AND row.member IN ('', me.id))`,
          { own: JSON.stringify(await ownIdentities(context)) },
        );
      }
      const page = await pageOf(query, ["issuer", "member", "currency"], paging);
      const spent = await spentOf(
        db,
        page.items.map((row) => allowanceOf(row, decision.now)),
      );
      return mapPage(page, (row) => {
        const { key, ends } = allowanceOf(row, decision.now);
        return { ...toBudgetSpec(row), spent: spent.get(key) ?? "0", renews: new Date(ends) };
      });
    },
  };
