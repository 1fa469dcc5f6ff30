// Ending a reservation, or cutting it short.
import { endOperativeVo } from "../manager/operative-vos.js";
import { VOS } from "../manager/vo.js";
import { allServices } from "../registry/services.js";
import { chargeTime, type Step } from "./charging.js";
import { watchUntil } from "./measurements.js";
import { hasEnded, type ReservationRow, RESERVATIONS, saveReservation, slaOf } from "./reservation-store.js";

/** Charges or refunds the minutes between its old end and its new one. */
export async function moveEnd(step: Step, row: ReservationRow): Promise<void> {
  await saveReservation(step.transaction, await chargeTime(step, row, await slaOf(step.db, row)));
  await watchUntil(step.db, row, row.ends);
}

/** One that buying made, and that holds nothing but what was bought, ends with its last reservation. */
async function endIfIdle(step: Step, operativeId: string): Promise<void> {
  const { db, decision } = step;
  const all = await db.findBy(RESERVATIONS, { operativeId });
  if (!all.some(({ founded }) => founded) || !all.every((each) => hasEnded(each, decision.now))) return;
  const vo = await db.findOneBy(VOS, { id: operativeId });
  const services = await allServices(db, operativeId);
  if (vo && services.every(({ name }) => all.some(({ service }) => service === name))) await endOperativeVo(step, vo);
}

export async function endReservation(step: Step, row: ReservationRow, endReason: string): Promise<void> {
  const ends = new Date(Math.min(step.decision.now, row.ends.getTime()));
  await moveEnd(step, { ...row, ends, endReason });
  step.log.removed("reservation", row.id, endReason);
  await endIfIdle(step, row.operativeId);
}
