// Who would gain and who would lose by a draft, whether or not they have called yet.
import type { Result } from "../contracts/index.js";
import { NETWORK_NODE } from "../contracts/network.js";
import { DEFAULT_PAGE_SIZE } from "../contracts/operation.js";
import { attachedPolicies, knownOperations, type PolicySource } from "../policy/effective.js";
import { formatNode, parseNode, type PolicyNode, providerOf, serviceOf } from "../policy/node.js";
import { searchMembers } from "../registry/members.js";
import { searchServices } from "../registry/services.js";
import { reachedService } from "./call-path.js";
import type { Handlers, ReadContext } from "./context.js";
import { accessOf } from "./policy-questions.js";
import { withDraft } from "./simulate.js";

const MAX_NODES = 25;

/** The first of the operations that a policy at `at` governs, and whether they are all of them. */
async function nodesUnder(
  { db, vo, decision }: ReadContext,
  draft: PolicySource,
  at: PolicyNode,
): Promise<{ nodes: PolicyNode[]; allOperations: boolean }> {
  if (at.operation || at.subject === NETWORK_NODE) return { nodes: [at], allOperations: true };
  const only = serviceOf(at);
  const filter = { vo: vo.name, provider: providerOf(at), limit: MAX_NODES };
  const { items, next } = only ? { items: [{ name: only }], next: undefined } : await searchServices(db, vo.id, filter);
  const nodes: PolicyNode[] = [];
  for (const { name: subject } of items) {
    const service = await reachedService(decision.facts, vo, subject);
    if (!service) continue;
    // An operative VO may have policies for operations that its base does not tell apart.
    const own = vo.base ? await knownOperations(draft, { ...service, voId: vo.id }) : [];
    for (const operation of new Set([...(await knownOperations(draft, service)), ...own]))
      nodes.push({ subject, operation });
  }
  return { nodes: nodes.slice(0, MAX_NODES), allOperations: !next && nodes.length <= MAX_NODES };
}

export const compareHandlers: Handlers<"ComparePolicy"> = {
  async ComparePolicy(context, input) {
    const { db, vo, decision } = context;
    const { limit = DEFAULT_PAGE_SIZE, after: cursor } = input;
    const source = await withDraft(context, attachedPolicies(decision.facts), input);
    const { nodes, allOperations } = await nodesUnder(context, source, parseNode(input.at));
    const { items: members, next } = await searchMembers(
      db,
      vo.id,
      { vo: vo.name, limit, after: cursor },
      decision.now,
    );
    const items: Result<"ComparePolicy">["items"] = [];
    for (const { id, issuer } of members) {
      for (const node of nodes) {
        const before = await accessOf(context, { id, issuer }, node, {});
        const after = await accessOf(context, { id, issuer }, node, { source });
        if (before.answer !== after.answer) items.push({ id, issuer, at: formatNode(node), before, after });
      }
    }
    return { items, next, members: members.length, allOperations };
  },
};
