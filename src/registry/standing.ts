import type { Status } from "../contracts/types.js";
import { GuildhallError, quote } from "../errors.js";
import type { MemberRow } from "./members.js";
import type { ServiceRow } from "./services.js";

interface Participant {
  readonly suspended: string | null;
  readonly expires?: Date | null;
}

export function statusOf({ suspended, expires }: Participant, now: number): Status {
  if (suspended !== null) return "suspended";
  return expires && expires.getTime() <= now ? "expired" : "active";
}

/**
 * The one place where standing is decided. `linked` are the memberships of the principal's other identities:
 * a suspension follows the person.
 */
export function requireStanding(member: MemberRow | undefined, linked: readonly MemberRow[], now: number): MemberRow {
  if (!member)
    throw new GuildhallError("not-a-member", "You are not a member of this VO. Ask one of its managers to add you.");
  const suspended = [member, ...linked].find((each) => statusOf(each, now) === "suspended");
  if (suspended) {
    throw new GuildhallError("member-suspended", "Your membership is suspended. Ask a manager of the VO.", {
      privateReason: `${quote(suspended.id)} is suspended: ${suspended.suspended}`,
    });
  }
  if (statusOf(member, now) === "expired") {
    throw new GuildhallError("member-expired", "Your membership has expired. Ask a manager of the VO to renew it.");
  }
  return member;
}

/** For a service, whether it is called or is the caller. */
export function requireActive(service: ServiceRow, now: number): ServiceRow {
  if (statusOf(service, now) !== "active")
    throw new GuildhallError("service-suspended", `The service ${service.name} is suspended.`);
  return service;
}
