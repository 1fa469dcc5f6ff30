// Deciding is pure. It walks each expression and never expands it: the normal form grows exponentially.
import type { CallFacts, CompiledPolicy } from "./assertions.js";

export interface AttachedPolicy {
  /** Where it is attached, as people write it. */
  readonly node: string;
  readonly name: string;
  readonly document: string;
  readonly compiled: CompiledPolicy;
}

export interface Reason {
  readonly node: string;
  readonly met: boolean;
  /** The assertions of the alternative that was met or, if none was, what is missing. */
  readonly needs: string;
}

export interface Verdict {
  readonly permitted: boolean;
  readonly reasons: readonly Reason[];
}

interface Outcome {
  readonly met: boolean;
  readonly needs: string;
  /** The word that joins the parts of `needs`, which an outer operator must then bracket. */
  readonly joiner?: string;
}

const NOTHING: Outcome = { met: true, needs: "" };
const IMPOSSIBLE: Outcome = { met: false, needs: "an alternative, and there is none" };
const MAX_REASON_LENGTH = 1000;

function join(met: boolean, outcomes: readonly Outcome[], joiner: string): Outcome {
  const [first, second] = outcomes;
  if (!second) return first ?? (met ? NOTHING : IMPOSSIBLE);
  const parts = outcomes.map((each) => (each.joiner && each.joiner !== joiner ? `(${each.needs})` : each.needs));
  return { met, needs: parts.join(joiner), joiner };
}

function evaluate(expression: CompiledPolicy, facts: CallFacts): Outcome {
  if (expression.kind === "assertion") {
    const { assertion, optional } = expression;
    const met = assertion.isMet(facts);
    return !met && optional ? NOTHING : { met, needs: assertion.needs };
  }
  const outcomes = expression.operands.map((operand) => evaluate(operand, facts));
  if (expression.kind === "exactlyOne") return outcomes.find(({ met }) => met) ?? join(false, outcomes, " or ");
  const met = outcomes.every((outcome) => outcome.met);
  const telling = outcomes.filter((outcome) => outcome.met === met && outcome.needs);
  return join(met, telling, " and ");
}

/** The merge of `policies` is met exactly when each of them is. */
export function decide(policies: readonly AttachedPolicy[], facts: CallFacts): Verdict {
  const reasons = policies.map(({ node, compiled }): Reason => {
    const { met, needs } = evaluate(compiled, facts);
    return { node, met, needs: needs.length > MAX_REASON_LENGTH ? `${needs.slice(0, MAX_REASON_LENGTH)}…` : needs };
  });
  return { permitted: reasons.every(({ met }) => met), reasons };
}

/** The reasons that carried a verdict, as sentences. */
export function explain({ permitted, reasons }: Verdict): string {
  return reasons
    .filter(({ met }) => met === permitted)
    .map(({ node, needs }) => {
      if (!permitted) return `The policy at ${node} needs ${needs}.`;
      return needs ? `The policy at ${node} is met by ${needs}.` : `The policy at ${node} admits every member.`;
    })
    .join(" ");
}
