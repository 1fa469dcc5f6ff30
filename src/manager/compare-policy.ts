// Who would gain and who would lose by a draft, whether or not they have called yet.
import type { Result } from "../contracts/index.js";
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

/** The operations that a policy at `at` governs: one more than are compared, if there are more. */
async function nodesUnder(
  { db, vo, decision }: ReadContext,
  draft: PolicySource,
  at: PolicyNode,
): Promise<PolicyNode[]> {
  if (at.operation) return [at];
  const only = serviceOf(at);
  const filter = { vo: vo.name, provider: providerOf(at), limit: MAX_NODES + 1 };
  const names = only ? [only] : (await searchServices(db, vo.id, filter)).items.map(({ name }) => name);
  const nodes: PolicyNode[] = [];
  for (const subject of names) {
    const service = await reachedService(decision.facts, vo, subject);
    for (const operation of service ? await knownOperations(draft, service) : []) nodes.push({ subject, operation });
  }
  return nodes;
}

export const compareHandlers: Handlers<"ComparePolicy"> = {
  async ComparePolicy(context, input) {
    const { db, vo, decision } = context;
    const { limit = DEFAULT_PAGE_SIZE, after: cursor } = input;
    const source = await withDraft(context, attachedPolicies(decision.facts), input);
    const nodes = await nodesUnder(context, source, parseNode(input.at));
    const { items: members, next } = await searchMembers(
      db,
      vo.id,
      { vo: vo.name, limit, after: cursor },
      decision.now,
    );
    const items: Result<"ComparePolicy">["items"] = [];
    for (const { id, issuer } of members) {
      for (const node of nodes.slice(0, MAX_NODES)) {
        const before = await accessOf(context, { id, issuer }, node, {});
        const after = await accessOf(context, { id, issuer }, node, { source });
        if (before.answer !== after.answer) items.push({ id, issuer, at: formatNode(node), before, after });
      }
    }
    return { items, next, members: members.length, allOperations: nodes.length <= MAX_NODES };
  },
};
