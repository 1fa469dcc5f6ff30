import { In, IsNull, MoreThan, type SelectQueryBuilder } from "typeorm";
import type { Identity } from "../contracts/types.js";
import type { Moment } from "../manager/held-grants.js";
import type { Booking } from "../manager/provider-domain.js";
import type { Vo } from "../manager/vo.js";
import { sameIdentity } from "../registry/links.js";
import type { Db, Transaction } from "../store/database.js";
import type { FactName } from "../store/facts.js";
import { rowsOf, table } from "../store/table.js";
import { customerOf, type Dealings, type Parties, PARTY_COLUMNS } from "./parties.js";
import { type SlaRow, SLAS } from "./slas.js";

/** Under the identity that the customer named, with the roles that this reservation gives them. */
export type NamedUser = Identity & { roles?: string[] };

/** `service` is the name that is called. `provider` is that of `servedBy`. */
export interface ReservationRow extends Parties {
  sla: string;
  servedBy: string;
  operativeId: string;
  operativeVo: string;
  /** If buying made the operative VO, the end that its reservations last gave it. Any other end is a manager's. */
  foundedUntil: Date | null;
  /** The operative VO's roles that buying made. */
  roles: string[];
  starts: Date;
  ends: Date;
  /** Set when it is ended early. With it, a node whose clock is behind stops too. */
  endReason: string | null;
  places: number;
  bandwidthKbps: number | null;
  /** The paper's gridMap. */
  users: NamedUser[];
  /** The members who got its roles, whom a user's identity may no longer lead to. */
  holders: NamedUser[];
  budget: string | null;
  moveTo: string[] | null;
  /** These two are for the present SLA. */
  servedSince: Date;
  minutesCharged: number;
}

export const RESERVATIONS = table<ReservationRow>("reservation", ["voId", "id"], {
  ...PARTY_COLUMNS,
  sla: "text",
  servedBy: "text",
  operativeId: "uuid",
  operativeVo: "text",
  foundedUntil: "timestamptz",
  roles: "text[]",
  starts: "timestamptz",
  ends: "timestamptz",
  endReason: "text",
  places: "integer",
  bandwidthKbps: "integer",
  users: "jsonb",
  holders: "jsonb",
  budget: "text",
  moveTo: "text[]",
  servedSince: "timestamptz",
  minutesCharged: "integer",
});

export const BOOKINGS: Dealings<ReservationRow> = {
  kind: "reservation",
  entity: RESERVATIONS,
  also: "row.users @> jsonb_build_array(to_jsonb(me))",
};

export const RUNNING = "row.endReason IS NULL AND row.ends > :now";
/** For a node whose clock is behind that of the one that loads the fact. */
const KEPT_MS = 3_600_000;

const factName = (operativeId: string, service: string): FactName => ["reservations", operativeId, service];

export const hasEnded = ({ endReason, ends }: ReservationRow, now: number): boolean =>
  endReason !== null || ends.getTime() <= now;

/** Those that have not ended, whether or not they have begun. */
export function running(db: Db, voId: string, now: number): SelectQueryBuilder<ReservationRow> {
  return rowsOf(db, RESERVATIONS, voId).andWhere(RUNNING, { now: new Date(now) });
}

export function slaOf(db: Db, { voId, sla }: Pick<ReservationRow, "voId" | "sla">): Promise<SlaRow> {
  return db.findOneByOrFail(SLAS, { voId, id: sla });
}

/** Not an upsert, whose trigger would see every change as a new booking. */
export async function saveReservation(transaction: Transaction, row: ReservationRow, isNew = false): Promise<void> {
  const { db } = transaction;
  // That one changes with other reservations, so the row may have it from before.
  const { foundedUntil, ...own } = row;
  await (isNew ? db.insert(RESERVATIONS, row) : db.update(RESERVATIONS, { voId: row.voId, id: row.id }, own));
  transaction.touch(factName(row.operativeId, row.service));
}

export function toBooking(row: ReservationRow, { terms }: SlaRow): Booking {
  const { id, sla, servedBy, users, places, bandwidthKbps, budget } = row;
  const { tariff, ends } = terms;
  return {
    id,
    sla,
    servedBy,
    customer: customerOf(row),
    users,
    tariff,
    places,
    bandwidthKbps,
    budget,
    ends: new Date(ends),
  };
}

async function loadBookings(db: Db, operativeId: string, service: string): Promise<[ReservationRow, Booking][]> {
  const where = { operativeId, service, endReason: IsNull(), ends: MoreThan(new Date(Date.now() - KEPT_MS)) };
  const rows = await db.find(RESERVATIONS, { where, order: { id: "ASC" } });
  const slas = rows[0] ? await db.findBy(SLAS, { voId: rows[0].voId, id: In(rows.map(({ sla }) => sla)) }) : [];
  return rows.map((row) => [row, toBooking(row, slas.find(({ id }) => id === row.sla) as SlaRow)]);
}

/** Of several, the one that was bought first. */
export async function findBooking(
  { facts, now }: Moment,
  vo: Vo,
  service: string,
  identities: readonly Identity[],
): Promise<Booking | undefined> {
  const bookings = await facts.get(factName(vo.id, service), (db) => loadBookings(db, vo.id, service));
  return bookings.find(
    ([row]) =>
      row.starts.getTime() <= now &&
      !hasEnded(row, now) &&
      row.users.some((user) => identities.some((each) => sameIdentity(each, user))),
  )?.[1];
}
