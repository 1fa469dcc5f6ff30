import type { Input } from "../contracts/index.js";
import type { Page } from "../contracts/operation.js";
import type { Identity, Status } from "../contracts/types.js";
import type { Db, Transaction } from "../store/database.js";
import type { FactName, Facts } from "../store/facts.js";
import { pageOf, putRows, rowsOf, rowsWhere, table } from "../store/table.js";
import { matching, searchText } from "../store/search.js";

export interface MemberRow extends Identity {
  voId: string;
  name: string | null;
  email: string | null;
  roles: string[];
  groups: string[];
  entitlements: string[];
  /** The row is no membership. It holds the suspension of someone whom the VO admits by attributes. */
  unlisted: boolean;
  manager: boolean;
  /** The providers for which this member acts. */
  providers: string[];
  expires: Date | null;
  /** The reason, while the member is suspended. */
  suspended: string | null;
  suspendedBy: Identity | null;
  /** The last acceptance of the usage policy. */
  acceptedVersion: number | null;
  acceptedAt: Date | null;
  /** The row is a further identity of this member, and holds nothing itself. See `actingRow`. */
  linkedTo: Identity | null;
  /** The member's further identities. */
  links: Identity[];
  created: Date;
}

export const MEMBERS = table<MemberRow & { searchText: string }>("member", ["voId", "id", "issuer"], {
  voId: "uuid",
  id: "text",
  issuer: "text",
  name: "text",
  email: "text",
  roles: "text[]",
  groups: "text[]",
  entitlements: "text[]",
  unlisted: "boolean",
  manager: "boolean",
  providers: "text[]",
  expires: "timestamptz",
  suspended: "text",
  suspendedBy: "jsonb",
  acceptedVersion: "integer",
  acceptedAt: "timestamptz",
  linkedTo: "jsonb",
  links: "jsonb",
  searchText: "text",
  created: "timestamptz",
});

const factName = (voId: string, { issuer, id }: Identity): FactName => ["member", voId, issuer, id];

const EXPIRES = `CASE WHEN row.linked_to IS NULL THEN row.expires ELSE (
  SELECT expires FROM member WHERE (vo_id, id, issuer) = (row.vo_id, row.linked_to->>'id', row.linked_to->>'issuer')) END`;

const STATUS_FILTERS: Record<Status, string> = {
  suspended: "row.suspended IS NOT NULL",
  // The part in brackets follows from the rest, and lets an index find the rows.
  expired: `row.suspended IS NULL AND (row.expires <= :now OR row.linked_to IS NOT NULL) AND ${EXPIRES} <= :now`,
  active: `row.suspended IS NULL AND coalesce(${EXPIRES} > :now, true)`,
};

export function searchMembers(
  db: Db,
  voId: string,
  filter: Input<"ListMembers">,
  now: number,
): Promise<Page<MemberRow>> {
  const { status, role, issuer } = filter;
  const query = matching(rowsOf(db, MEMBERS, voId), filter.search);
  if (status) query.andWhere(STATUS_FILTERS[status], { now: new Date(now) });
  if (role) query.andWhere("row.roles @> ARRAY[:role]", { role });
  if (issuer) query.andWhere("row.issuer = :issuer", { issuer });
  return pageOf(query, ["id", "issuer"], filter);
}

export function allMembers(db: Db, voId: string): Promise<MemberRow[]> {
  return db.find(MEMBERS, { where: { voId }, order: { id: "ASC", issuer: "ASC" } });
}

export function managersOf(db: Db, voId: string): Promise<MemberRow[]> {
  return db.find(MEMBERS, { where: { voId, manager: true }, order: { id: "ASC" } });
}

export function membersWithIds(db: Db, voId: string, ids: readonly string[]): Promise<MemberRow[]> {
  return rowsWhere(db, MEMBERS, "vo_id = $1 AND id = ANY($2)", [voId, ids]);
}

/** Across all VOs: for the operator only. */
export function membershipsOf(db: Db, issuer: string, ids: readonly string[]): Promise<MemberRow[]> {
  return db
    .createQueryBuilder(MEMBERS, "row")
    .where("row.issuer = :issuer AND row.id = ANY(:ids)", { issuer, ids })
    .orderBy("row.voId")
    .getMany();
}

export function someMemberWith(
  db: Db,
  voId: string,
  list: "roles" | "entitlements" | "providers",
  value: string,
): Promise<MemberRow | null> {
  return rowsOf(db, MEMBERS, voId).andWhere(`row.${list} @> ARRAY[:value]`, { value }).limit(1).getOne();
}

export async function saveMembers(transaction: Transaction, members: readonly MemberRow[]): Promise<void> {
  const rows = members.map((member) => ({ ...member, searchText: searchText(member.id, member.name, member.email) }));
  await putRows(transaction.db, MEMBERS, rows);
  for (const member of members) transaction.touch(factName(member.voId, member));
}

/** Writes nothing else of the row, so it may run beside a change that holds the VO's lock. */
export async function saveProfile(transaction: Transaction, member: MemberRow): Promise<void> {
  const { voId, id, issuer, name, email } = member;
  await transaction.db.update(MEMBERS, { voId, id, issuer }, { name, email, searchText: searchText(id, name, email) });
  transaction.touch(factName(voId, member));
}

export async function removeMembers(
  transaction: Transaction,
  voId: string,
  members: readonly Identity[],
): Promise<void> {
  await transaction.db.query(
    "DELETE FROM member WHERE vo_id = $1 AND (id, issuer) IN (SELECT * FROM unnest($2::text[], $3::text[]))",
    [voId, members.map(({ id }) => id), members.map(({ issuer }) => issuer)],
  );
  for (const member of members) transaction.touch(factName(voId, member));
}

export function memberFact(facts: Facts, voId: string, identity: Identity): Promise<MemberRow | undefined> {
  const { issuer, id } = identity;
  return facts.get(
    factName(voId, identity),
    async (db) => (await rowsWhere(db, MEMBERS, "vo_id = $1 AND id = $2 AND issuer = $3", [voId, id, issuer]))[0],
  );
}
