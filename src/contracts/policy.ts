// The Policy Manager's operations. Without a VO, those that allow it concern the installation.
import {
  boolean,
  complex,
  dateTime,
  embeddedXml,
  type Infer,
  integer,
  list,
  optional,
  string,
} from "../soap/schema.js";
import { change, flag, page, PAGING, read } from "./operation.js";
import {
  Access,
  AttributeValues,
  Id,
  Label,
  Name,
  PolicyNode,
  PolicySpec,
  PolicyVersion,
  Reason,
  Uri,
} from "./types.js";

const vo = Name;
const POLICY = { vo: optional(Name), at: PolicyNode, name: optional(Name) };
const basedOn = optional(integer());
const time = optional(dateTime);

/** The calls of one identity to one operation, with one of them as an example. */
const Effects = list(
  "effect",
  complex("Effect", { id: string, issuer: string, at: string, calls: integer(), decisionId: string, reason: string }),
);

/** One line of a policy in plain words, and how far it is indented. */
const PolicyLine = complex("PolicyLine", { depth: integer(), text: string });
export type PolicyLine = Infer<typeof PolicyLine>;
const words = optional(list("policyLine", PolicyLine));

export const POLICY_OPERATIONS = {
  AttachPolicy: change(
    "provider",
    "Attaches a policy at a node. To replace one, give its version as `basedOn`, or `force`.",
    {
      vo: optional(Name),
      ...PolicySpec.fields,
      force: flag,
    },
  ),
  DetachPolicy: change("provider", "Detaches a policy.", { ...POLICY, basedOn, comment: optional(Reason) }),
  ListPolicies: read(
    "provider",
    "Lists the attached policies.",
    { vo: optional(Name), at: optional(PolicyNode), ...PAGING },
    page(
      "attachedPolicy",
      complex("AttachedPolicy", { at: PolicyNode, name: Name, version: integer(), document: embeddedXml, words }),
    ),
  ),
  GetEffectivePolicy: read(
    "provider",
    "Merges the policies on the path to a service or an operation. A provider gets those of its own nodes.",
    { vo, at: PolicyNode },
    complex("EffectivePolicy", { guarded: boolean, nodes: list("node", string), document: embeddedXml }),
  ),
  ListPolicyVersions: read(
    "provider",
    "Lists a policy's versions, the newest first.",
    { ...POLICY, ...PAGING },
    page("policyVersion", PolicyVersion),
  ),
  RollBackPolicy: change("provider", "Makes an earlier version of a policy its newest.", {
    ...POLICY,
    version: integer(1),
    basedOn,
  }),
  LintPolicy: read(
    "provider",
    "Finds unknown names and alternatives that nobody can meet, in a document or in all that is attached.",
    { vo, at: optional(PolicyNode), name: optional(Name), document: optional(embeddedXml) },
    complex("Lint", {
      findings: list(
        "finding",
        complex("Finding", { at: optional(string), line: optional(integer()), message: string }),
      ),
      words,
    }),
  ),
  CheckPolicy: read(
    "manager",
    "Says whether a member may call a service or an operation. It uses up no quota.",
    {
      vo,
      member: Id,
      issuer: optional(Uri),
      at: PolicyNode,
      time,
      address: optional(Label),
      attributes: optional(AttributeValues),
      body: optional(embeddedXml),
    },
    Access,
  ),
  WhoCan: read(
    "manager",
    "Lists the members who may call a service or an operation. `limit` counts the members looked at.",
    { vo, at: PolicyNode, time, ...PAGING },
    page("memberAccess", complex("MemberAccess", { id: Id, issuer: Uri, ...Access.fields })),
  ),
  WhatCan: read(
    "member",
    "Lists what the caller may call or, for a manager, what a member may. `limit` counts the services looked at.",
    { vo, member: optional(Id), issuer: optional(Uri), time, ...PAGING },
    page("nodeAccess", complex("NodeAccess", { at: PolicyNode, ...Access.fields })),
  ),
  ComparePolicy: read(
    "manager",
    "Lists the members whose access a draft would change. `limit` counts the members looked at.",
    { vo, at: PolicyNode, name: optional(Name), document: embeddedXml, ...PAGING },
    complex("PolicyComparison", {
      items: list(
        "accessChange",
        complex("AccessChange", { id: Id, issuer: Uri, at: PolicyNode, before: Access, after: Access }),
      ),
      next: optional(string),
      members: integer(),
      /** False if the node governs more operations than were compared. */
      allOperations: boolean,
    }),
  ),
  SimulatePolicy: read(
    "manager",
    "Replays recorded calls against the attached policies with and without a draft.",
    { vo, at: PolicyNode, name: optional(Name), document: embeddedXml, since: time, until: time },
    complex("Simulation", {
      replayed: integer(),
      refusedEarlier: integer(),
      gained: integer(),
      lost: integer(),
      notJudged: integer(),
      stoppedAt: time,
      gains: Effects,
      losses: Effects,
      unjudged: Effects,
    }),
  ),
};
