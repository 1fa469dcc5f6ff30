// Ending a reservation or moving its end, and what follows for an operative VO that buying made.
import { endOperativeVo } from "../manager/operative-vos.js";
import { touchVo, type VoRow, VOS } from "../manager/vo.js";
import { allServices } from "../registry/services.js";
import { chargeTime, type Step } from "./charging.js";
import { watchUntil } from "./measurements.js";
import { hasEnded, type ReservationRow, RESERVATIONS, saveReservation, slaOf } from "./reservation-store.js";

/** Whether buying made it, and no manager has set its end since. */
export function followsReservations({ ends }: VoRow, reservations: readonly ReservationRow[]): boolean {
  return reservations.some(({ foundedUntil }) => foundedUntil?.getTime() === (ends?.getTime() ?? 0));
}

/** One that buying made lasts as long as its reservations, and longer only if it holds more than was bought. */
export async function fitOperativeVo(step: Step, operativeId: string): Promise<void> {
  const { db, log, decision, transaction } = step;
  const all = await db.findBy(RESERVATIONS, { operativeId });
  const first = all.find(({ foundedUntil }) => foundedUntil);
  if (!first) return;
  const vo = await db.findOneBy(VOS, { id: operativeId });
  if (!vo?.ends || vo.ended || !followsReservations(vo, all)) return;
  const last = Math.max(...all.filter((each) => !hasEnded(each, decision.now)).map(({ ends }) => ends.getTime()));
  if (last === vo.ends.getTime()) return;
  if (last < vo.ends.getTime()) {
    const services = await allServices(db, operativeId);
    if (services.some(({ name }) => !all.some(({ service }) => service === name))) return;
    if (last <= decision.now) return endOperativeVo(step, vo);
  }
  const ends = new Date(last);
  await db.update(VOS, { id: operativeId }, { ends });
  await db.update(RESERVATIONS, { voId: first.voId, id: first.id }, { foundedUntil: ends });
  touchVo(transaction, vo);
  log.compare("operative VO", vo.name, vo, { ...vo, ends }, ["ends"]);
}

/** Charges or refunds the minutes between its old end and its new one. */
export async function moveEnd(step: Step, row: ReservationRow): Promise<void> {
  await saveReservation(step.transaction, await chargeTime(step, row, await slaOf(step.db, row)));
  await watchUntil(step.db, row, row.ends);
  await fitOperativeVo(step, row.operativeId);
}

export async function endReservation(step: Step, row: ReservationRow, endReason: string): Promise<void> {
  const ends = new Date(Math.min(step.decision.now, row.ends.getTime()));
  step.log.removed("reservation", row.id, endReason);
  await moveEnd(step, { ...row, ends, endReason });
}
