// What a change to VOs, services or people means for offers and reservations.
import { ERASED } from "../a4c/audit-erasure.js";
import { BUDGETS, removeBudget } from "../a4c/budgets.js";
import { forgetUsage } from "../a4c/usage.js";
import type { Identity } from "../contracts/types.js";
import { GuildhallError } from "../errors.js";
import type { ChangeContext } from "../manager/context.js";
import { hasEnded, VOS } from "../manager/vo.js";
import { sameIdentity } from "../registry/links.js";
import { findService, type ServiceRow } from "../registry/services.js";
import { rowsOf } from "../store/table.js";
import { OFFERS, touchOffer } from "./offer-store.js";
import { checkNotWebApplication } from "./offers.js";
import { endReservation, moveEnd } from "./reservation-end.js";
import { RESERVATIONS, running, saveReservation } from "./reservation-store.js";

export async function requireUnreserved({ db, vo, decision }: ChangeContext, { name }: ServiceRow): Promise<void> {
  const query = running(db, (vo.base ?? vo).id, decision.now).andWhere(
    vo.base ? "row.operativeId = :id AND row.service = :name" : ":name IN (row.service, row.servedBy)",
    { id: vo.id, name },
  );
  if (await query.getExists())
    throw new GuildhallError("conflict", `${name} has reservations. Suspend it, or wait until they have ended.`);
}

async function checkOffer({ db, vo, transaction }: ChangeContext, name: string): Promise<void> {
  // It goes with its service.
  touchOffer(transaction, vo.id, name);
  const offer = await db.findOneBy(OFFERS, { voId: vo.id, service: name });
  const service = offer && (await findService(db, vo.id, name));
  if (!service) return;
  if (service.provider !== offer.provider)
    throw new GuildhallError("conflict", `Remove the offer for ${name} before its provider changes.`, {
      field: "provider",
    });
  checkNotWebApplication(service);
}

/** No reservation outlasts its operative VO. */
async function followOperativeVos(context: ChangeContext): Promise<void> {
  const { db, log, decision } = context;
  const step = { ...context, vo: context.vo.base ?? context.vo };
  const outlasting = running(db, step.vo.id, decision.now).andWhere(
    "NOT EXISTS (SELECT FROM vo WHERE vo.id = row.operativeId AND NOT vo.ended AND vo.ends >= row.ends)",
  );
  for (const row of await outlasting.getMany()) {
    const vo = await db.findOneBy(VOS, { id: row.operativeId });
    if (!vo?.ends || hasEnded(vo, Math.max(decision.now, row.starts.getTime()))) {
      await endReservation(step, row, "Its operative VO ended.");
      continue;
    }
    const after = { ...row, ends: vo.ends };
    log.compare("reservation", row.id, row, after, ["ends"]);
    await moveEnd(step, after);
  }
}

export async function follow(context: ChangeContext): Promise<void> {
  const { db, vo, log } = context;
  const changed = (kind: string): string[] =>
    log.changes.filter((change) => change.kind === kind && change.action !== "added").map(({ name }) => name);
  const isDeleted = log.changes.some(({ kind, action }) => kind === "VO" && action === "removed");
  if (isDeleted && !vo.base) return forgetUsage(db, vo.id);
  for (const name of vo.base ? [] : changed("service")) await checkOffer(context, name);
  // A manager may use the name of a role again, which is then no longer the customer's.
  for (const { kind, action, name } of vo.base ? log.changes : []) {
    if (kind === "role" && action === "removed")
      await db.query("UPDATE reservation SET roles = array_remove(roles, $2) WHERE operative_id = $1", [vo.id, name]);
  }
  if (isDeleted || changed("operative VO").length > 0) await followOperativeVos(context);
}

/** Their charges stay, under no name, so that providers' and institutions' statements still add up. */
export async function erase(context: ChangeContext, identities: readonly Identity[]): Promise<void> {
  const { db, vo, decision, transaction } = context;
  for (const person of identities) {
    const { id, issuer } = person;
    const theirs = running(db, vo.id, decision.now).andWhere(
      "row.customerId = :id AND row.customerIssuer = :issuer",
      person,
    );
    for (const row of await theirs.getMany()) await endReservation(context, row, "Its customer was erased.");
    const naming = rowsOf(db, RESERVATIONS, vo.id).andWhere("(row.users @> :user OR row.holders @> :user)", {
      user: JSON.stringify([{ id, issuer }]),
    });
    const isOther = (user: Identity): boolean => !sameIdentity(user, person);
    for (const row of await naming.getMany())
      await saveReservation(transaction, {
        ...row,
        users: row.users.filter(isOther),
        holders: row.holders.filter(isOther),
      });
    for (const row of await db.findBy(BUDGETS, { voId: vo.id, issuer, member: id }))
      await removeBudget(transaction, row);
    await db.query("DELETE FROM negotiation WHERE (vo_id, customer_issuer, customer_id) = ($1, $2, $3)", [
      vo.id,
      issuer,
      id,
    ]);
    const places = [
      ["usage_record", "member"],
      ...["usage_record", "sla", "reservation", "violation"].map((table) => [table, "customer"]),
    ];
    for (const [table, who] of places) {
      const sql = `UPDATE ${table} SET ${who}_id = $4 WHERE (vo_id, ${who}_issuer, ${who}_id) = ($1, $2, $3)`;
      await db.query(sql, [vo.id, issuer, id, ERASED]);
    }
  }
}
