// Monitoring: each SLA's calls and reported figures, summed up window by window.
import Big from "big.js";
import type { Figure, Measurement, Quality } from "../contracts/market.js";
import { DEFAULT_PAGE_SIZE, type Page, type Paging } from "../contracts/operation.js";
import type { Db } from "../store/database.js";
import { badCursor, readCursor, toPage, writeCursor } from "../store/table.js";
import type { ReservationRow } from "./reservation-store.js";
import type { SlaRow } from "./slas.js";

export type Window = Omit<Measurement, "availability" | "latencyMs"> & { latencyMs: number | null };

/** What discovery ranks by. */
const QUALITY_DAYS = 7;
const KEPT_DAYS = 400;

/** Rounded down, so that it never looks better than it was. */
function percentAnswered(calls: number, failures: number): string {
  return new Big(calls - failures).times(100).div(calls).round(4, Big.roundDown).toFixed();
}

export function toMeasurement({ latencyMs, ...window }: Window): Measurement {
  const { calls, failures } = window;
  return {
    ...window,
    latencyMs: latencyMs ?? undefined,
    availability: calls > 0 ? percentAnswered(calls, failures) : undefined,
  };
}

export async function startWatch(db: Db, { voId, servedSince, ends }: ReservationRow, sla: SlaRow): Promise<void> {
  const due = new Date(Math.min(servedSince.getTime() + sla.terms.windowSeconds * 1000, ends.getTime()));
  await db.query("INSERT INTO sla_watch VALUES ($1, $2, $3, $4, $5)", [voId, sla.id, servedSince, ends, due]);
}

export async function watchUntil(db: Db, { voId, sla }: ReservationRow, until: Date): Promise<void> {
  await db.query("UPDATE sla_watch SET until = $3, due = least(due, $3) WHERE (vo_id, sla) = ($1, $2)", [
    voId,
    sla,
    until,
  ]);
}

export async function endWatch(db: Db, { voId, id }: SlaRow): Promise<void> {
  await db.query("DELETE FROM sla_watch WHERE (vo_id, sla) = ($1, $2)", [voId, id]);
}

/** The windows between two times that hold anything. A call belongs to the one in which it ended. */
export function windowsOf(db: Db, { voId, id, service, terms }: SlaRow, since: Date, until: Date): Promise<Window[]> {
  return db.query(
    `WITH calls AS (
       SELECT date_bin($5::interval, measured, $3::timestamptz) AS starts, count(*) AS calls,
         count(*) FILTER (WHERE outcome = 'rejected') AS faults, count(*) FILTER (WHERE outcome = 'failed') AS failures,
         sum(bytes) AS bytes, percentile_disc(0.95) WITHIN GROUP (ORDER BY latency_ms) AS latency
       FROM usage_record WHERE (vo_id, sla) = ($1, $2) AND measured >= $3 AND measured < $4 AND outcome <> 'unsent'
       GROUP BY 1),
     means AS (
       SELECT date_bin($5::interval, time, $3::timestamptz) AS starts, metric, trim_scale(round(avg(value), 6)) AS mean
       FROM reported_figure WHERE (vo_id, service) = ($1, $6) AND time >= $3 AND time < $4 AND coalesce(sla, $2) = $2
       GROUP BY 1, 2),
     reported AS (
       SELECT starts, json_agg(json_build_object('metric', metric, 'value', mean::text) ORDER BY metric) AS figures
       FROM means GROUP BY 1)
     SELECT starts, least(starts + $5::interval, $4) AS ends, coalesce(calls, 0)::integer AS calls,
       coalesce(faults, 0)::integer AS faults, coalesce(failures, 0)::integer AS failures,
       coalesce(bytes, 0)::float8 AS bytes, latency AS "latencyMs", coalesce(figures, '[]') AS figures
     FROM calls FULL JOIN reported USING (starts) ORDER BY starts`,
    [voId, id, since, until, `${terms.windowSeconds} seconds`, service],
  );
}

export async function saveWindow(db: Db, { voId, id, service, provider }: SlaRow, window: Window): Promise<void> {
  const { starts, ends, calls, faults, failures, bytes, latencyMs, figures } = window;
  await db.query("INSERT INTO measurement VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9, $10, $11, $12)", [
    ...[voId, id, starts, ends, service, provider],
    ...[calls, faults, failures, bytes, latencyMs, JSON.stringify(figures)],
  ]);
}

export async function listWindows(db: Db, { voId, id }: SlaRow, paging: Paging): Promise<Page<Measurement>> {
  const { limit = DEFAULT_PAGE_SIZE, after } = paging;
  const before = after ? new Date(Number(readCursor(after, 1)[0])) : undefined;
  if (before && !(before.getTime() >= 0)) throw badCursor();
  const rows = await db.query<Window[]>(
    `SELECT starts, ends, calls, faults, failures, bytes::float8, latency_ms AS "latencyMs", figures FROM measurement
     WHERE (vo_id, sla) = ($1, $2) AND starts < coalesce($3::timestamptz, 'infinity') ORDER BY starts DESC LIMIT $4`,
    [voId, id, before, limit + 1],
  );
  return toPage(rows.map(toMeasurement), limit, ({ starts }) => writeCursor([String(starts.getTime())]));
}

/** By service. Its latency is the mean of its windows' 95th percentiles, weighted by their calls. */
export async function qualityOf(db: Db, voId: string, services: readonly string[]): Promise<Map<string, Quality>> {
  const rows = await db.query<{ service: string; calls: number; failures: number; latency: number | null }[]>(
    `SELECT service, sum(calls)::float8 AS calls, sum(failures)::float8 AS failures,
       ceil(sum(latency_ms::numeric * calls) / sum(calls) FILTER (WHERE latency_ms IS NOT NULL))::integer AS latency
     FROM measurement m JOIN offer o USING (vo_id, service)
     WHERE vo_id = $1 AND service = ANY($2) AND ends > now() - make_interval(days => $3) AND calls > 0
       AND m.provider IS NOT DISTINCT FROM o.provider
     GROUP BY service`,
    [voId, services, QUALITY_DAYS],
  );
  return new Map(
    rows.map(({ service, calls, failures, latency }) => [
      service,
      { calls, latencyMs: latency ?? undefined, availability: percentAnswered(calls, failures) },
    ]),
  );
}

export async function addFigures(
  db: Db,
  { voId, service, sla }: { voId: string; service: string; sla: string | undefined },
  figures: readonly Figure[],
): Promise<void> {
  await db.query(
    `INSERT INTO reported_figure SELECT $1, $2, $3, clock_timestamp(), metric, value
     FROM json_to_recordset($4) AS figure(metric text, value numeric)`,
    [voId, service, sla, JSON.stringify(figures)],
  );
}

/** A reported figure is needed only until the longest window has been summed up. */
export async function forgetMeasurements(db: Db): Promise<void> {
  await db.query("DELETE FROM reported_figure WHERE time < now() - interval '3 days'");
  await db.query("DELETE FROM measurement WHERE ends < now() - make_interval(days => $1)", [KEPT_DAYS]);
}
