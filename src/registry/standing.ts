import type { Status } from "../contracts/types.js";
import { GuildhallError, quote } from "../errors.js";
import { sameIdentity } from "./links.js";
import type { MemberRow } from "./members.js";
import type { ServiceRow } from "./services.js";

export const DAY_MS = 86_400_000;

interface Participant {
  readonly suspended: string | null;
  readonly expires?: Date | null;
}

/** What a VO asks of its members. */
export interface Terms {
  readonly graceMs: number;
  /** How long an acceptance of the usage policy counts. */
  readonly acceptanceMs: number;
  /** Until `due`, the versions from `oldest` on count too. 0 stands for having been a member before there was one. */
  readonly usagePolicy?: { version: number; published: Date; due: Date; oldest: number };
}

export const NO_TERMS: Terms = { graceMs: 0, acceptanceMs: Infinity };

export function statusOf({ suspended, expires }: Participant, now: number, graceMs = 0): Status {
  if (suspended !== null) return "suspended";
  return expires && expires.getTime() + graceMs <= now ? "expired" : "active";
}

export function hasAccepted(member: MemberRow, { usagePolicy, acceptanceMs }: Terms, now: number): boolean {
  if (!usagePolicy) return true;
  const { acceptedVersion, acceptedAt, created, unlisted } = member;
  if (acceptedAt && acceptedAt.getTime() + acceptanceMs <= now) return false;
  if (acceptedVersion === usagePolicy.version) return true;
  if (now >= usagePolicy.due.getTime()) return false;
  if (acceptedVersion !== null) return acceptedVersion >= usagePolicy.oldest;
  return usagePolicy.oldest === 0 && (unlisted || created <= usagePolicy.published);
}

/**
 * The row as it acts. A further identity holds what its member holds, but never their `providers`: a manager can forge
 * either side of a link. Undefined if that member is not among `linked`.
 */
export function actingRow(member: MemberRow, linked: readonly MemberRow[]): MemberRow | undefined {
  const { linkedTo } = member;
  if (!linkedTo) return member;
  const first = linked.find((each) => sameIdentity(each, linkedTo));
  if (!first) return undefined;
  const { roles, groups, entitlements, manager, expires, acceptedVersion, acceptedAt, created } = first;
  return { ...member, roles, groups, entitlements, manager, expires, acceptedVersion, acceptedAt, created };
}

type Lack = "not-a-member" | "member-suspended" | "member-expired" | "usage-policy-unaccepted";

const LACKS: Record<Lack, string> = {
  "not-a-member": "You are not a member of this VO. Ask one of its managers to add you.",
  "member-suspended": "Your membership is suspended. Ask a manager of the VO.",
  "member-expired": "Your membership has expired. Ask a manager of the VO to renew it.",
  "usage-policy-unaccepted": "Accept the VO's current usage policy first. See: guildhall usage-policy show",
};

/** The one place where standing is decided. A suspension of any of the person's `linked` rows follows them. */
function lackOf(
  member: MemberRow | undefined,
  linked: readonly MemberRow[],
  terms: Terms,
  now: number,
): Lack | undefined {
  const acting = member && actingRow(member, linked);
  if (!acting) return "not-a-member";
  if ([acting, ...linked].some(({ suspended }) => suspended !== null)) return "member-suspended";
  if (statusOf(acting, now, terms.graceMs) === "expired") return "member-expired";
  return hasAccepted(acting, terms, now) ? undefined : "usage-policy-unaccepted";
}

export function hasStanding(member: MemberRow, linked: readonly MemberRow[], terms: Terms, now: number): boolean {
  return lackOf(member, linked, terms, now) === undefined;
}

export function lacking(lack: Lack, rows: readonly MemberRow[] = []): GuildhallError {
  const row = lack === "member-suspended" ? rows.find(({ suspended }) => suspended !== null) : undefined;
  return new GuildhallError(lack, LACKS[lack], {
    privateReason: row && `${quote(row.id)} is suspended: ${row.suspended}`,
  });
}

/** Returns the row as it acts. */
export function requireStanding(
  member: MemberRow | undefined,
  linked: readonly MemberRow[],
  now: number,
  terms: Terms,
): MemberRow {
  const lack = lackOf(member, linked, terms, now);
  if (lack) throw lacking(lack, member && [member, ...linked]);
  return actingRow(member as MemberRow, linked) as MemberRow;
}

/** For a service, whether it is called or is the caller. */
export function requireActive(service: ServiceRow, now: number): ServiceRow {
  const status = statusOf(service, now);
  if (status !== "active") throw new GuildhallError("service-suspended", `The service ${service.name} is ${status}.`);
  return service;
}
