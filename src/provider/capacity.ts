// Admission: places, and the QoS broker's bandwidth. A trigger on the table refuses the same, whoever writes to it.
import { GuildhallError } from "../errors.js";
import type { Db } from "../store/database.js";
import type { OfferRow } from "./offer-store.js";

export interface Period {
  readonly starts: Date;
  readonly ends: Date;
}

export interface Load {
  readonly places: number;
  readonly bandwidthKbps?: number | null;
}

/** The most that is booked at one moment of the period, for each of `services`. */
export async function bookedIn(
  db: Db,
  voId: string,
  services: readonly string[],
  { starts, ends }: Period,
  without: string | null = null,
): Promise<Required<Record<keyof Load, number>>[]> {
  return db.query(
    `SELECT places::float8, bandwidth_kbps::float8 AS "bandwidthKbps"
     FROM unnest($2::text[]) WITH ORDINALITY AS asked(service, n), booked($1, service, $3, $4, $5) ORDER BY n`,
    [voId, services, starts, ends, without],
  );
}

/** `without` is a reservation that the new load replaces. */
export async function requireRoom(db: Db, offer: OfferRow, period: Period, load: Load, without: string): Promise<void> {
  const [taken] = await bookedIn(db, offer.voId, [offer.service], period, without);
  const places = offer.capacity - (taken?.places ?? 0);
  const bandwidth = (offer.bandwidthKbps ?? Infinity) - (taken?.bandwidthKbps ?? 0);
  const refuse = (field: string, left: string): never => {
    throw new GuildhallError("capacity-exceeded", `${offer.service} has ${left} left for that time.`, { field });
  };
  if (load.places > places) refuse("places", places === 1 ? "1 place" : `${places} places`);
  if (offer.bandwidthKbps && !load.bandwidthKbps) {
    const message = `${offer.service} now bounds its bandwidth, and this SLA does not. Agree new terms.`;
    throw new GuildhallError("conflict", message, { field: "sla" });
  }
  if ((load.bandwidthKbps ?? 0) > bandwidth) refuse("bandwidthKbps", `${bandwidth} kbit/s`);
}
