import { setImmediate as nextTurn } from "node:timers/promises";
import { callsInOrder, type StoredAuditRow } from "../a4c/audit-search.js";
import type { Input, Result } from "../contracts/index.js";
import { NETWORK_NODE } from "../contracts/network.js";
import { placed } from "../errors.js";
import { nodePolicy } from "../policy/attachments.js";
import { decide } from "../policy/decide.js";
import { attachedPolicies, type EffectivePolicy, type PolicySource } from "../policy/effective.js";
import { explain } from "../policy/explain.js";
import type { CallFacts } from "../policy/facts.js";
import { isStore } from "../policy/node.js";
import { distinctDebits } from "../store/counters.js";
import { policiesOnPath, reachedService } from "./call-path.js";
import { type RecordedCall, replayCall } from "./call-record.js";
import type { Handlers, ReadContext } from "./context.js";
import { invalid } from "./issuer-rules.js";
import { hasRoomIn, quotaDebits } from "./judge.js";
import { checkNodeExists, keyOf } from "./policies.js";
import { resolvePolicy } from "./policy-store.js";

type Simulation = Result<"SimulatePolicy">;
type Effect = Simulation["gains"][number];

const DEFAULT_SPAN_MS = 30 * 86_400_000;
const MAX_CALLS = 200_000;
const MAX_LISTED = 1000;

/** One set of policies, with quotas counted from the first call that is replayed. */
class World {
  private readonly counters = new Map<string, number>();

  constructor(readonly source: PolicySource) {}

  /** `permitted` is undefined if it turns on a fact that was not recorded. */
  judge(
    { policies, guarded }: EffectivePolicy,
    facts: CallFacts,
  ): { permitted: boolean | undefined; reason: () => string } {
    if (!guarded) return { permitted: false, reason: () => "No policy is attached." };
    const hasRoom = hasRoomIn(this.counters, facts);
    const verdict = decide(policies, facts, { hasRoom });
    for (const { key } of distinctDebits(
      verdict.quotas.flatMap(({ quota, policy }) => quotaDebits(facts, quota, policy)),
    )) {
      this.counters.set(key, (this.counters.get(key) ?? 0) + 1);
    }
    const isOpen = !verdict.permitted && decide(policies, facts, { hasRoom, unseen: true }).permitted;
    return { permitted: isOpen ? undefined : verdict.permitted, reason: () => explain(verdict) };
  }
}

/** Calls by one identity to one operation are listed together. */
class Tally {
  private readonly effects = new Map<string, Effect>();
  calls = 0;

  add({ id, actor_id, actor_issuer, target }: StoredAuditRow, reason: () => string): void {
    this.calls++;
    const key = JSON.stringify([actor_issuer, actor_id, target]);
    const effect = this.effects.get(key);
    if (effect) effect.calls++;
    else if (this.effects.size < MAX_LISTED) {
      this.effects.set(key, {
        id: actor_id ?? "",
        issuer: actor_issuer ?? "",
        at: target ?? "",
        calls: 1,
        decisionId: id,
        reason: reason(),
      });
    }
  }

  get listed(): Effect[] {
    return [...this.effects.values()];
  }
}

export async function withDraft(
  context: ReadContext,
  current: PolicySource,
  input: Input<"ComparePolicy">,
): Promise<PolicySource> {
  const key = keyOf(context, input);
  if (isStore(key))
    throw invalid("at", "A stored policy is on no call's path. Simulate one that refers to it, with its text in line.");
  await checkNodeExists(context, key);
  const { resolved } = await resolvePolicy(context, key, input.document).catch((error: unknown) => {
    throw placed("document", error);
  });
  const draft = nodePolicy({ ...key, version: 0, resolved });
  return async (voId, subject) => {
    const attached = await current(voId, subject);
    if (voId !== key.voId || subject !== key.subject) return attached;
    return [...attached.filter(({ operation, name }) => operation !== key.operation || name !== key.name), draft];
  };
}

export const simulateHandlers: Handlers<"SimulatePolicy"> = {
  async SimulatePolicy(context, input) {
    const { db, vo, decision } = context;
    const { since = new Date(decision.now - DEFAULT_SPAN_MS), until = new Date(decision.now) } = input;
    if (input.at === NETWORK_NODE) throw invalid("at", "Only calls are replayed. Compare the draft instead.");
    const current = new World(attachedPolicies(decision.facts));
    const draft = new World(await withDraft(context, current.source, input));
    const [gains, losses, unjudged] = [new Tally(), new Tally(), new Tally()];
    const counts = { replayed: 0, refusedEarlier: 0 };
    let stoppedAt: Date | undefined;

    for await (const row of callsInOrder(db, vo.id, since, until)) {
      if (counts.replayed + counts.refusedEarlier === MAX_CALLS) {
        stoppedAt = row.time;
        break;
      }
      const recorded = JSON.parse(row.facts) as Partial<RecordedCall>;
      if (!recorded.login || !row.actor_id || !row.actor_issuer) {
        counts.refusedEarlier++;
        continue;
      }
      counts.replayed++;
      await nextTurn();
      const [name = "", operation = ""] = row.target?.split("/") ?? [];
      const service = await reachedService(decision.facts, vo, name);
      if (!service) {
        unjudged.add(row, () => "The service no longer exists.");
        continue;
      }
      const facts = replayCall(
        vo.base ?? vo,
        { issuer: row.actor_issuer, id: row.actor_id },
        row.time.getTime(),
        recorded as RecordedCall,
      );
      const before = current.judge(await policiesOnPath(current.source, vo, service, operation), facts);
      const after = draft.judge(await policiesOnPath(draft.source, vo, service, operation), facts);
      const open = [after, before].find(({ permitted }) => permitted === undefined);
      if (open) unjudged.add(row, () => `It turns on a fact that was not recorded. ${open.reason()}`);
      else if (before.permitted !== after.permitted) (after.permitted ? gains : losses).add(row, after.reason);
    }
    return {
      ...counts,
      gained: gains.calls,
      lost: losses.calls,
      notJudged: unjudged.calls,
      stoppedAt,
      gains: gains.listed,
      losses: losses.listed,
      unjudged: unjudged.listed,
    };
  },
};
