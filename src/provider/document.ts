// The keys `offers` and `budgets` of a VO document.
import { BUDGETS } from "../a4c/budgets.js";
import type { VoDocument } from "../contracts/document.js";
import type { ChangeContext } from "../manager/context.js";
import { each, listed } from "../manager/document-lists.js";
import { actsFor } from "../manager/permissions.js";
import type { Db } from "../store/database.js";
import { budgetKeyOf, dropBudget, putBudget, toBudgetSpec } from "./accounting.js";
import { allOffers, toOfferSpec } from "./offer-store.js";
import { dropOffer, putOffer } from "./offers.js";

type BudgetKey = Awaited<ReturnType<typeof budgetKeyOf>>;

export async function applyDocument(context: ChangeContext, { offers = [], budgets = [] }: VoDocument): Promise<void> {
  const { db, vo, log, caller } = context;
  const unlistedOffers = listed<{ service: string }>(offers, "offers", ({ service }) => service);
  await each(offers, "offers", (spec) => putOffer(context, spec));
  const keys: BudgetKey[] = [];
  await each(budgets, "budgets", async (spec) => {
    const key = await budgetKeyOf(context, spec);
    keys.push(key);
    await putBudget(context, key, spec);
  });
  const unlistedBudgets = listed(keys, "budgets", ({ issuer, member, currency }) =>
    `${member} ${issuer} ${currency}`.trim(),
  );
  if (log.mode !== "prune") return;
  for (const offer of unlistedOffers(await allOffers(db, vo.id))) {
    if (actsFor(caller, offer.provider)) await dropOffer(context, offer);
    else log.warnings.push(`The offer for ${offer.service} is a provider's, and was kept.`);
  }
  for (const budget of unlistedBudgets(await db.findBy(BUDGETS, { voId: vo.id }))) await dropBudget(context, budget);
}

export async function exportDocument(db: Db, voId: string): Promise<Pick<VoDocument, "offers" | "budgets">> {
  const budgets = await db.find(BUDGETS, { where: { voId }, order: { issuer: "ASC", member: "ASC", currency: "ASC" } });
  return { offers: (await allOffers(db, voId)).map(toOfferSpec), budgets: budgets.map(toBudgetSpec) };
}
