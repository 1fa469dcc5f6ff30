// How people join a VO, stay in it and leave it. Those who have no standing yet call these as "authenticated".
import {
  boolean,
  complex,
  dateTime,
  enumeration,
  type Infer,
  integer,
  list,
  optional,
  string,
} from "../soap/schema.js";
import { Grant } from "./grants.js";
import { change, page, PAGING, read, Report } from "./operation.js";
import * as types from "./types.js";
import { Email, Id, Identity, Label, MEMBER_SETTINGS, Name, Reason, Uri } from "./types.js";

const vo = Name;
const PERSON = { vo, id: Id, issuer: optional(Uri) };
const { roles, groups, entitlements, manager } = MEMBER_SETTINGS;
/** What a newcomer gets. Without `expires`, the VO's `membershipDays` say how long. */
const OFFER = { roles, groups, entitlements, manager };
/** The version of the usage policy that the caller accepts on the way. */
const usagePolicy = optional(integer(1));

export const Invitation = complex("Invitation", {
  id: string,
  email: string,
  ...OFFER,
  inviter: Identity,
  expires: dateTime,
});
export type Invitation = Infer<typeof Invitation>;

export const ApplicationStatus = enumeration("ApplicationStatus", ["pending", "approved", "rejected"]);

const ApplicationEvent = complex("ApplicationEvent", {
  event: enumeration("ApplicationEventKind", ["applied", "noted", "approved", "rejected"]),
  time: dateTime,
  author: optional(Identity),
  text: optional(Reason),
});

export const Application = complex("Application", {
  id: string,
  applicant: Identity,
  renewal: boolean,
  name: optional(Label),
  email: optional(string),
  status: ApplicationStatus,
  history: list("applicationEvent", ApplicationEvent),
});
export type Application = Infer<typeof Application>;

export const Ban = complex("Ban", {
  provider: Name,
  id: Id,
  issuer: Uri,
  reason: optional(Reason),
  author: optional(Identity),
  time: dateTime,
});
export type Ban = Infer<typeof Ban>;

/** Only `records` is paged. */
export const PersonalData = complex("PersonalData", {
  grants: list("grant", Grant),
  memberships: list("member", types.Member),
  acceptances: list("acceptance", complex("Acceptance", { id: Id, issuer: Uri, version: integer(), time: dateTime })),
  applications: list("application", Application),
  bans: list("ban", Ban),
  records: list("record", types.AuditRecord),
  next: optional(string),
});
export type PersonalData = Infer<typeof PersonalData>;

/** `days` are those that members have to accept a new text. */
export const UsagePolicySpec = complex("UsagePolicySpec", { text: string, days: optional(integer(0, 365)) });
export type UsagePolicySpec = Infer<typeof UsagePolicySpec>;

const APPLICATION = { vo, id: Label };

export const JOINING_OPERATIONS = {
  SetMembershipRules: change("manager", "Sets whether people may apply, and how long memberships last.", {
    vo,
    ...types.MEMBERSHIP_RULES,
  }),
  InviteMember: change(
    "manager",
    "Mails an invitation for one use. With no mail server, gives its link instead.",
    { vo, email: Email, ...OFFER, days: optional(integer(1, 90)) },
    complex("InvitationReport", { ...Report.fields, id: string, expires: dateTime, link: optional(string) }),
  ),
  ListInvitations: read("manager", "Lists the open invitations.", { vo, ...PAGING }, page("invitation", Invitation)),
  RevokeInvitation: change("manager", "Ends an invitation.", { vo, id: Label }),
  AcceptInvitation: change("authenticated", "Makes the caller a member. `code` follows the # in the link.", {
    vo,
    code: Label,
    name: optional(Label),
    usagePolicy,
  }),
  ApplyForMembership: change(
    "authenticated",
    "Asks to join a VO or, from a member, for a renewal.",
    { vo, name: optional(Label), email: optional(Email), message: optional(Reason), usagePolicy },
    complex("ApplicationReport", { ...Report.fields, id: string }),
  ),
  ListApplications: read(
    "manager",
    "Lists the applications with their history, the oldest first.",
    { vo, status: optional(ApplicationStatus), applicant: optional(Id), ...PAGING },
    page("application", Application),
  ),
  NoteApplication: change("manager", "Adds a note that only managers see.", { ...APPLICATION, note: Reason }),
  ApproveApplication: change("manager", "Makes the applicant a member, or renews their membership.", {
    ...APPLICATION,
    ...OFFER,
    expires: optional(dateTime),
    message: optional(Reason),
  }),
  RejectApplication: change("manager", "Rejects an application. The applicant is told the reason.", {
    ...APPLICATION,
    reason: Reason,
  }),
  RenewMember: change("manager", "Extends a membership by the VO's term, or to `expires`.", {
    ...PERSON,
    expires: optional(dateTime),
  }),
  LeaveVo: change("authenticated", "Ends the caller's membership, under all its linked identities.", { vo }),
  PublishUsagePolicy: change("manager", "Publishes the next version, which members must accept within `days`.", {
    vo,
    ...UsagePolicySpec.fields,
  }),
  GetUsagePolicy: read(
    "authenticated",
    "Gives the current usage policy, or an earlier version.",
    { vo, version: optional(integer(1)) },
    complex("UsagePolicy", { version: integer(), text: string, published: dateTime, due: dateTime }),
  ),
  AcceptUsagePolicy: change("authenticated", "Accepts the current usage policy, for the first time or again.", {
    vo,
    version: integer(1),
  }),
  OfferLink: change("member", "Names a further identity of the caller, which has an hour to confirm.", PERSON),
  ConfirmLink: change("authenticated", "Links the caller to the member who named them.", PERSON),
  RemoveLink: change("member", "Removes one of the caller's further identities.", PERSON),
  ExportMemberData: read("manager", "Gives what the VO holds on a person.", { ...PERSON, ...PAGING }, PersonalData),
  ExportOwnData: read("authenticated", "Gives what the VO holds on the caller.", { vo, ...PAGING }, PersonalData),
  EraseMember: change("manager", "Removes a person, and erases them from the VO's records.", PERSON),
  BanMember: change("provider", "Bans a person from a provider's services. Only that provider lifts it.", {
    ...PERSON,
    provider: Name,
    reason: Reason,
  }),
  LiftBan: change("provider", "Lifts a provider's own ban.", { ...PERSON, provider: Name }),
  ListBans: read("provider", "Lists a provider's bans.", { vo, provider: Name, ...PAGING }, page("ban", Ban)),
};
