import { NETWORK_NODE } from "../contracts/network.js";
import type { PolicySpec, PolicyVersion } from "../contracts/types.js";
import { atField, GuildhallError, placed } from "../errors.js";
import { type AttachmentRow, attachmentsAt, DEFAULT_POLICY_NAME, listAttachments } from "../policy/attachments.js";
import { compilePolicy } from "../policy/compile.js";
import { attachedPolicies, networkPolicy, type PolicySource, writeEffectivePolicy } from "../policy/effective.js";
import { findVersion, listVersions, type PolicyKey, type VersionRow } from "../policy/history.js";
import { lint } from "../policy/lint.js";
import {
  formatNode,
  isStore,
  parseNode,
  type PolicyNode,
  providerOf,
  providerSubject,
  ROOT,
  serviceOf,
  storeOf,
} from "../policy/node.js";
import { inWords } from "../policy/words.js";
import { someMemberWith } from "../registry/members.js";
import { findService, serviceNamesOf, type ServiceRow } from "../registry/services.js";
import { INSTALLATION } from "../store/database.js";
import { mapPage } from "../store/table.js";
import { policiesOnPath } from "./call-path.js";
import type { ChangeContext, Handlers, ReadContext } from "./context.js";
import { isManager, namedService, notFound, oversees, requireActsFor, requireOversees } from "./permissions.js";
import { checkOperationExists } from "./policy-fit.js";
import { vocabularyOf } from "./policy-lint.js";
import {
  attachmentName,
  checkBase,
  dropAttachment,
  type Edit,
  findAttachment,
  followStoredPolicies,
  ownerOf,
  resolvePolicy,
  saveAttachment,
} from "./policy-store.js";

const MAX_STORED = 200;

export function toPolicySpec(row: AttachmentRow): PolicySpec {
  return { at: formatNode(row), name: row.name, document: row.document };
}

function toVersion({ version, authorIssuer, authorId, time, comment, document, resolved }: VersionRow): PolicyVersion {
  const texts = {
    document: document ?? undefined,
    resolved: resolved === document ? undefined : (resolved ?? undefined),
  };
  return { version, author: { issuer: authorIssuer, id: authorId }, time, comment: comment ?? undefined, ...texts };
}

export function keyOf(
  { vo }: ReadContext,
  { at, name = DEFAULT_POLICY_NAME }: { at: string; name?: string },
): PolicyKey {
  return { voId: vo.id, ...parseNode(at), name };
}

/** The service that calls to a node reach, with the operation checked. */
async function serviceAt(context: ReadContext, node: PolicyNode): Promise<ServiceRow> {
  const name = serviceOf(node);
  if (name === undefined)
    throw new GuildhallError("request-invalid", "Name a service or an operation.", { field: "at" });
  const service = await namedService(context, name, "at");
  requireOversees(context.caller, service.provider);
  const reached = (context.vo.base && (await findService(context.db, context.vo.base.id, name))) ?? service;
  checkOperationExists(reached, node.operation);
  return reached;
}

export async function checkNodeExists(context: ReadContext, node: PolicyNode): Promise<void> {
  const { db, vo } = context;
  if (vo.id === INSTALLATION && !node.subject.startsWith(ROOT)) {
    throw new GuildhallError("request-invalid", "Name a VO. The installation's only node is /.", { field: "at" });
  }
  if (node.subject === NETWORK_NODE && (vo.id === INSTALLATION || vo.base))
    throw new GuildhallError("request-invalid", "Only a base VO has a network.", { field: "at" });
  if (serviceOf(node)) await serviceAt(context, node);
  const provider = providerOf(node);
  if (!provider || (await serviceNamesOf(db, vo.id, [provider])).length > 0) return;
  if (!(await someMemberWith(db, vo.id, "providers", provider))) throw notFound("provider", provider, "at");
}

/** As `serviceAt`, for a question that may also be about the network, which gives undefined. */
export async function placeAt(context: ReadContext, node: PolicyNode): Promise<ServiceRow | undefined> {
  if (node.subject !== NETWORK_NODE) return serviceAt(context, node);
  requireOversees(context.caller, null);
  await checkNodeExists(context, node);
  return undefined;
}

/** If the policy is a stored one, follow this with `followStoredPolicies`. */
async function putPolicy(context: ChangeContext, spec: PolicySpec & Edit): Promise<void> {
  const { db, log, caller } = context;
  const key = keyOf(context, spec);
  const document = spec.document.replace(/\r\n?/g, "\n");
  const before = await findAttachment(context, key);
  if (before?.document === document && oversees(caller, await ownerOf(context, key))) return;
  if (serviceOf(key)) await checkNodeExists(context, key);
  requireActsFor(caller, await ownerOf(context, key));
  await checkNodeExists(context, key);
  await checkBase(context, key, before, spec);
  if (!before && isStore(key) && (await attachmentsAt(db, key.voId, key.subject)).length >= MAX_STORED) {
    throw new GuildhallError("limit-exceeded", `An owner has at most ${MAX_STORED} stored policies.`);
  }
  const { resolved, compiled } = await resolvePolicy(context, key, document).catch((error: unknown) => {
    throw placed("document", error);
  });
  for (const { message } of lint(compiled, await vocabularyOf(context, [compiled])))
    log.warnings.push(`${attachmentName(spec.at, spec.name)}: ${message}`);
  await saveAttachment(context, key, { document, resolved }, spec.comment);
}

/** A document says what is to be, whatever the version, unless it gives one. */
export async function putPolicies(context: ChangeContext, specs: readonly PolicySpec[]): Promise<void> {
  const put = (spec: PolicySpec): Promise<void> =>
    putPolicy(context, { ...spec, force: true }).catch((error: unknown) => {
      throw placed(`policies[${specs.indexOf(spec)}]`, error);
    });
  const stored = specs.filter(({ at }, index) => isStore(atField(`policies[${index}]`, () => parseNode(at))));
  // Stored policies may refer to one another in any order, so one that fails is tried again while others succeed.
  for (let waiting = stored; waiting.length > 0;) {
    const failed = new Map<PolicySpec, GuildhallError>();
    for (const spec of waiting) {
      await put(spec).catch((error: unknown) => {
        if (!(error instanceof GuildhallError) || error.code !== "policy-invalid") throw error;
        failed.set(spec, error);
      });
    }
    const [first] = failed.values();
    if (first && failed.size === waiting.length) throw first;
    waiting = [...failed.keys()];
  }
  for (const spec of specs) if (!stored.includes(spec)) await put(spec);
}

async function attachOne(context: ChangeContext, spec: PolicySpec & Edit): Promise<void> {
  await putPolicy(context, spec);
  if (isStore(parseNode(spec.at))) await followStoredPolicies(context);
}

async function detachOne(context: ChangeContext, input: { at: string; name?: string } & Edit): Promise<void> {
  const key = keyOf(context, input);
  if (serviceOf(key)) await namedService(context, key.subject, "at");
  requireActsFor(context.caller, await ownerOf(context, key));
  const attachment = await findAttachment(context, key);
  if (!attachment) throw notFound("policy at", attachmentName(input.at, input.name), "at");
  await checkBase(context, key, attachment, { ...input, force: true });
  await dropAttachment(context, attachment, input.comment);
  if (isStore(key)) await followStoredPolicies(context);
}

/** Undefined for all. The VO's own policies may name who is banned, so a provider sees only its own. */
export async function visibleSubjects({ db, vo, caller }: ReadContext): Promise<string[] | undefined> {
  if (isManager(caller)) return undefined;
  const providers = caller.member?.providers ?? [];
  return [
    ...providers.map(providerSubject),
    ...providers.map(storeOf),
    ...(await serviceNamesOf(db, vo.id, providers)),
  ];
}

export const policyHandlers: Handlers<
  "AttachPolicy" | "DetachPolicy" | "ListPolicies" | "GetEffectivePolicy" | "ListPolicyVersions" | "RollBackPolicy"
> = {
  AttachPolicy: attachOne,
  DetachPolicy: detachOne,

  async ListPolicies(context, input) {
    const filter = {
      at: input.at === undefined ? undefined : parseNode(input.at),
      subjects: await visibleSubjects(context),
    };
    return mapPage(await listAttachments(context.db, context.vo.id, filter, input), (row) => ({
      ...toPolicySpec(row),
      name: row.name,
      version: row.version,
      words: inWords(compilePolicy(row.resolved)),
    }));
  },

  async GetEffectivePolicy(context, { at }) {
    const node = parseNode(at);
    const attached = attachedPolicies(context.decision.facts);
    const visible = await visibleSubjects(context);
    const source: PolicySource = (voId, subject) =>
      visible?.includes(subject) === false ? Promise.resolve([]) : attached(voId, subject);
    const service = await placeAt(context, node);
    const effective = await (service
      ? policiesOnPath(source, context.vo, service, node.operation)
      : networkPolicy(source, context.vo.id));
    const nodes = effective.policies.map((policy) => attachmentName(policy.node, policy.name));
    return { guarded: effective.guarded, nodes, document: writeEffectivePolicy(effective) };
  },

  async ListPolicyVersions(context, input) {
    const { db, caller } = context;
    return mapPage(
      await listVersions(db, keyOf(context, input), isManager(caller) ? undefined : caller.member?.providers, input),
      toVersion,
    );
  },

  async RollBackPolicy(context, { version, ...input }) {
    const key = keyOf(context, input);
    if (serviceOf(key)) await namedService(context, key.subject, "at");
    const owner = await ownerOf(context, key);
    requireActsFor(context.caller, owner);
    const old = await findVersion(context.db, key, version);
    if (old?.owner !== owner) throw notFound("version", String(version), "version");
    const edit = { ...input, force: true, comment: `Rolled back to version ${version}.` };
    await (old.document === null ? detachOne(context, edit) : attachOne(context, { ...edit, document: old.document }));
  },
};
