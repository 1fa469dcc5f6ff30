// Writing policies: references, versions and conflicts.
import { NETWORK_NODE } from "../contracts/network.js";
import { GuildhallError } from "../errors.js";
import {
  allAttachments,
  attach,
  type AttachmentRow,
  attachmentsAt,
  DEFAULT_POLICY_NAME,
  detach,
} from "../policy/attachments.js";
import { checkPolicy, type CompiledPolicy, compilePolicy } from "../policy/compile.js";
import { assertionsIn } from "../policy/framework/expression.js";
import { inlineReferences, policyDocument, STORED_PREFIX } from "../policy/framework/references.js";
import { findVersion, latestVersion, POLICY_VERSIONS, type PolicyKey } from "../policy/history.js";
import { formatNode, isStore, type PolicyNode, providerOf, ROOT, serviceOf, storeOf } from "../policy/node.js";
import { findService } from "../registry/services.js";
import { INSTALLATION } from "../store/database.js";
import type { ChangeContext, ReadContext } from "./context.js";

export interface Edit {
  /** The version that the edit started from, or 0 for none. */
  readonly basedOn?: number;
  readonly force?: boolean;
  readonly comment?: string;
}

const VO_NAMES = ["Role", "Group", "Entitlement"];

export function attachmentName(at: string, name = DEFAULT_POLICY_NAME): string {
  return name === DEFAULT_POLICY_NAME ? at : `${at} (${name})`;
}

const labelOf = (key: PolicyKey): string => attachmentName(formatNode(key), key.name);

/** The provider to whom a node belongs, or null for the VO. */
export async function ownerOf({ db, vo }: ReadContext, node: PolicyNode): Promise<string | null> {
  const service = serviceOf(node);
  return providerOf(node) ?? (service ? (await findService(db, vo.id, service))?.provider : undefined) ?? null;
}

export async function findAttachment(
  { db }: ReadContext,
  { voId, subject, operation, name }: PolicyKey,
): Promise<AttachmentRow | undefined> {
  return (await attachmentsAt(db, voId, subject)).find((row) => row.operation === operation && row.name === name);
}

/** Some assertions mean nothing, or too much, at some nodes. */
function checkPlace(compiled: CompiledPolicy, { voId, subject }: PolicyKey, isOperative: boolean): void {
  for (const assertion of assertionsIn(compiled)) {
    const { kind, line } = assertion.negated ?? assertion;
    if (voId === INSTALLATION && VO_NAMES.includes(kind)) {
      throw new GuildhallError(
        "policy-invalid",
        `A ${kind.toLowerCase()} belongs to a VO, so the installation's policy cannot name one.`,
        { line },
      );
    }
    if (kind === "LocalAccount" && subject === ROOT) {
      throw new GuildhallError(
        "policy-invalid",
        "A local account is the provider's to choose, so it cannot be set at /.",
        { line },
      );
    }
    if (["Vlan", "SessionTime"].includes(kind) && subject !== NETWORK_NODE && subject !== storeOf(null))
      throw new GuildhallError("policy-invalid", `A ${kind} is for network access, so it belongs at ${NETWORK_NODE}.`, {
        line,
      });
    if (isOperative && ["LocalAccount", "Priority"].includes(kind)) {
      throw new GuildhallError("policy-invalid", "An operative VO only narrows, so it sets no obligation.", { line });
    }
  }
}

/** A policy refers only to its own owner's stored policies: no one else can then change what it says. */
export async function resolvePolicy(
  context: ReadContext,
  key: PolicyKey,
  document: string,
): Promise<{ resolved: string; compiled: CompiledPolicy }> {
  checkPolicy(document);
  let resolved = document;
  if (document.includes("PolicyReference")) {
    const store = storeOf(await ownerOf(context, key));
    const isItself = (name: string): boolean => key.subject === store && name === key.name;
    const stored = (await attachmentsAt(context.db, key.voId, store)).filter(({ name }) => !isItself(name));
    const own = policyDocument(document, isStore(key) ? STORED_PREFIX + key.name : "");
    resolved = inlineReferences(own, [
      own,
      ...stored.map((row) => policyDocument(row.document, STORED_PREFIX + row.name)),
    ]);
  }
  const compiled = compilePolicy(resolved);
  checkPlace(compiled, key, context.vo.base !== undefined);
  return { resolved, compiled };
}

export async function checkBase(
  context: ReadContext,
  key: PolicyKey,
  current: AttachmentRow | undefined,
  { basedOn, force }: Edit,
): Promise<void> {
  const version = current?.version ?? 0;
  if (basedOn === undefined ? force || !current : basedOn === version) return;
  const latest = await findVersion(context.db, key, await latestVersion(context.db, key));
  const state = current ? `is at version ${version}` : "is not attached";
  const since =
    latest?.owner === (await ownerOf(context, key))
      ? `, since ${latest.authorId} changed it at ${latest.time.toISOString()}`
      : "";
  throw new GuildhallError(
    "conflict",
    `The policy at ${labelOf(key)} ${state}${since}. Read it, and name that version as the one that yours is based on.`,
    { field: "basedOn" },
  );
}

async function addVersion(
  context: ChangeContext,
  key: PolicyKey,
  texts: { document: string | null; resolved: string | null },
  comment?: string,
): Promise<number> {
  const { db, caller, decision } = context;
  const { voId, subject, operation, name } = key;
  const version = (await latestVersion(db, key)) + 1;
  const author = { authorIssuer: caller.identity.issuer, authorId: caller.identity.id };
  const owner = await ownerOf(context, key);
  await db.insert(POLICY_VERSIONS, {
    voId,
    subject,
    operation,
    name,
    version,
    ...texts,
    owner,
    ...author,
    time: new Date(decision.now),
    comment: comment ?? null,
  });
  return version;
}

export async function saveAttachment(
  context: ChangeContext,
  key: PolicyKey,
  texts: { document: string; resolved: string },
  comment?: string,
): Promise<void> {
  const before = await findAttachment(context, key);
  const version = await addVersion(context, key, texts, comment);
  await attach(context.transaction, { ...key, version, ...texts });
  context.log.changes.push({
    action: before ? "changed" : "added",
    kind: "policy",
    name: labelOf(key),
    detail: `version ${version}`,
  });
}

export async function dropAttachment(
  context: ChangeContext,
  attachment: AttachmentRow,
  comment?: string,
): Promise<void> {
  await addVersion(context, attachment, { document: null, resolved: null }, comment);
  await detach(context.transaction, attachment);
  context.log.removed("policy", labelOf(attachment));
}

/** After stored policies have changed, gives each policy that refers to them a new version, or refuses if one breaks. */
export async function followStoredPolicies(context: ChangeContext): Promise<void> {
  for (const row of await allAttachments(context.db, context.vo.id)) {
    if (row.document === row.resolved) continue;
    const { resolved } = await resolvePolicy(context, row, row.document).catch((error: unknown) => {
      if (!(error instanceof GuildhallError)) throw error;
      throw new GuildhallError("conflict", `That would break the policy at ${labelOf(row)}. ${error.message}`);
    });
    if (resolved !== row.resolved)
      await saveAttachment(context, row, { document: row.document, resolved }, "A policy that it refers to changed.");
  }
}
