// Deciding is pure. It walks each expression and never expands it: the normal form grows exponentially.
import type { PolicyAssertion } from "./assertions/assertion.js";
import type { CompiledPolicy } from "./compile.js";
import { type CallFacts, fullEffort, type Persona, UNSEEN } from "./facts.js";
import { assertionsIn } from "./framework/expression.js";
import type { Quota } from "./quota.js";
import { VerdictTree } from "./verdict-tree.js";

export interface AttachedPolicy {
  /** Where it is attached, as people write it. */
  readonly node: string;
  readonly name: string;
  /** 0 for a draft, and for a policy in a WSDL. */
  readonly version: number;
  /** Names its VO and node for quotas, whose counts outlive a change of the policy. */
  readonly place: string;
  /** It is attached in an operative VO, and its names mean the roles there. */
  readonly operative?: boolean;
  /** With its references in line. */
  readonly document: string;
  readonly compiled: CompiledPolicy;
  readonly assertions: readonly PolicyAssertion[];
  readonly asksNetwork: boolean;
}

export interface Obligations {
  readonly priority?: number;
  readonly localAccount?: string;
  readonly vlan?: string;
  readonly sessionSeconds?: number;
}

export interface Reason {
  readonly policy: AttachedPolicy;
  readonly met: boolean;
  /** The assertions that hold for this call. */
  readonly holding: ReadonlySet<PolicyAssertion>;
  /** Those of the alternative that was chosen. */
  readonly chosen: readonly PolicyAssertion[];
}

export interface Verdict {
  readonly permitted: boolean;
  readonly reasons: readonly Reason[];
  readonly obligations: Obligations;
  /** The quotas that the call is to be counted under. */
  readonly quotas: readonly { readonly quota: Quota; readonly policy: AttachedPolicy }[];
}

export interface Assumptions {
  /** Whether a quota has room. By default it has. */
  readonly hasRoom?: (quota: Quota, policy: AttachedPolicy) => boolean;
  /** What an assertion on an unseen fact counts as. By default, false. */
  readonly unseen?: boolean;
}

/** An alternative that is met. */
interface Way {
  readonly assertions: readonly PolicyAssertion[];
  readonly limited: boolean;
  readonly priority: number | undefined;
}

const FREE: Way = { assertions: [], limited: false, priority: undefined };

function join(a: Way, b: Way): Way {
  const priority =
    a.priority === undefined || b.priority === undefined
      ? (a.priority ?? b.priority)
      : Math.min(a.priority, b.priority);
  return { assertions: [...a.assertions, ...b.assertions], limited: a.limited || b.limited, priority };
}

/**
 * Keeps the best way of each kind: with or without a quota, and with or without a priority. No other can turn out
 * better once it is joined with the rest, so at most four ways are ever carried.
 */
function contenders(ways: readonly Way[]): readonly Way[] {
  if (ways.length < 2) return ways;
  const best = new Map<number, Way>();
  for (const way of ways) {
    const kind = Number(way.limited) * 2 + Number(way.priority !== undefined);
    if ((way.priority ?? 0) > (best.has(kind) ? (best.get(kind)?.priority ?? 0) : -Infinity)) best.set(kind, way);
  }
  return [...best.values()];
}

function joinAll(parts: readonly (readonly Way[])[]): readonly Way[] {
  return parts.reduce((left, right) => contenders(left.flatMap((a) => right.map((b) => join(a, b)))), [FREE]);
}

function waysOf(expression: CompiledPolicy, holding: ReadonlySet<PolicyAssertion>): readonly Way[] {
  if (expression.kind === "assertion") {
    const { assertion } = expression;
    return holding.has(assertion)
      ? [{ assertions: [assertion], limited: assertion.quota !== undefined, priority: assertion.priority }]
      : [];
  }
  const parts = expression.operands.map((operand) => waysOf(operand, holding));
  return expression.kind === "all" ? joinAll(parts) : contenders(parts.flat());
}

/** One without a quota, then the highest priority, where none counts as 0, then the first written. */
function preferred(ways: readonly Way[]): Way | undefined {
  return ways.toSorted((a, b) => Number(a.limited) - Number(b.limited) || (b.priority ?? 0) - (a.priority ?? 0))[0];
}

/** The roles are the operative VO's own. Groups and entitlements in the base hold there too. */
function inOperativeVo(facts: CallFacts): Partial<CallFacts> {
  const { operative, possible, withheld } = facts;
  if (!operative) throw new Error("An operative VO's policy was asked about a call outside it");
  const roles = new Set<string>();
  const joined = (base: Persona, own: Persona | undefined): Persona => ({
    identity: base.identity,
    entitlements: base.entitlements,
    roles: own?.roles ?? roles,
    groups: new Set([...base.groups, ...(own?.groups ?? [])]),
  });
  return {
    ...joined(facts, operative),
    linked: facts.linked.map((persona, index) => joined(persona, operative.linked[index])),
    possible: possible && { ...possible, roles },
    withheld: withheld && (() => ({ ...withheld(), roles })),
  };
}

export function attached(
  place: Omit<AttachedPolicy, "compiled" | "assertions" | "asksNetwork">,
  compiled: CompiledPolicy,
): AttachedPolicy {
  const assertions = assertionsIn(compiled);
  return { ...place, compiled, assertions, asksNetwork: assertions.some(({ asksNetwork }) => asksNetwork) };
}

function obligationsOf({ assertions, priority }: Way = FREE): Obligations {
  const times = assertions.flatMap(({ sessionSeconds }) => sessionSeconds ?? []);
  const vlan = assertions.findLast((each) => each.vlan)?.vlan;
  return {
    priority,
    localAccount: assertions.findLast(({ localAccount }) => localAccount)?.localAccount,
    ...(vlan && { vlan }),
    ...(times.length > 0 && { sessionSeconds: Math.min(...times) }),
  };
}

/** `truths` has one entry for each assertion of each policy, in order. */
function verdictOf(policies: readonly AttachedPolicy[], truths: readonly boolean[]): Verdict {
  let next = 0;
  const walked = policies.map((policy) => {
    const holding = new Set(policy.assertions.filter(() => truths[next++]));
    return { policy, holding, ways: waysOf(policy.compiled, holding) };
  });
  const way = preferred(joinAll(walked.map(({ ways }) => ways)));
  const reasons = walked.map(({ policy, holding, ways }) => {
    const chosen = way?.assertions.filter((assertion) => holding.has(assertion)) ?? [];
    return { policy, met: ways.length > 0, holding, chosen };
  });
  return {
    permitted: way !== undefined,
    reasons,
    obligations: obligationsOf(way),
    quotas: reasons.flatMap(({ policy, chosen }) => chosen.flatMap(({ quota }) => (quota ? [{ quota, policy }] : []))),
  };
}

const verdicts = new VerdictTree<AttachedPolicy, Verdict>(verdictOf);

/** The merge of `policies` is met exactly when each of them is. Every assertion is tested on every call. */
export function decide(
  policies: readonly AttachedPolicy[],
  facts: CallFacts,
  { hasRoom, unseen = false }: Assumptions = {},
): Verdict {
  const bounded = Object.assign({}, facts, { effort: fullEffort() });
  const truths: boolean[] = [];
  for (const policy of policies) {
    const own = policy.operative ? Object.assign({}, bounded, inOperativeVo(facts)) : bounded;
    for (const assertion of policy.assertions) {
      const truth = assertion.test(own);
      const holds = truth === true && (!assertion.quota || (hasRoom?.(assertion.quota, policy) ?? true));
      truths.push(truth === UNSEEN ? unseen : holds);
    }
  }
  return verdicts.find(policies, truths);
}
