// Usage records: what was used, by whom, and what it cost. Statements are sums of these and of nothing else.
import type { CallOutcome, UsageKind } from "../contracts/accounting.js";
import type { Debit } from "../store/counters.js";
import type { Db } from "../store/database.js";

/** The column names are those of the table. A call's id is its decision's, so no call can have two. */
export interface UsageRow {
  vo_id: string;
  id: string;
  time: Date;
  kind: UsageKind;
  member_issuer: string;
  member_id: string;
  customer_issuer: string;
  customer_id: string;
  service?: string | null;
  provider?: string | null;
  reservation?: string | null;
  sla?: string | null;
  operation?: string | null;
  outcome?: CallOutcome | null;
  latency_ms?: number | null;
  bytes: number;
  minutes: number;
  currency: string;
  /** With `byte_charge` in it. */
  charge: string;
  byte_charge: string;
}

/** What became of a call whose record was written when it was permitted. */
export interface Settlement extends Pick<UsageRow, "vo_id" | "id" | "latency_ms" | "bytes" | "charge" | "byte_charge"> {
  readonly outcome: CallOutcome;
  /** What its budgets are still to be debited, or given back. */
  readonly corrections: readonly (Pick<Debit, "key" | "ends"> & { readonly amount: string })[];
}

/** Takes a parameter that holds UsageRows as JSON. */
export const insertUsage = (parameter: string): string =>
  `INSERT INTO usage_record SELECT * FROM json_populate_recordset(NULL::usage_record, ${parameter})`;

export async function addUsage(db: Db, row: UsageRow): Promise<void> {
  await db.query(insertUsage("$1"), [JSON.stringify([row])]);
}

/** A record is settled once, so this may be run again when its outcome is not known. */
export async function settleUsage(db: Db, settlements: readonly Settlement[]): Promise<void> {
  await db.query(
    `WITH settled AS (
       UPDATE usage_record u SET (outcome, measured, latency_ms, bytes, charge, byte_charge)
         = (s.outcome, clock_timestamp(), s.latency_ms, s.bytes, s.charge, s.byte_charge)
       FROM json_to_recordset($1) AS s(vo_id uuid, id text, outcome text, latency_ms integer, bytes bigint,
         charge numeric, byte_charge numeric, corrections json)
       WHERE (u.vo_id, u.id) = (s.vo_id, s.id) AND u.measured IS NULL RETURNING s.corrections),
     sums AS (
       SELECT key, sum(amount) AS amount, to_timestamp(max(ends) / 1000) AS ends
       FROM settled, json_to_recordset(corrections) AS c(key text, amount numeric, ends float8) GROUP BY key)
     SELECT FROM (SELECT array_agg(key) AS k, array_agg(amount) AS a, array_agg(ends) AS e FROM sums) AS asked,
       debit_counters(k, a, NULL, e)`,
    [JSON.stringify(settlements)],
  );
}

/** `where` is SQL on the table's columns, with `values` from $2 on. A refund counts only against its own reservation. */
export async function chargedWhere(db: Db, voId: string, where: string, values: unknown[]): Promise<string> {
  const [row] = await db.query<{ sum: string }[]>(
    `SELECT trim_scale(coalesce(sum(greatest(net, 0)), 0)) AS sum
     FROM (SELECT sum(charge) AS net FROM usage_record WHERE vo_id = $1 AND ${where} GROUP BY reservation) AS each`,
    [voId, ...values],
  );
  return row?.sum ?? "0";
}

export async function forgetUsage(db: Db, voId: string): Promise<void> {
  await db.query("DELETE FROM usage_record WHERE vo_id = $1", [voId]);
}
