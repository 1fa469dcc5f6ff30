// The SLA decider. Its remedy, the mark on the violation and the notifications commit together, so each happens once.
import { IsNull } from "typeorm";
import type { Remedy } from "../contracts/market.js";
import { ChangeLog } from "../manager/change-log.js";
import type { Installation } from "../manager/context.js";
import { lockNameOf } from "../manager/decision.js";
import { queueMail } from "../manager/mail.js";
import { publishChanges } from "../manager/notifications.js";
import { voFact, VOS } from "../manager/vo.js";
import { finderIn } from "../registry/links.js";
import { giveCredit, type Step } from "./charging.js";
import { endWatch } from "./measurements.js";
import { moveReservation } from "./move.js";
import { customerOf } from "./parties.js";
import { endReservation } from "./reservation-end.js";
import { hasEnded, RESERVATIONS, slaOf } from "./reservation-store.js";
import { type ViolationRow, VIOLATIONS } from "./violations.js";

/** The outcome is shown to the provider too, so it does not say where a reservation went. */
async function applyRemedy(step: Step, violation: ViolationRow): Promise<{ remedy: Remedy; outcome: string }> {
  const { db, decision } = step;
  const sla = await slaOf(db, violation);
  const row = await db.findOneByOrFail(RESERVATIONS, { voId: violation.voId, id: violation.reservation });
  const { remedy, tariff } = sla.terms;
  if (remedy === "notify") return { remedy, outcome: "Both sides were notified." };
  if (remedy === "credit")
    return { remedy, outcome: `${(await giveCredit(step, row, sla)).toFixed()} ${tariff.currency} was credited.` };
  if (hasEnded(row, decision.now)) return { remedy: "notify", outcome: "The reservation had ended already." };
  if (remedy === "end") await endReservation(step, row, "Its SLA was violated.");
  else if (!(await moveReservation(step, row, sla)))
    return { remedy: "notify", outcome: "No other offer fits, so the reservation stays." };
  await endWatch(db, sla);
  return {
    remedy,
    outcome: remedy === "end" ? "The reservation was ended." : "The reservation moved to another offer.",
  };
}

async function decideViolation(step: Step, violation: ViolationRow): Promise<void> {
  const { db, vo, log, transaction } = step;
  const { voId, id, sla, service, reservation, breaches, provider } = violation;
  const done = await applyRemedy(step, violation);
  await db.update(VIOLATIONS, { voId, id }, done);
  const missed = breaches.map(({ metric, measured, agreed }) => `${metric} was ${measured}, and ${agreed} is agreed`);
  const detail = `${service}: ${missed.join("; ")}. ${done.outcome}`;
  log.changes.push({ action: "added", kind: "violation", name: sla, detail });
  await publishChanges(step, transaction, vo, log.changes, provider);
  const to = (await finderIn(db, voId)(customerOf(violation)))?.email ?? null;
  const text = `The SLA ${sla} of your reservation ${reservation} in ${vo.name} was violated.\n\n${detail}\n`;
  await queueMail(step, [{ to, subject: `${service} has missed its SLA`, text }]);
}

/** A job runs at least once, and this acts at most once. */
export async function decide(installation: Installation, { voId, id }: { voId: string; id: string }): Promise<void> {
  const { database, decider } = installation;
  const undecided = { voId, id, remedy: IsNull() };
  const waiting = await database.management.findOneBy(VIOLATIONS, undecided);
  const row = await database.management.findOneBy(VOS, { id: voId });
  if (!waiting || !row) return;
  await decider.settle({ kind: "change", action: "DecideViolation", target: waiting.sla }, async (decision) => {
    decision.voId = voId;
    const vo = await voFact(decision.facts, row.name);
    await decider.change(decision, lockNameOf(row.name), async (transaction) => {
      const [db, log] = [transaction.db, new ChangeLog()];
      const violation = await db.findOneBy(VIOLATIONS, undecided);
      if (vo && violation) await decideViolation({ ...installation, decision, vo, db, transaction, log }, violation);
      decision.note({ changes: log.changes });
    });
  });
}
