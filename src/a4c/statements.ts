// Reading usage records, one by one or added up. Both go through the same filter, so they agree.
import type { Grouping, Statement, StatementLine, UsageRecord } from "../contracts/accounting.js";
import type { Input } from "../contracts/index.js";
import { DEFAULT_PAGE_SIZE, type Page } from "../contracts/operation.js";
import type { Identity } from "../contracts/types.js";
import { GuildhallError } from "../errors.js";
import type { Db } from "../store/database.js";
import { firstIdAt } from "../store/ids.js";
import { readCursor, toPage, writeCursor } from "../store/table.js";
import type { UsageRow } from "./usage.js";

export interface Reader {
  readonly voId: string;
  readonly seesAll: boolean;
  readonly identities: readonly Identity[];
  readonly providers: readonly string[];
}

type Filter = Input<"ListUsage">;

const MINE = "IN (SELECT * FROM unnest($3::text[], $4::text[]))";
/** An id is made a moment before its record's time is read. */
const ID_SLACK_MS = 60_000;

/** A provider is not told who called, since a service may know its callers by pseudonyms only. */
const VISIBLE = `
  SELECT id, time, kind, customer_issuer, customer_id, service, provider, reservation, sla, operation, outcome,
    latency_ms, bytes, minutes, currency, charge, byte_charge,
    CASE WHEN own THEN member_issuer ELSE customer_issuer END AS member_issuer,
    CASE WHEN own THEN member_id ELSE customer_id END AS member_id
  FROM usage_record,
    LATERAL (SELECT $2 OR (member_issuer, member_id) ${MINE} OR (customer_issuer, customer_id) ${MINE} AS own) AS rights
  WHERE vo_id = $1 AND (own OR provider = ANY($5))`;

const KEYS: Record<Grouping, [name: string, issuer: string]> = {
  member: ["member_id", "member_issuer"],
  institution: ["member_issuer", "''"],
  provider: ["coalesce(provider, '')", "''"],
  customer: ["customer_id", "customer_issuer"],
  service: ["coalesce(service, '')", "''"],
  reservation: ["coalesce(reservation, '')", "''"],
  day: ["to_char(time AT TIME ZONE 'UTC', 'YYYY-MM-DD')", "''"],
};

const sum = (value: string, where = "true"): string => `trim_scale(coalesce(sum(${value}) FILTER (WHERE ${where}), 0))`;
const SUMS = `currency, count(*) FILTER (WHERE kind = 'call' AND outcome <> 'unsent')::float8 AS calls,
  sum(bytes)::float8 AS bytes, sum(minutes)::float8 AS minutes,
  ${sum("charge - byte_charge", "kind = 'call'")} AS "callCharge", ${sum("byte_charge")} AS "byteCharge",
  ${sum("charge - byte_charge", "minutes <> 0")} AS "timeCharge", ${sum("charge", "kind = 'credit'")} AS credits,
  ${sum("charge")} AS total`;

class Selection {
  readonly values: unknown[];
  private readonly conditions = ["true"];

  constructor({ voId, seesAll, identities, providers }: Reader, filter: Filter) {
    const { since, until } = filter;
    if (since && until && until < since)
      throw new GuildhallError("request-invalid", "until is before since.", { field: "until" });
    this.values = [voId, seesAll, identities.map(({ issuer }) => issuer), identities.map(({ id }) => id), providers];
    this.where("time >=", since);
    this.where("time <", until);
    this.where("id >=", since && firstIdAt(Math.max(0, since.getTime() - ID_SLACK_MS)));
    this.where("id <", until && firstIdAt(Math.max(0, until.getTime() + ID_SLACK_MS)));
    this.where("member_id =", filter.member);
    this.where("customer_id =", filter.customer);
    this.where("member_issuer =", filter.institution);
    for (const column of ["provider", "service", "reservation", "kind"] as const)
      this.where(`${column} =`, filter[column]);
  }

  get sql(): string {
    return `(${VISIBLE}) AS visible WHERE ${this.conditions.join(" AND ")}`;
  }

  where(test: string, value: unknown): void {
    if (value !== undefined) this.conditions.push(`${test} $${this.values.push(value)}`);
  }
}

function toRecord(row: UsageRow): UsageRecord {
  const { id, time, kind, currency, charge } = row;
  return {
    id,
    time,
    kind,
    member: { issuer: row.member_issuer, id: row.member_id },
    customer: { issuer: row.customer_issuer, id: row.customer_id },
    service: row.service ?? undefined,
    provider: row.provider ?? undefined,
    reservation: row.reservation ?? undefined,
    sla: row.sla ?? undefined,
    operation: row.operation ?? undefined,
    outcome: row.outcome ?? undefined,
    latencyMs: row.latency_ms ?? undefined,
    bytes: Number(row.bytes),
    minutes: Number(row.minutes),
    currency,
    charge,
  };
}

export async function listUsage(db: Db, reader: Reader, filter: Filter): Promise<Page<UsageRecord>> {
  const { limit = DEFAULT_PAGE_SIZE, after } = filter;
  const selection = new Selection(reader, filter);
  selection.where("id <", after && readCursor(after, 1)[0]);
  const rows = await db.query<UsageRow[]>(
    `SELECT * FROM ${selection.sql} ORDER BY id DESC LIMIT ${limit + 1}`,
    selection.values,
  );
  return toPage(rows.map(toRecord), limit, ({ id }) => writeCursor([id]));
}

/** Give it a snapshot, so that the totals are those of the lines. */
export async function statementOf(db: Db, reader: Reader, filter: Input<"GetStatement">): Promise<Statement> {
  const { limit = DEFAULT_PAGE_SIZE, after, by } = filter;
  const { sql, values } = new Selection(reader, filter);
  const [name, issuer] = KEYS[by].map((key) => `${key} COLLATE "C"`);
  const cursor = after ? readCursor(after, 3) : [];
  const further = after
    ? `AND (${name}, ${issuer}, currency) > (${cursor.map((_, at) => `$${values.length + at + 1}`).join()})`
    : "";
  const lines = await db.query<Required<StatementLine>[]>(
    `SELECT ${name} AS name, ${issuer} AS issuer, ${SUMS} FROM ${sql} ${further}
     GROUP BY 1, 2, 3 ORDER BY 1, 2, 3 LIMIT ${limit + 1}`,
    [...values, ...cursor],
  );
  const { items, next } = toPage(lines, limit, (line) => writeCursor([line.name, line.issuer, line.currency]));
  return {
    items: items.map((line) => ({ ...line, issuer: line.issuer || undefined })),
    next,
    totals: await db.query(`SELECT ${SUMS} FROM ${sql} GROUP BY 1 ORDER BY 1`, values),
  };
}
