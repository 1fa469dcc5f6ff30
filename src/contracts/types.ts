import {
  boolean,
  clearable,
  complex,
  dateTime,
  embeddedXml,
  enumeration,
  type Infer,
  integer,
  list,
  optional,
  string,
  token,
} from "../soap/schema.js";
import { flag } from "./operation.js";

/** Stands for this installation's A4C wherever an issuer is named, so that a new public URL loses no member. */
export const LOCAL_ISSUER = "local";

/** The issuer in the identity of a VO's own service. */
export const SERVICE_ISSUER = "service";

export const MAX_SERVICE_TOKEN_DAYS = 365;
export const NAME_PATTERN = "[A-Za-z0-9][A-Za-z0-9._~\\-]*";
export const MAX_ID_LENGTH = 512;
export const MAX_URI_LENGTH = 1024;

export const Name = token("Name", 64, {
  pattern: NAME_PATTERN,
  expected: "a name of letters, digits, '.', '_' and '-'",
});
export const Label = token("Label", 256);
export const Id = token("Id", MAX_ID_LENGTH);
export const Uri = token("Uri", MAX_URI_LENGTH);
export const Reason = token("Reason", 1024);
export const Status = enumeration("Status", ["active", "suspended", "expired"]);
export type Status = Infer<typeof Status>;

export const Roles = list("role", Label);
const Groups = list("group", Label);
const EntitlementName = token("EntitlementName", 256, {
  pattern: "[A-Za-z0-9][A-Za-z0-9:._\\-]*",
  expected: "a name of letters, digits, ':', '.', '_' and '-'",
});
const Entitlements = list("entitlement", EntitlementName);
export const AttributeValues = list(
  "attribute",
  complex("Attribute", { name: Uri, values: optional(list("value", Uri)) }),
);
const Providers = list("provider", Name);
export const Issuers = list("entityId", Uri);
export const Scopes = list("scope", Label);
export const Certificates = list("certificate", string);
const AttributeNames = list("attributeName", Uri);

export const Identity = complex("Identity", { issuer: Uri, id: Id });
export type Identity = Infer<typeof Identity>;

export const Vo = complex("Vo", { name: Name, id: string, description: optional(Reason), created: dateTime });
export type Vo = Infer<typeof Vo>;

// In a Spec, an absent value leaves the stored one as it is.

const ISSUER_RULES = {
  scopes: optional(Scopes),
  audiences: optional(list("audience", Uri)),
  legacy: flag,
  idAttribute: clearable(Uri),
  accept: optional(AttributeValues),
  allowCbc: flag,
  queryAttributes: optional(AttributeNames),
  peer: flag,
  caCertificates: optional(Certificates),
};

export const MetadataSpec = complex("MetadataSpec", {
  name: Name,
  url: optional(Uri),
  content: optional(string),
  certificates: optional(Certificates),
  refreshMinutes: clearable(integer(1, 10_080)),
  ...ISSUER_RULES,
});
export type MetadataSpec = Infer<typeof MetadataSpec>;

export const MetadataSource = complex("MetadataSource", {
  name: Name,
  url: optional(Uri),
  signed: boolean,
  entities: integer(),
  refreshed: dateTime,
  validUntil: optional(dateTime),
  nextRefresh: optional(dateTime),
  lastError: optional(string),
});
export type MetadataSource = Infer<typeof MetadataSource>;

export const KeyPurpose = enumeration("KeyPurpose", [
  "a4c",
  "outbound",
  "service",
  "reply",
  "notification",
  "grant",
  "encryption",
]);
export type KeyPurpose = Infer<typeof KeyPurpose>;

export const Key = complex("Key", {
  id: string,
  purpose: KeyPurpose,
  activates: dateTime,
  retires: optional(dateTime),
  certificate: string,
});
export type Key = Infer<typeof Key>;

export const IssuerSpec = complex("IssuerSpec", {
  entityId: Uri,
  certificates: optional(Certificates),
  ...ISSUER_RULES,
  senders: optional(Certificates),
  authorities: optional(Certificates),
  crls: optional(list("crl", string)),
  knownCertificates: optional(Certificates),
  attributeAuthority: clearable(Uri),
});
export type IssuerSpec = Infer<typeof IssuerSpec>;

export const RoleSpec = complex("RoleSpec", { name: Label, inherits: optional(Roles), description: clearable(Reason) });
export type RoleSpec = Infer<typeof RoleSpec>;

/** `issuers` are those trusted to assert it. */
export const EntitlementSpec = complex("EntitlementSpec", {
  name: EntitlementName,
  implies: optional(Entitlements),
  issuers: optional(Issuers),
  description: clearable(Reason),
});
export type EntitlementSpec = Infer<typeof EntitlementSpec>;

/** Admits whoever has this value of an attribute, from `issuer` or from any that is trusted. */
export const AdmissionSpec = complex("AdmissionSpec", {
  attribute: Uri,
  value: optional(Uri),
  pattern: optional(Uri),
  issuer: optional(Uri),
  roles: optional(Roles),
});
export type AdmissionSpec = Infer<typeof AdmissionSpec>;

export const Email = token("Email", 254, { pattern: "[^@ ]+@[^@ ]+", expected: "an e-mail address" });

export const PROFILE = {
  name: clearable(Label),
  email: clearable(Email),
};

export const MEMBER_SETTINGS = {
  ...PROFILE,
  roles: optional(Roles),
  groups: optional(Groups),
  entitlements: optional(Entitlements),
  manager: flag,
  providers: optional(Providers),
  expires: clearable(dateTime),
};

/** What a member held when they were read. */
export const HeldRights = complex("HeldRights", {
  roles: optional(Roles),
  groups: optional(Groups),
  entitlements: optional(Entitlements),
});

/** `suspended` is a reason. Leaving it out lifts no suspension. An `unlisted` one is that suspension and no membership. */
export const MemberSpec = complex("MemberSpec", {
  id: Id,
  issuer: Uri,
  ...MEMBER_SETTINGS,
  suspended: optional(Reason),
  unlisted: flag,
});
export type MemberSpec = Infer<typeof MemberSpec>;

/** `issuer` is needed where the id does not tell. */
export const MemberName = complex("MemberName", { id: Id, issuer: optional(Uri) });
/** In a request that is about something else, whose own id would be `id`. */
export const OF_MEMBER = { member: Id, issuer: optional(Uri) };

export const Member = complex("Member", {
  id: Id,
  issuer: Uri,
  name: optional(Label),
  email: optional(string),
  roles: Roles,
  groups: Groups,
  entitlements: Entitlements,
  unlisted: boolean,
  manager: boolean,
  providers: Providers,
  expires: optional(dateTime),
  status: Status,
  suspended: optional(Reason),
  created: dateTime,
  suspendedBy: optional(Identity),
  /** For a further identity: the member whose rights and expiry it has. */
  linkedTo: optional(Identity),
  acceptedVersion: optional(integer()),
  acceptedAt: optional(dateTime),
  /** They cannot act until they accept the usage policy. */
  mustAccept: flag,
});
export type Member = Infer<typeof Member>;

const Login = complex("Login", { username: Label, password: string });

/** What the Service Agent presents to the provider. It can be set, and never read back. */
export const Credentials = complex("Credentials", {
  basic: optional(Login),
  usernameToken: optional(Login),
  tls: optional(complex("ClientCertificate", { certificate: string, key: string })),
});
export type Credentials = Infer<typeof Credentials>;

export const MAX_THRESHOLD = 128;
const Replicas = list("replica", Uri);

export const ServiceSpec = complex("ServiceSpec", {
  name: Name,
  endpoint: optional(Uri),
  /** Further endpoints, which take calls when those before them are full or down. */
  replicas: optional(Replicas),
  /** The calls that one process has in flight at one endpoint, at most. */
  threshold: clearable(integer(1, MAX_THRESHOLD)),
  provider: clearable(Name),
  description: clearable(Reason),
  wsdl: optional(list("document", complex("WsdlDocument", { location: Uri, content: string }))),
  release: optional(AttributeNames),
  pseudonyms: flag,
  signReplies: flag,
  roles: optional(Roles),
  timeoutSeconds: clearable(integer(1, 3600)),
  caCertificates: optional(Certificates),
  credentials: clearable(Credentials),
  suspended: optional(Reason),
  expires: clearable(dateTime),
  /** Its own SAML metadata, for sign-on and for queries. */
  samlMetadata: clearable(string),
  /** It is a web application behind the Guard. */
  guarded: flag,
});
export type ServiceSpec = Infer<typeof ServiceSpec>;

/** Only those who manage a service see its `endpoint` and which `credentials` it has. */
export const Service = complex("Service", {
  name: Name,
  url: Uri,
  provider: optional(Name),
  description: optional(Reason),
  status: Status,
  suspended: optional(Reason),
  expires: optional(dateTime),
  operations: optional(list("operation", string)),
  roles: optional(Roles),
  endpoint: optional(Uri),
  replicas: optional(Replicas),
  threshold: optional(integer()),
  credentials: optional(list("credential", string)),
  /** Where a browser opens it, if it is a web application. */
  application: optional(Uri),
  entityId: optional(Uri),
  guarded: flag,
  release: optional(AttributeNames),
  pseudonyms: flag,
});
export type Service = Infer<typeof Service>;

/** A node of the policy tree: `/`, `/network`, `provider:NAME`, `SERVICE` or `SERVICE/OPERATION`. */
export const PolicyNode = token("PolicyNode", 330);

/** `name` tells apart several policies at one node. `basedOn` is the version that it replaces, or 0 for none. */
export const PolicySpec = complex("PolicySpec", {
  at: PolicyNode,
  name: optional(Name),
  document: embeddedXml,
  basedOn: optional(integer()),
  comment: optional(Reason),
});
export type PolicySpec = Infer<typeof PolicySpec>;

/** Without a `document` where it was detached. `resolved` has its references in line. */
export const PolicyVersion = complex("PolicyVersion", {
  version: integer(),
  author: Identity,
  time: dateTime,
  comment: optional(Reason),
  document: optional(embeddedXml),
  resolved: optional(embeddedXml),
});
export type PolicyVersion = Infer<typeof PolicyVersion>;

export const OBLIGATIONS = {
  priority: optional(integer(-1000, 1000)),
  localAccount: optional(string),
  vlan: optional(string),
  sessionSeconds: optional(integer()),
};

/** "depends" means on what only a call brings: its token, its address, its Body or how it is protected. */
export const Access = complex("Access", {
  answer: enumeration("Answer", ["yes", "no", "depends"]),
  reason: string,
  ...OBLIGATIONS,
});
export type Access = Infer<typeof Access>;

export const AllowedEndpoint = complex("AllowedEndpoint", {
  url: Uri,
  provider: optional(Name),
  networks: optional(list("network", Label)),
});
export type AllowedEndpoint = Infer<typeof AllowedEndpoint>;

export const MEMBERSHIP_RULES = {
  applications: flag,
  membershipDays: clearable(integer(1, 36_500)),
  warningDays: clearable(integer(0, 365)),
  graceDays: clearable(integer(0, 365)),
  acceptanceDays: clearable(integer(1, 36_500)),
};

export const Identities = list("identity", Id);

export const Account = complex("Account", {
  username: Label,
  identities: Identities,
  name: optional(Label),
  email: optional(string),
  operator: boolean,
  disabled: boolean,
  fromDirectory: boolean,
  created: dateTime,
});
export type Account = Infer<typeof Account>;

export const AuditKind = enumeration("AuditKind", ["call", "login", "read", "change"]);
export const Outcome = enumeration("Outcome", ["permit", "deny"]);

export const AuditRecord = complex("AuditRecord", {
  id: string,
  time: dateTime,
  kind: AuditKind,
  action: string,
  outcome: Outcome,
  code: optional(string),
  actor: optional(Identity),
  target: optional(string),
  reason: optional(string),
  /** JSON: the facts that the decision rested on, or the changes made. */
  facts: string,
});
export type AuditRecord = Infer<typeof AuditRecord>;

export const AuditVerdict = complex("AuditVerdict", {
  intact: boolean,
  records: integer(),
  prunedBefore: optional(dateTime),
  chains: list("chain", complex("AuditChain", { vo: string, writer: string, records: integer(), hash: string })),
  problems: list("problem", string),
});
export type AuditVerdict = Infer<typeof AuditVerdict>;
