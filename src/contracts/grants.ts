// Who gave what to whom: grants, groups, exclusions, delegations and attribute certificates.
import {
  boolean,
  clearable,
  complex,
  dateTime,
  enumeration,
  type Infer,
  integer,
  list,
  optional,
  string,
  token,
} from "../soap/schema.js";
import { change, flag, page, PAGING, read, Report } from "./operation.js";
import {
  Certificates,
  Id,
  Identity,
  Issuers,
  Label,
  MemberName,
  Name,
  OF_MEMBER,
  Reason,
  Roles,
  Scopes,
  Uri,
} from "./types.js";

export const MAX_DELEGATION_DEPTH = 8;

const vo = Name;
const Uuid = token("Uuid", 36, { pattern: "[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}", expected: "an id from a list" });

export const GrantKind = enumeration("GrantKind", ["role", "group", "entitlement"]);
export type GrantKind = Infer<typeof GrantKind>;

/** A `listed` grant is part of the member's own entry, and lasts as long as the membership. */
export const Grant = complex("Grant", {
  id: Uuid,
  holder: Identity,
  kind: GrantKind,
  name: Label,
  grantor: Identity,
  starts: dateTime,
  ends: optional(dateTime),
  listed: boolean,
  delegation: optional(Uuid),
  stands: boolean,
});
export type Grant = Infer<typeof Grant>;

/** Those from `issuer`; if given, only those with one of the `ids`, or with an id in one of the `scopes`. */
export const People = complex("People", {
  issuer: Uri,
  scopes: optional(Scopes),
  ids: optional(list("id", Id)),
});
export type People = Infer<typeof People>;

export const Delegation = complex("Delegation", {
  id: Uuid,
  parent: optional(Uuid),
  holder: Identity,
  grantor: Identity,
  roles: Roles,
  people: People,
  depth: integer(),
  starts: dateTime,
  ends: dateTime,
  stands: boolean,
});
export type Delegation = Infer<typeof Delegation>;

export const GroupSpec = complex("GroupSpec", {
  name: Label,
  description: clearable(Reason),
  managers: optional(list("memberName", MemberName)),
});
export type GroupSpec = Infer<typeof GroupSpec>;

/** No one holds more than one of these roles. */
export const ExclusionSpec = complex("ExclusionSpec", { name: Name, roles: Roles });
export type ExclusionSpec = Infer<typeof ExclusionSpec>;

/** `value` is how its attribute certificates name the role, if not by the role's own name. `issuers` are those of its holders. */
export const RoleAuthoritySpec = complex("RoleAuthoritySpec", {
  name: Name,
  certificates: Certificates,
  roles: list("roleMapping", complex("RoleMapping", { role: Label, value: optional(Uri) })),
  issuers: optional(Issuers),
  ignoreRevocation: flag,
});
export type RoleAuthoritySpec = Infer<typeof RoleAuthoritySpec>;

export const GRANT_OPERATIONS = {
  AddGrant: change(
    "member",
    "Grants a role, group or entitlement for a period. Needs a manager, a delegation of the role, or a manager of the group.",
    { vo, ...OF_MEMBER, kind: GrantKind, name: Label, starts: optional(dateTime), ends: optional(dateTime) },
    complex("GrantReport", { ...Report.fields, id: Uuid }),
  ),
  RevokeGrant: change("member", "Ends a grant. Needs a manager, or one with authority over it.", { vo, id: Uuid }),
  ListGrants: read(
    "member",
    "Lists grants: for a manager all, and for others those that they hold or have authority over.",
    { vo, member: optional(Id), kind: optional(GrantKind), name: optional(Label), ...PAGING },
    page("grant", Grant),
  ),
  ExplainHolding: read(
    "member",
    "Traces how the caller or, for a manager, a member came to hold a role, group or entitlement.",
    { vo, ...OF_MEMBER, name: Label },
    complex("Holding", {
      holds: boolean,
      ways: list("way", complex("Way", { stands: boolean, steps: list("step", string) })),
    }),
  ),
  AddDelegation: change(
    "member",
    "Lets a member grant roles to some people, for a period. They may pass it on `depth` times. Needs a manager or a delegation.",
    {
      vo,
      ...OF_MEMBER,
      roles: Roles,
      people: People,
      starts: optional(dateTime),
      ends: dateTime,
      depth: optional(integer(0, MAX_DELEGATION_DEPTH)),
    },
    complex("DelegationReport", { ...Report.fields, id: Uuid }),
  ),
  RevokeDelegation: change("member", "Ends a delegation and all below it. Needs a manager, its holder or one above.", {
    vo,
    id: Uuid,
  }),
  ListDelegations: read(
    "member",
    "Lists delegations: for a manager all, and for others theirs and those below.",
    { vo, ...PAGING },
    page("delegation", Delegation),
  ),
  DefineGroup: change(
    "member",
    "Describes a group, and names its managers. Needs a manager of the VO, or of a group above.",
    { vo, ...GroupSpec.fields },
  ),
  RemoveGroup: change("member", "Removes an empty group. Needs a manager of the VO, or of a group above.", {
    vo,
    name: Label,
  }),
  ListGroups: read(
    "member",
    "Lists the defined groups. Their managers are shown to those who manage them.",
    { vo, ...PAGING },
    page("groupSpec", GroupSpec),
  ),
  DefineExclusion: change("manager", "Makes roles exclude each other.", { vo, ...ExclusionSpec.fields }),
  RemoveExclusion: change("manager", "Lets those roles be held together again.", { vo, name: Name }),
  ListExclusions: read(
    "member",
    "Lists the roles that exclude each other.",
    { vo, ...PAGING },
    page("exclusionSpec", ExclusionSpec),
  ),
  IssueAttributeCertificate: change(
    "member",
    "Writes a grant of a role as an X.509 attribute certificate. Needs its holder, or one with authority over it.",
    { vo, grant: Uuid },
    complex("AttributeCertificateReport", { ...Report.fields, certificate: string, authority: string }),
  ),
  TrustRoleAuthority: change("manager", "Trusts an authority's attribute certificates for some roles.", {
    vo,
    ...RoleAuthoritySpec.fields,
  }),
  DistrustRoleAuthority: change("manager", "Stops trusting such an authority.", { vo, name: Name }),
  ListRoleAuthorities: read(
    "manager",
    "Lists those authorities.",
    { vo, ...PAGING },
    page("roleAuthoritySpec", RoleAuthoritySpec),
  ),
};
