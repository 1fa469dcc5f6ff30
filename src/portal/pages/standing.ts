import { GOOD_STANDING, type Membership } from "../../contracts/own-affairs.js";
import type { Html } from "../html.js";
import { badge, type Tone } from "../parts.js";

const STANDINGS: Record<string, readonly [string, Tone]> = {
  [GOOD_STANDING]: ["member", "good"],
  "not-a-member": ["not a member", "plain"],
  "member-suspended": ["suspended", "bad"],
  "member-expired": ["expired", "warn"],
  "usage-policy-unaccepted": ["usage policy to accept", "warn"],
  "vo-ended": ["ended", "plain"],
};

export function standingBadge({ standing, application }: Membership): Html {
  if (standing === "not-a-member" && application?.status === "pending") return badge("application pending", "warn");
  return badge(...(STANDINGS[standing] ?? [standing, "bad"]));
}
