import type { Input } from "../contracts/index.js";
import { DEFAULT_PAGE_SIZE, type Page, type Paging } from "../contracts/operation.js";
import type { AuditRecord, Identity } from "../contracts/types.js";
import type { Db } from "../store/database.js";
import { badCursor, mapPage, toPage } from "../store/table.js";
import type { AuditRow } from "./audit-chain.js";

/** A row as pg returns it. */
export type StoredAuditRow = Omit<AuditRow, "time" | "sequence"> & { position: string; sequence: string; time: Date };

export const UUID = /^[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$/i;

/** As it is indexed. */
const TARGET_SERVICE = `left(split_part(target, '/', 1), 64) COLLATE "C"`;

function toRecord(row: StoredAuditRow): AuditRecord {
  const { id, time, kind, action, outcome, facts } = row;
  return {
    id,
    time,
    kind,
    action,
    outcome,
    code: row.code ?? undefined,
    actor: row.actor_id && row.actor_issuer ? { issuer: row.actor_issuer, id: row.actor_id } : undefined,
    target: row.target ?? undefined,
    reason: row.reason ?? undefined,
    facts,
  };
}

/** The newest first. A span of time is read in the order of time, which can differ a little from that of the commits. */
export async function searchAudit(
  db: Db,
  voId: string,
  filter: Input<"ListAuditRecords">,
  actorIssuer?: string,
): Promise<Page<AuditRecord>> {
  const { limit = DEFAULT_PAGE_SIZE, after, since, until } = filter;
  const [, position, time] = /^(\d{1,18})\.(\d{1,14})$/.exec(after ?? "") ?? [];
  if (after !== undefined && !position) throw badCursor();
  if (filter.id !== undefined && !UUID.test(filter.id)) return { items: [] };
  const byTime = since !== undefined || until !== undefined;
  const conditions = Object.entries({
    "vo_id = ?": voId,
    "id = ?": filter.id,
    "kind = ?": filter.kind,
    "outcome = ?": filter.outcome,
    "action = ?": filter.action,
    "actor_id = ?": filter.actor,
    "actor_issuer = ?": actorIssuer,
    // A service, with all its operations. The first line is for the index.
    [`${TARGET_SERVICE} = left(split_part(?, '/', 1), 64)`]: filter.target,
    "starts_with(target || '/', ? || '/')": filter.target,
    "time >= ?": since,
    "time < ?": until,
    "time <= ?": byTime && time ? new Date(Number(time)) : undefined,
    [byTime ? `(time, position) < ('${new Date(Number(time ?? 0)).toISOString()}', ?)` : "position < ?"]: position,
  }).filter(([, value]) => value !== undefined);
  const where = conditions.map(([sql], index) => sql.replace("?", () => `$${index + 1}`)).join(" AND ");
  const rows = await db.query<StoredAuditRow[]>(
    `SELECT * FROM audit_record WHERE ${where} ORDER BY ${byTime ? "time DESC, " : ""}position DESC LIMIT ${limit + 1}`,
    conditions.map(([, value]) => value),
  );
  return mapPage(
    toPage(rows, limit, (row) => `${row.position}.${row.time.getTime()}`),
    toRecord,
  );
}

const BY_THEM = "(actor_id, actor_issuer) IN (SELECT * FROM unnest($2::text[], $3::text[]))";

const columnsOf = (identities: readonly Identity[]): string[][] => [
  identities.map(({ id }) => id),
  identities.map(({ issuer }) => issuer),
];

/** What a person did and what was done to them, the newest first. */
export async function recordsAbout(
  db: Db,
  voId: string,
  identities: readonly Identity[],
  { limit = DEFAULT_PAGE_SIZE, after }: Paging,
  onlyTheirOwn: boolean,
): Promise<Page<AuditRecord>> {
  if (after !== undefined && !/^\d{1,18}$/.test(after)) throw badCursor();
  const rows = await db.query<StoredAuditRow[]>(
    `SELECT * FROM audit_record WHERE vo_id = $1 AND (${BY_THEM}${onlyTheirOwn ? "" : " OR (kind <> 'call' AND target = ANY($2))"})
     AND ($4::bigint IS NULL OR position < $4) ORDER BY position DESC LIMIT ${limit + 1}`,
    [voId, ...columnsOf(identities), after ?? null],
  );
  return mapPage(
    toPage(rows, limit, ({ position }) => position),
    toRecord,
  );
}

/** Whether a person has run any management operation but those in `except`. */
export async function hasManaged(
  db: Db,
  voId: string,
  identities: readonly Identity[],
  except: readonly string[],
): Promise<boolean> {
  const rows = await db.query<unknown[]>(
    `SELECT FROM audit_record WHERE vo_id = $1 AND ${BY_THEM} AND kind <> 'call' AND outcome = 'permit'
     AND action <> ALL($4) LIMIT 1`,
    [voId, ...columnsOf(identities), except],
  );
  return rows.length > 0;
}

/** Without `voId`, in any VO. */
export async function findAuditRecord(
  db: Db,
  id: string,
  voId: string | undefined,
): Promise<{ record: AuditRecord; voId: string } | undefined> {
  if (!UUID.test(id)) return undefined;
  const [row] = await db.query<StoredAuditRow[]>(
    "SELECT * FROM audit_record WHERE id = $1 AND vo_id = coalesce($2, vo_id)",
    [id, voId],
  );
  return row && { record: toRecord(row), voId: row.vo_id };
}

/** The oldest first, a page at a time. */
export async function* callsInOrder(db: Db, voId: string, since: Date, until: Date): AsyncGenerator<StoredAuditRow> {
  for (let after: string | undefined = "0"; after !== undefined;) {
    const rows: StoredAuditRow[] = await db.query(
      `SELECT * FROM audit_record WHERE vo_id = $1 AND kind = 'call' AND time >= $2 AND time < $3 AND position > $4
       ORDER BY position LIMIT 500`,
      [voId, since, until, after],
    );
    yield* rows;
    after = rows.at(-1)?.position;
  }
}

/** Rows with a `day`, counted from 1970, and then rows with one of the busiest `target`s. */
export function countCalls(
  db: Db,
  voId: string,
  since: Date,
  service: string | undefined,
  maxTargets: number,
): Promise<{ day: number | null; target: string | null; permitted: number; denied: number }[]> {
  return db.query(
    `WITH counts AS (
       SELECT floor(date_part('epoch', time) / 86400)::integer AS day, target,
              count(*) FILTER (WHERE outcome = 'permit') AS permitted, count(*) FILTER (WHERE outcome = 'deny') AS denied
       FROM audit_record WHERE vo_id = $1 AND time >= $2 AND kind = 'call' AND ($3::text IS NULL OR ${TARGET_SERVICE} = $3)
       GROUP BY 1, 2)
     SELECT day, NULL AS target, sum(permitted)::float8 AS permitted, sum(denied)::float8 AS denied FROM counts GROUP BY day
     UNION ALL (SELECT NULL, target, sum(permitted)::float8, sum(denied)::float8 FROM counts WHERE target IS NOT NULL
                GROUP BY target ORDER BY sum(permitted + denied) DESC, target LIMIT $4)`,
    [voId, since, service ?? null, maxTargets],
  );
}
