// The sessions that access routers report. Whether a person has a live one is a fact for policies.
import { MoreThan } from "typeorm";
import type { Tariff } from "../contracts/money.js";
import type { Identity } from "../contracts/types.js";
import type { Db, Transaction } from "../store/database.js";
import type { FactName, Facts } from "../store/facts.js";
import { table } from "../store/table.js";
import { NETWORK_LOGINS } from "./network-logins.js";

export interface NetworkSessionRow {
  voId: string;
  id: string;
  server: string;
  router: string;
  /** The router's own name for it, which it may use again after a restart. */
  sessionId: string;
  /** The login with which it began. */
  login: string;
  memberIssuer: string;
  memberId: string;
  device: string;
  addresses: string[];
  started: Date;
  /** Unless its router reports again. */
  liveUntil: Date;
  stopped: boolean;
  /** These three are as PostgreSQL gives a bigint, and have been charged. */
  seconds: string;
  bytesIn: string;
  bytesOut: string;
  /** As it was when the session began. */
  tariff: Tariff;
}

export const NETWORK_SESSIONS = table<NetworkSessionRow>("network_session", ["voId", "id"], {
  voId: "uuid",
  id: "text",
  server: "text",
  router: "text",
  sessionId: "text",
  login: "text",
  memberIssuer: "text",
  memberId: "text",
  device: "text",
  addresses: "text[]",
  started: "timestamptz",
  liveUntil: "timestamptz",
  stopped: "boolean",
  seconds: "bigint",
  bytesIn: "bigint",
  bytesOut: "bigint",
  tariff: "jsonb",
});

type Owner = Pick<NetworkSessionRow, "voId" | "memberIssuer" | "memberId">;

const KEPT_DAYS = 90;

const factName = ({ voId, memberIssuer, memberId }: Owner): FactName => [
  "network sessions",
  voId,
  memberIssuer,
  memberId,
];

export const isLive = ({ stopped, liveUntil }: NetworkSessionRow, now: number): boolean =>
  !stopped && now < liveUntil.getTime();

export function touchSessions(transaction: Transaction, owner: Owner): void {
  transaction.touch(factName(owner));
}

/** The addresses of each live session of these identities. */
export async function liveSessions(
  facts: Facts,
  voId: string,
  people: readonly Identity[],
  now: number,
): Promise<string[][]> {
  const live: string[][] = [];
  for (const { issuer, id } of people) {
    const owner = { voId, memberIssuer: issuer, memberId: id };
    const rows = await facts.get(factName(owner), (db) =>
      db.findBy(NETWORK_SESSIONS, { ...owner, stopped: false, liveUntil: MoreThan(new Date(now)) }),
    );
    for (const row of rows) if (isLive(row, now)) live.push(row.addresses);
  }
  return live;
}

export async function eraseNetworkUse(transaction: Transaction, voId: string, { issuer, id }: Identity): Promise<void> {
  const owner = { voId, memberIssuer: issuer, memberId: id };
  await transaction.db.delete(NETWORK_SESSIONS, owner);
  await transaction.db.delete(NETWORK_LOGINS, owner);
  touchSessions(transaction, owner);
}

export async function forgetNetworkSessions(db: Db): Promise<void> {
  await db.query("DELETE FROM network_session WHERE live_until < now() - make_interval(days => $1)", [KEPT_DAYS]);
}
