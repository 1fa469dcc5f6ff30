// What people ask about themselves, and what the portal shows of a VO.
import { boolean, complex, dateTime, type Infer, integer, list, optional, string } from "../soap/schema.js";
import { ApplicationStatus } from "./joining.js";
import { change, page, PAGING, read, Report } from "./operation.js";
import { Identity, Label, Member, MEMBERSHIP_RULES, Name, Outcome, Reason } from "./types.js";

const vo = Name;

export const GOOD_STANDING = "good";

/** `standing` is "good", or the code of the fault that a call would get, with `reason` as its message. */
export const Membership = complex("Membership", {
  vo: Name,
  description: optional(Reason),
  standing: string,
  reason: optional(string),
  manager: boolean,
  providers: list("provider", Name),
  member: optional(Member),
  linked: list("linkedIdentity", Identity),
  takesApplications: boolean,
  /** The caller's latest, with what a manager answered. */
  application: optional(
    complex("OwnApplication", { status: ApplicationStatus, time: dateTime, answer: optional(Reason) }),
  ),
  /** The version that the caller has yet to accept. */
  usagePolicy: optional(integer()),
  ends: optional(dateTime),
});
export type Membership = Infer<typeof Membership>;

const COUNTS = { permitted: integer(), denied: integer() };

export const OWN_OPERATIONS = {
  GetMembership: read(
    "authenticated",
    "Gives the caller's standing in a VO, and what they may do next.",
    { vo },
    Membership,
  ),
  ListMemberships: read(
    "authenticated",
    "Lists the caller's VOs, and those that take applications. `limit` counts the VOs looked at.",
    PAGING,
    page("membership", Membership),
  ),
  ListOwnCalls: read(
    "authenticated",
    "Lists the caller's calls, the newest first, each refusal with the reason that they were given.",
    { vo, id: optional(Label), outcome: optional(Outcome), ...PAGING },
    page(
      "ownCall",
      complex("OwnCall", {
        id: string,
        time: dateTime,
        target: optional(string),
        outcome: Outcome,
        code: optional(string),
        reason: optional(string),
      }),
    ),
  ),
  GetMembershipRules: read(
    "manager",
    "Gives what SetMembershipRules has set.",
    { vo },
    complex("MembershipRules", MEMBERSHIP_RULES),
  ),
  CountCalls: read(
    "provider",
    "Counts the permitted and denied calls of each day in UTC, and of the busiest operations. A provider names its service.",
    { vo, service: optional(Name), days: optional(integer(1, 90)) },
    complex("CallCounts", {
      days: list("dayCount", complex("DayCount", { day: dateTime, ...COUNTS })),
      targets: list("targetCount", complex("TargetCount", { target: string, ...COUNTS })),
    }),
  ),
  IssueSignInLink: change(
    "operator",
    "Issues a link that signs the caller in to the portal, once.",
    {},
    complex("SignInLinkReport", { ...Report.fields, link: string, expires: dateTime }),
  ),
};
