// Which login and session a report is about. Routers use session ids again, and a device logs in again mid-session.
import { LessThanOrEqual, MoreThan } from "typeorm";
import { NETWORK_LOGINS, type NetworkLoginRow } from "../a4c/network-logins.js";
import { NETWORK_SESSIONS, type NetworkSessionRow } from "../a4c/network-sessions.js";
import type { RadiusServerRow } from "../a4c/radius-servers.js";
import { GuildhallError } from "../errors.js";
import type { AccountingRequest } from "../radius/messages.js";
import type { Db } from "../store/database.js";

/** For whole seconds, and for clocks that differ. */
const SLACK_MS = 5000;

interface Match {
  readonly login: NetworkLoginRow;
  /** Undefined for a new one. */
  readonly session: NetworkSessionRow | undefined;
}

/** A later login continues a session. With a Start it begins another. */
async function sessionOf(db: Db, login: NetworkLoginRow, report: AccountingRequest): Promise<Match["session"]> {
  const { voId, server, memberIssuer, memberId } = login;
  const { router, sessionId, status } = report;
  const key = { voId, server, router, sessionId, memberIssuer, memberId };
  const earlier = await db.findOne(NETWORK_SESSIONS, {
    where: { ...key, login: LessThanOrEqual(login.id) },
    order: { login: "DESC" },
  });
  if (earlier?.login === login.id) return earlier;
  if (earlier && status !== "start" && !(earlier.stopped && earlier.liveUntil < login.time)) return earlier;
  // A report from after the next login may have come first. Its session is then older than that login.
  const later = await db.findOne(NETWORK_SESSIONS, {
    where: { ...key, login: MoreThan(login.id) },
    order: { login: "ASC" },
  });
  const itsLogin = later && (await db.findOneBy(NETWORK_LOGINS, { voId, id: later.login }));
  return itsLogin && later.started.getTime() < itsLogin.time.getTime() - SLACK_MS ? later : undefined;
}

function isPartOf(session: NetworkSessionRow, report: AccountingRequest, began: number): boolean {
  if (report.status === "start") return false;
  const isRepeat = (["seconds", "bytesIn", "bytesOut"] as const).every((key) => Number(session[key]) === report[key]);
  return !session.stopped || isRepeat || began < session.liveUntil.getTime() - SLACK_MS;
}

/** The name in a report may be one that the device chose, so it counts only where the router names no device. */
async function byDevice(
  db: Db,
  { voId, name: server }: RadiusServerRow,
  report: AccountingRequest,
  at: number,
): Promise<Partial<Match>> {
  const { router, device, sessionId, username, seconds } = report;
  const began = at - seconds * 1000;
  const place = { voId, server, router, device };
  const latestLogin = async (where: object): Promise<NetworkLoginRow | undefined> =>
    (await db.findOne(NETWORK_LOGINS, { where: { ...place, ...where }, order: { id: "DESC" } })) ?? undefined;
  const session = await db.findOne(NETWORK_SESSIONS, { where: { ...place, sessionId }, order: { id: "DESC" } });
  if (session && isPartOf(session, report, began))
    return { session, login: await latestLogin({ memberIssuer: session.memberIssuer, memberId: session.memberId }) };
  const login = await latestLogin({
    ...(!device && { userName: username }),
    time: LessThanOrEqual(new Date(began + SLACK_MS)),
  });
  return { login, session: login && (await sessionOf(db, login, report)) };
}

async function byClass(
  db: Db,
  { voId, name }: RadiusServerRow,
  report: AccountingRequest,
  id: string,
): Promise<Partial<Match>> {
  const login = await db.findOneBy(NETWORK_LOGINS, { voId, server: name, id });
  return login ? { login, session: await sessionOf(db, login, report) } : {};
}

export async function matchReport(
  db: Db,
  server: RadiusServerRow,
  report: AccountingRequest,
  at: number,
): Promise<Match> {
  const { login, session } = await (report.login === undefined
    ? byDevice(db, server, report, at)
    : byClass(db, server, report, report.login));
  if (!login) throw new GuildhallError("not-found", "This session began with no login that is known here.");
  return { login, session };
}
