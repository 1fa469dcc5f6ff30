// The remedy "move". The reservation keeps its address, its users and its operative VO's policies.
import { isDeepStrictEqual } from "node:util";
import { identitiesOf } from "../manager/persons.js";
import { findService, type ServiceRow } from "../registry/services.js";
import { timedId } from "../store/ids.js";
import { chargeTime, type Step } from "./charging.js";
import { findOffers } from "./discovery.js";
import { startWatch } from "./measurements.js";
import { customerOf } from "./parties.js";
import { type ReservationRow, saveReservation } from "./reservation-store.js";
import { makeSla, type SlaRow, SLAS } from "./slas.js";
import { advertised, bandwidthFor, readTerms, withEveryPrice } from "./terms.js";

/** Where both have a WSDL, the other must take every request that the called one does. */
function takesSameCalls(called: ServiceRow | undefined, other: ServiceRow | undefined): boolean {
  const offered = other?.operations;
  return (
    !offered ||
    (called?.operations ?? []).every(({ elements }) =>
      offered.some((each) => isDeepStrictEqual(each.elements, elements)),
    )
  );
}

/** To the best other offer of the kind that promises as much and costs no more. Returns whether there was one. */
export async function moveReservation(step: Step, row: ReservationRow, sla: SlaRow): Promise<boolean> {
  const { db, vo, log, decision, transaction } = step;
  const { latencyMs, availability, guarantees, tariff, ...terms } = readTerms(sla.terms);
  const [starts, { ends, places }] = [new Date(decision.now), row];
  const asked = { kind: sla.kind, starts, ends, places, latencyMs, availability, guarantees };
  const needs = { bandwidthKbps: terms.bandwidthKbps, maxTariff: withEveryPrice(tariff) };
  // Not back to one that it has left.
  const tried = (await db.findBy(SLAS, { voId: vo.id, reservation: row.id })).map(({ service }) => service);
  const called = await findService(db, row.operativeId, row.service);
  for (const offer of await findOffers(step, { ...asked, ...needs }, await identitiesOf(step, customerOf(row)))) {
    const { service, provider = null } = offer;
    if (offer.approval || tried.includes(service) || (row.moveTo && !row.moveTo.includes(provider ?? ""))) continue;
    if (!takesSameCalls(called, await findService(db, vo.id, service))) continue;
    const share = bandwidthFor(offer, places);
    const { bandwidthKbps = share } = terms;
    if ((bandwidthKbps ?? 0) > (share ?? Infinity)) continue;
    const agreed = { ...terms, ...advertised(offer), latencyMs, availability, guarantees, starts, bandwidthKbps };
    const next = await makeSla(step, { ...sla, id: timedId(), service, provider }, sla.kind, agreed, sla);
    await chargeTime(step, { ...row, ends: starts }, sla);
    const moved = { ...row, sla: next.id, servedBy: service, provider, bandwidthKbps: bandwidthKbps ?? null };
    const paid = await chargeTime(step, { ...moved, servedSince: starts, minutesCharged: 0 }, next, true);
    await saveReservation(transaction, paid);
    await startWatch(db, paid, next);
    log.compare("reservation", row.id, row, paid, ["servedBy", "sla"]);
    return true;
  }
  return false;
}
