// RADIUS accounting. Reports come twice, late or out of order, so a session's counts only grow and a Stop is final.
import { LessThan } from "typeorm";
import type { NetworkLoginRow } from "../a4c/network-logins.js";
import { NETWORK_SESSIONS, type NetworkSessionRow, touchSessions } from "../a4c/network-sessions.js";
import type { Installation } from "../manager/context.js";
import type { Decision, Settled } from "../manager/decision.js";
import { type AccountingRequest, INTERIM_SECONDS, readAccountingRequest } from "../radius/messages.js";
import type { Transaction } from "../store/database.js";
import { putRows } from "../store/table.js";
import { chargeGrowth, FREE } from "./charging.js";
import { admitRadiusServer, type RadiusCall, type RadiusCaller } from "./radius-caller.js";
import { matchReport } from "./report-match.js";

/** A session whose router has missed two reports is taken to have lost its Stop. */
const SILENCE_MS = (2 * INTERIM_SECONDS + 60) * 1000;
/** For the router to authenticate the device again, and report that. */
const RENEWAL_MS = (INTERIM_SECONDS + 60) * 1000;

function opened(
  { id }: Decision,
  { server }: RadiusCaller,
  login: NetworkLoginRow,
  report: AccountingRequest,
  at: number,
): NetworkSessionRow {
  const { voId, memberIssuer, memberId } = login;
  const { router, sessionId, device, seconds } = report;
  return {
    ...{ voId, id, server: server.name, router, sessionId, login: login.id, memberIssuer, memberId, device },
    ...{ started: new Date(at - seconds * 1000), liveUntil: new Date(0), stopped: false, addresses: [] },
    ...{ seconds: "0", bytesIn: "0", bytesOut: "0", tariff: server.tariff ?? FREE },
  };
}

function updated(
  session: NetworkSessionRow,
  login: NetworkLoginRow,
  report: AccountingRequest,
  at: number,
): NetworkSessionRow {
  const grown = (key: "seconds" | "bytesIn" | "bytesOut"): string =>
    String(Math.max(Number(session[key]), report[key]));
  const counts = { seconds: grown("seconds"), bytesIn: grown("bytesIn"), bytesOut: grown("bytesOut") };
  const isNews =
    session.liveUntil.getTime() === 0 ||
    (["seconds", "bytesIn", "bytesOut"] as const).some((key) => counts[key] !== session[key]);
  const isLatest = report.seconds >= Number(session.seconds);
  const addresses = isLatest && report.addresses.length > 0 ? report.addresses : session.addresses;
  const after = { ...session, ...counts, addresses };
  if (session.stopped) return after;
  if (report.status === "stop") return { ...after, stopped: true, liveUntil: new Date(at) };
  const until = Math.min(at + SILENCE_MS, login.expires.getTime() + RENEWAL_MS);
  return isNews ? { ...after, liveUntil: new Date(Math.max(until, session.liveUntil.getTime())) } : after;
}

async function record(
  transaction: Transaction,
  decision: Decision,
  radius: RadiusCaller,
  report: AccountingRequest,
  at: number,
): Promise<void> {
  const { db } = transaction;
  const { login, session: before } = await matchReport(db, radius.server, report, at);
  decision.actor = { issuer: login.memberIssuer, id: login.memberId };
  const after = updated(before ?? opened(decision, radius, login, report, at), login, report, at);
  decision.target = after.id;
  await putRows(db, NETWORK_SESSIONS, [after]);
  touchSessions(transaction, after);
  await chargeGrowth(transaction, decision, radius, before, after);
}

/** A router that starts or shuts down has lost the sessions that it had before. */
async function closeAll(transaction: Transaction, { server }: RadiusCaller, router: string, at: number): Promise<void> {
  const where = { voId: server.voId, server: server.name, router, stopped: false, started: LessThan(new Date(at)) };
  const lost = await transaction.db.findBy(NETWORK_SESSIONS, where);
  await transaction.db.update(NETWORK_SESSIONS, where, { stopped: true, liveUntil: new Date(at) });
  for (const session of lost) touchSessions(transaction, session);
}

export function networkAccounting(installation: Installation, call: RadiusCall): Promise<Settled<void>> {
  const { decider } = installation;
  return decider.settle({ kind: "login", action: "NetworkAccounting" }, async (decision) => {
    const radius = await admitRadiusServer(decision, call);
    const report = readAccountingRequest(radius.attributes);
    const { status, router, device, addresses } = report;
    decision.note({ status, router, device, addresses });
    if (status === "other") return;
    const at = decision.now - report.delaySeconds * 1000;
    await decider.change(decision, `router ${radius.vo.id} ${radius.server.name} ${router}`, (transaction) =>
      status === "restart"
        ? closeAll(transaction, radius, router, at)
        : record(transaction, decision, radius, report, at),
    );
  });
}
