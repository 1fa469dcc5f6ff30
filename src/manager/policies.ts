import type { PolicySpec } from "../contracts/types.js";
import { atField, GuildhallError } from "../errors.js";
import { compilePolicy } from "../policy/assertions.js";
import {
  attach,
  type AttachmentRow,
  attachmentsAt,
  DEFAULT_POLICY_NAME,
  detach,
  listAttachments,
} from "../policy/attachments.js";
import { effectivePolicy, writeEffectivePolicy } from "../policy/effective.js";
import { assertionsIn } from "../policy/expression.js";
import {
  formatNode,
  parseNode,
  type PolicyNode,
  providerOf,
  providerSubject,
  ROOT,
  serviceOf,
} from "../policy/node.js";
import { someMemberWith } from "../registry/members.js";
import { findService, serviceNamesOf, type ServiceRow } from "../registry/services.js";
import { INSTALLATION } from "../store/database.js";
import { mapPage } from "../store/table.js";
import type { ChangeContext, Handlers, ReadContext } from "./context.js";
import { isManager, notFound, requireActsFor, requireOversees } from "./permissions.js";
import { checkOperationExists } from "./policy-fit.js";
import { roleGraph } from "./vo.js";

export function attachmentName(at: string, name = DEFAULT_POLICY_NAME): string {
  return name === DEFAULT_POLICY_NAME ? at : `${at} (${name})`;
}

export function toPolicySpec(row: AttachmentRow): PolicySpec {
  return { at: formatNode(row), name: row.name, document: row.document };
}

async function serviceAt({ db, vo }: ReadContext, node: PolicyNode): Promise<ServiceRow | undefined> {
  const name = serviceOf(node);
  if (name === undefined) return undefined;
  const service = await findService(db, vo.id, name);
  if (!service) throw notFound("service", name, "at");
  return service;
}

/** The provider to whom a node belongs, or null for the VO. */
export async function ownerOf(context: ReadContext, node: PolicyNode): Promise<string | null> {
  return providerOf(node) ?? (await serviceAt(context, node))?.provider ?? null;
}

async function checkNode(context: ChangeContext, node: PolicyNode): Promise<void> {
  const { db, vo, caller } = context;
  if (vo.id === INSTALLATION && node.subject !== ROOT) {
    throw new GuildhallError("request-invalid", "Name a VO. The installation's only node is /.", { field: "at" });
  }
  const service = await serviceAt(context, node);
  const provider = providerOf(node);
  requireActsFor(caller, provider ?? service?.provider ?? null);
  if (service) checkOperationExists(service, node.operation);
  if (!provider || (await serviceNamesOf(db, vo.id, [provider])).length > 0) return;
  if (!(await someMemberWith(db, vo.id, "providers", provider))) throw notFound("provider", provider, "at");
}

async function findAttachment(
  { db, vo }: ReadContext,
  node: PolicyNode,
  name: string,
): Promise<AttachmentRow | undefined> {
  return (await attachmentsAt(db, vo.id, node.subject)).find(
    (row) => row.operation === node.operation && row.name === name,
  );
}

export async function putPolicy(
  context: ChangeContext,
  { at, name = DEFAULT_POLICY_NAME, document }: PolicySpec,
): Promise<void> {
  const { db, vo, log, caller, transaction } = context;
  const node = parseNode(at);
  const before = await findAttachment(context, node, name);
  if (before) requireOversees(caller, await ownerOf(context, node));
  const after = { voId: vo.id, ...node, name, document: document.replace(/\r\n?/g, "\n") };
  if (!log.compare("policy", attachmentName(at, name), before, after, ["document"])) return;
  await checkNode(context, node);

  const roles = assertionsIn(atField("document", () => compilePolicy(document))).flatMap(({ role }) => role ?? []);
  if (vo.id === INSTALLATION && roles.length > 0) {
    throw new GuildhallError("policy-invalid", "Roles belong to a VO, so the installation's policy cannot name one.", {
      field: "document",
    });
  }
  const graph = await roleGraph(db, vo.id);
  for (const role of new Set(roles)) {
    if (!graph.has(role)) log.warnings.push(`The policy at ${at} names the role ${role}, which the VO does not have.`);
  }
  await attach(transaction, after);
}

export async function dropAttachment({ transaction, log }: ChangeContext, attachment: AttachmentRow): Promise<void> {
  await detach(transaction, attachment);
  log.removed("policy", attachmentName(formatNode(attachment), attachment.name));
}

async function visibleSubjects({ db, vo, caller }: ReadContext): Promise<string[] | undefined> {
  if (isManager(caller)) return undefined;
  const providers = caller.member?.providers ?? [];
  return [ROOT, ...providers.map(providerSubject), ...(await serviceNamesOf(db, vo.id, providers))];
}

export const policyHandlers: Handlers<"AttachPolicy" | "DetachPolicy" | "ListPolicies" | "GetEffectivePolicy"> = {
  AttachPolicy: putPolicy,
  async DetachPolicy(context, { at, name = DEFAULT_POLICY_NAME }) {
    const node = parseNode(at);
    requireActsFor(context.caller, await ownerOf(context, node));
    const attachment = await findAttachment(context, node, name);
    if (!attachment) throw notFound("policy at", attachmentName(at, name), "at");
    await dropAttachment(context, attachment);
  },
  async ListPolicies(context, input) {
    const filter = {
      at: input.at === undefined ? undefined : parseNode(input.at),
      subjects: await visibleSubjects(context),
    };
    return mapPage(await listAttachments(context.db, context.vo.id, filter, input), toPolicySpec);
  },
  async GetEffectivePolicy(context, { at }) {
    const node = parseNode(at);
    const service = await serviceAt(context, node);
    if (!service) throw new GuildhallError("request-invalid", "Name a service or an operation.", { field: "at" });
    requireOversees(context.caller, service.provider);
    checkOperationExists(service, node.operation);
    const effective = await effectivePolicy(context.decision.facts, service, node.operation);
    const nodes = effective.policies.map((policy) => attachmentName(policy.node, policy.name));
    return { guarded: effective.guarded, nodes, document: writeEffectivePolicy(effective) };
  },
};
