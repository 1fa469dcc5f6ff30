// Every management operation, by endpoint. `npm run generate` writes wsdl/ and the reference from this file.
import type { Contract, InputOf, ResultOf } from "../soap/contract.js";
import { boolean, complex, dateTime, embeddedXml, integer, list, optional, string } from "../soap/schema.js";
import { ACCOUNTING_OPERATIONS } from "./accounting.js";
import { VoDocument } from "./document.js";
import { GRANT_OPERATIONS } from "./grants.js";
import { FEED_OPERATIONS } from "./feeds.js";
import { IMPORT_OPERATIONS } from "./import.js";
import { JOINING_OPERATIONS } from "./joining.js";
import { MARKET_OPERATIONS } from "./market.js";
import { NETWORK_OPERATIONS } from "./network.js";
import { change, flag, type ManagementOperation, page, PAGING, read, Report } from "./operation.js";
import { OPERATIVE_OPERATIONS } from "./operative.js";
import { OWN_OPERATIONS } from "./own-affairs.js";
import { POLICY_OPERATIONS as policy } from "./policy.js";
import { SUBSCRIPTION_OPERATIONS } from "./subscriptions.js";
import * as types from "./types.js";
import { Id, Label, Name, PolicyNode, Reason, Status, Uri } from "./types.js";
import { UPKEEP_OPERATIONS } from "./upkeep.js";

const vo = Name;
/** Without a VO, an operation concerns the installation, and is the operator's. */
const voOrInstallation = optional(Name);
/** `issuer` is needed only where two members share an id. */
const MEMBER = { vo, id: Id, issuer: optional(Uri) };
const SEARCH = { search: optional(Label), status: optional(Status) };

const registry = {
  ListMembers: read(
    "manager",
    "Searches the members by id, name or e-mail, status, role and issuer.",
    { vo, ...SEARCH, role: optional(Label), issuer: optional(Uri), ...PAGING },
    page("member", types.Member),
  ),
  GetMember: read("manager", "Gives one member's profile and status.", MEMBER, types.Member),
  ListServices: read(
    "member",
    "Searches the services by name or description, status and provider.",
    { vo, ...SEARCH, provider: optional(Name), ...PAGING },
    page("service", types.Service),
  ),
  GetService: read("member", "Gives one service's profile and status.", { vo, name: Name }, types.Service),
};

const manager = {
  ...GRANT_OPERATIONS,
  ...OPERATIVE_OPERATIONS,
  ...JOINING_OPERATIONS,
  ...OWN_OPERATIONS,
  WhoAmI: read(
    "authenticated",
    "Gives the caller's identity and, with a VO, their membership.",
    { vo: voOrInstallation },
    complex("Caller", { identity: types.Identity, operator: boolean, member: optional(types.Member) }),
  ),
  CreateVo: change("operator", "Creates a VO, with its signing key.", { vo, description: optional(Reason) }),
  DeleteVo: change("operator", "Deletes a VO and all that is in it. Its audit records are kept.", { vo }),
  ListVos: read("operator", "Lists the VOs.", PAGING, page("vo", types.Vo)),
  ApplyVo: change("manager", "Makes a VO match a document, in one transaction. For the operator, creates it.", {
    ...VoDocument.fields,
    prune: flag,
    dryRun: flag,
  }),
  ExportVo: read("manager", "Gives the document that a VO matches, without credentials.", { vo }, VoDocument),
  TrustIssuer: change("manager", "Trusts an issuer, or changes its keys and scopes.", {
    vo: voOrInstallation,
    ...types.IssuerSpec.fields,
  }),
  DistrustIssuer: change("manager", "Stops trusting an issuer.", { vo: voOrInstallation, entityId: Uri }),
  ListIssuers: read(
    "manager",
    "Lists the trusted issuers.",
    { vo: voOrInstallation, ...PAGING },
    page("issuer", types.IssuerSpec),
  ),
  TrustMetadata: change("manager", "Trusts the identity providers in SAML metadata, which is read at once.", {
    vo: voOrInstallation,
    ...types.MetadataSpec.fields,
  }),
  RefreshMetadata: change("manager", "Reads a metadata source again now.", { vo: voOrInstallation, name: Name }),
  DistrustMetadata: change("manager", "Stops trusting a metadata source.", { vo: voOrInstallation, name: Name }),
  ListMetadata: read(
    "manager",
    "Lists the metadata sources, with the state of their last refresh.",
    { vo: voOrInstallation, ...PAGING },
    page("metadataSource", types.MetadataSource),
  ),
  ListKeys: read("manager", "Lists our own keys.", { vo: voOrInstallation, ...PAGING }, page("key", types.Key)),
  RotateKey: change("manager", "Makes a new key, which takes over from the old one after an overlap.", {
    vo: voOrInstallation,
    purpose: types.KeyPurpose,
    overlapHours: optional(integer(0, 8760)),
  }),
  RetireKey: change("manager", "Ends an older key at once, with all that it signed.", {
    vo: voOrInstallation,
    id: Label,
  }),
  DefineRole: change("manager", "Adds or changes a role.", { vo, ...types.RoleSpec.fields }),
  RemoveRole: change("manager", "Removes a role that no one holds or inherits.", { vo, name: Label }),
  ListRoles: read("member", "Lists the roles.", { vo, ...PAGING }, page("roleSpec", types.RoleSpec)),
  DefineEntitlement: change("manager", "Adds or changes an entitlement.", { vo, ...types.EntitlementSpec.fields }),
  RemoveEntitlement: change("manager", "Removes an entitlement that no one holds or implies.", { vo, name: Label }),
  ListEntitlements: read(
    "member",
    "Lists the entitlements.",
    { vo, ...PAGING },
    page("entitlementSpec", types.EntitlementSpec),
  ),
  AddMember: change("manager", "Adds a member. Without `issuer`, the id's scope selects it.", {
    ...MEMBER,
    ...types.MEMBER_SETTINGS,
  }),
  UpdateMember: change(
    "manager",
    "Changes a member's profile, roles, rights or expiry. With `basedOn`, only if they still hold just that.",
    {
      ...MEMBER,
      ...types.MEMBER_SETTINGS,
      basedOn: optional(types.HeldRights),
    },
  ),
  UpdateProfile: change("member", "Changes the caller's own name and address, here and at their home A4C.", {
    vo,
    ...types.PROFILE,
  }),
  SuspendMember: change("manager", "Suspends a member, from the next call on.", {
    ...MEMBER,
    reason: optional(Reason),
  }),
  RestoreMember: change("manager", "Lifts a member's suspension.", MEMBER),
  RemoveMember: change("manager", "Removes a member.", MEMBER),
  ...IMPORT_OPERATIONS,
  AllowEndpoint: change("operator", "Lets a VO, or one provider in it, register endpoints under a URL.", {
    vo: voOrInstallation,
    ...types.AllowedEndpoint.fields,
  }),
  DisallowEndpoint: change("operator", "Removes an entry from the allow-list, which stops the calls that need it.", {
    vo: voOrInstallation,
    url: Uri,
    provider: optional(Name),
  }),
  ListAllowedEndpoints: read(
    "provider",
    "Lists the allow-list's entries.",
    { vo: voOrInstallation, ...PAGING },
    page("allowedEndpoint", types.AllowedEndpoint),
  ),
  Authorize: read(
    "provider",
    "Decides a call, and records it, for an enforcement point elsewhere.",
    {
      vo,
      service: Name,
      operation: Label,
      token: embeddedXml,
      claimedIdentity: optional(Id),
      address: optional(Label),
      body: optional(embeddedXml),
    },
    complex("Authorization", {
      decisionId: string,
      permitted: boolean,
      code: optional(string),
      reason: string,
      identity: optional(types.Identity),
      roles: optional(types.Roles),
      ...types.OBLIGATIONS,
    }),
  ),
};

const provider = {
  ...FEED_OPERATIONS,
  ...SUBSCRIPTION_OPERATIONS,
  RegisterService: change("provider", "Registers a service, or changes it.", { vo, ...types.ServiceSpec.fields }),
  SuspendService: change("provider", "Refuses all calls to a service.", { vo, name: Name, reason: optional(Reason) }),
  RestoreService: change("provider", "Lifts a service's suspension.", { vo, name: Name }),
  IssueServiceToken: change(
    "provider",
    "Issues the token with which a service calls others in its VO.",
    { vo, service: Name, days: optional(integer(1, types.MAX_SERVICE_TOKEN_DAYS)) },
    complex("ServiceTokenReport", { ...Report.fields, id: string, expires: dateTime, token: embeddedXml }),
  ),
  RevokeServiceToken: change("provider", "Revokes one of a service's tokens or, without `id`, all.", {
    vo,
    service: Name,
    id: optional(Label),
  }),
  ListServiceTokens: read(
    "provider",
    "Lists a service's tokens.",
    { vo, service: Name, ...PAGING },
    page("serviceToken", complex("ServiceToken", { id: string, expires: dateTime })),
  ),
  RemoveService: change("provider", "Removes a service and its policies.", { vo, name: Name }),
  ...MARKET_OPERATIONS,
  ...ACCOUNTING_OPERATIONS,
};

const ACCOUNT = { identities: optional(types.Identities), ...types.PROFILE, operator: flag, disabled: flag };
/** `deletedVo` is the id of a VO that no longer exists. */
const AUDIT_SCOPE = { vo: voOrInstallation, deletedVo: optional(Label) };

const a4c = {
  ...UPKEEP_OPERATIONS,
  ...NETWORK_OPERATIONS,
  CreateAccount: change(
    "operator",
    "Creates a local account. Its identity is its user name, unless others are given.",
    {
      username: Label,
      password: string,
      ...ACCOUNT,
    },
  ),
  UpdateAccount: change("operator", "Changes an account. A new password, or disabling it, ends its tokens.", {
    username: Label,
    password: optional(string),
    ...ACCOUNT,
  }),
  RemoveAccount: change("operator", "Removes an account whose identities are members nowhere.", { username: Label }),
  ListAccounts: read("operator", "Lists the local accounts.", PAGING, page("account", types.Account)),
  ChangePassword: change("authenticated", "Changes the caller's own password, and ends their tokens.", {
    oldPassword: string,
    newPassword: string,
  }),
  UpdateHomeProfile: change(
    "authenticated",
    "Changes the caller's own name and address, and passes them to their VOs. A peer may bring the caller's token.",
    types.PROFILE,
  ),
  ListAuditRecords: read(
    "manager",
    "Lists audit records, the newest first.",
    {
      ...AUDIT_SCOPE,
      id: optional(Label),
      kind: optional(types.AuditKind),
      outcome: optional(types.Outcome),
      action: optional(Label),
      actor: optional(Id),
      target: optional(PolicyNode),
      since: optional(dateTime),
      until: optional(dateTime),
      ...PAGING,
    },
    page("record", types.AuditRecord),
  ),
  ExplainDecision: read(
    "manager",
    "Gives a decision's record, with the policy versions used and the assertions met and unmet.",
    { vo: voOrInstallation, id: Label },
    complex("Explanation", {
      record: types.AuditRecord,
      policies: list(
        "policyUsed",
        complex("PolicyUsed", {
          node: string,
          name: string,
          version: integer(),
          author: optional(string),
          satisfied: boolean,
          met: list("assertion", string),
          unmet: list("assertion", string),
          document: optional(string),
        }),
      ),
    }),
  ),
  VerifyAudit: read(
    "manager",
    "Checks the hash chains of a VO's audit records or, without a VO, of all.",
    AUDIT_SCOPE,
    types.AuditVerdict,
  ),
};

export const OPERATIONS = { ...registry, ...manager, ...provider, ...policy, ...a4c } satisfies Record<
  string,
  ManagementOperation
>;

export const CONTRACTS: readonly Contract[] = [
  { name: "registry", serviceName: "ParticipantRegistry", operations: registry },
  { name: "manager", serviceName: "VoManager", operations: manager },
  { name: "provider", serviceName: "Provider", operations: provider },
  { name: "policy", serviceName: "PolicyManager", operations: policy },
  { name: "a4c", serviceName: "A4C", operations: a4c, trust: true },
];

export type OperationName = keyof typeof OPERATIONS;
export type Input<N extends OperationName> = InputOf<(typeof OPERATIONS)[N]>;
export type Result<N extends OperationName> = ResultOf<(typeof OPERATIONS)[N]>;
/** Those of the provider's domain, which lies above the VO Manager. */
export type MarketOperationName = keyof typeof MARKET_OPERATIONS | keyof typeof ACCOUNTING_OPERATIONS;
