// The SLA controller. Every node runs it, and the lock on an SLA's watch gives each window to one of them.
import { IsNull } from "typeorm";
import type { Installation } from "../manager/context.js";
import { type Db, Transaction } from "../store/database.js";
import { timedId } from "../store/ids.js";
import { endWatch, saveWindow, toMeasurement, windowsOf } from "./measurements.js";
import { partiesIn } from "./parties.js";
import { slaOf } from "./reservation-store.js";
import { breachesIn, VIOLATION_QUEUE, VIOLATIONS } from "./violations.js";

export const CONTROL_INTERVAL_MS = 1000;
const MAX_PER_TURN = 500;

interface Watch {
  readonly voId: string;
  readonly sla: string;
  readonly checked: Date;
  readonly until: Date;
  /** Calls that ended before this have been settled. */
  readonly settled: Date;
}

// Not while a violation waits for the decider, which may yet move or end the reservation.
const DUE = `
  SELECT vo_id AS "voId", sla, checked, until, now() - interval '0.5 seconds' AS settled FROM sla_watch w
  WHERE due <= now() - interval '0.5 seconds'
    AND NOT EXISTS (SELECT FROM violation v WHERE (v.vo_id, v.sla) = (w.vo_id, w.sla) AND remedy IS NULL)
  ORDER BY due LIMIT 1`;

async function check({ jobs }: Installation, db: Db, watch: Watch): Promise<void> {
  const sla = await slaOf(db, watch);
  const { voId, terms } = sla;
  const [from, until, settled] = [watch.checked.getTime(), watch.until.getTime(), watch.settled.getTime()];
  const length = terms.windowSeconds * 1000;
  let checked = until <= settled ? until : from + Math.max(0, Math.floor((settled - from) / length)) * length;
  for (const window of await windowsOf(db, sla, watch.checked, new Date(checked))) {
    await saveWindow(db, sla, window);
    const breaches = breachesIn(terms, toMeasurement(window));
    if (breaches.length === 0) continue;
    const { starts, ends } = window;
    const [id, reservation] = [timedId(), sla.reservation as string];
    await db.insert(VIOLATIONS, { ...partiesIn(sla), id, sla: sla.id, reservation, starts, ends, breaches });
    await jobs.add(new Transaction(db), VIOLATION_QUEUE, [{ voId, id }]);
    checked = ends.getTime();
    break;
  }
  if (checked >= until) return endWatch(db, sla);
  await db.query("UPDATE sla_watch SET checked = $3, due = $4 WHERE (vo_id, sla) = ($1, $2)", [
    ...[voId, sla.id],
    ...[new Date(checked), new Date(Math.min(checked + length, until))],
  ]);
}

/** Compares the windows that have closed with their SLAs, and hands each violation to the decider. */
export async function controlSlas(installation: Installation): Promise<void> {
  const pool = installation.database.management;
  // Most of the time nothing is due, and that needs no transaction.
  let more = (await pool.query<Watch[]>(DUE)).length > 0;
  for (let count = 0; more && count < MAX_PER_TURN; count++) {
    let taken: Watch | undefined;
    try {
      await pool.transaction("READ COMMITTED", async (db) => {
        [taken] = await db.query<Watch[]>(`${DUE} FOR UPDATE SKIP LOCKED`);
        // Its row may have changed hands since the statement began, and the violation that came with that is unseen.
        if (taken && !(await db.existsBy(VIOLATIONS, { voId: taken.voId, sla: taken.sla, remedy: IsNull() })))
          await check(installation, db, taken);
      });
    } catch (error) {
      // Or it would stay first in line, and no other would be checked.
      const later = "UPDATE sla_watch SET due = now() + interval '1 minute' WHERE (vo_id, sla) = ($1, $2)";
      if (taken) await pool.query(later, [taken.voId, taken.sla]);
      throw error;
    }
    more = taken !== undefined;
  }
}
