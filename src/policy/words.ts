// A policy in plain words.
import type { PolicyLine } from "../contracts/policy.js";
import type { PolicyAssertion } from "./assertions/assertion.js";
import type { CompiledPolicy } from "./compile.js";

/** Without the operators that hold one operand, or that repeat the one around them. */
function simplified(expression: CompiledPolicy): CompiledPolicy {
  if (expression.kind === "assertion") return expression;
  const { kind } = expression;
  const operands = expression.operands.map(simplified).flatMap((each) => (each.kind === kind ? each.operands : each));
  return operands.length === 1 ? (operands[0] as CompiledPolicy) : { kind, operands };
}

const UNITS: Record<string, string> = {
  TS: "second",
  TM: "minute",
  TH: "hour",
  D: "day",
  W: "week",
  M: "month",
  Y: "year",
};

/** "per P1D" becomes "per day". A period of several units stays as it is written. */
function withPlainPeriod(needs: string): string {
  return needs.replace(/\bper P(T?)(\d+)([A-Z])\b/, (written, time: string, count: string, letter: string) => {
    const unit = UNITS[time + letter];
    if (!unit) return written;
    return count === "1" ? `per ${unit}` : `per ${count} ${unit}s`;
  });
}

/** An obligation is given to a call, and asks nothing of it. */
function wordsFor({ needs, quota, priority, localAccount, vlan, sessionSeconds }: PolicyAssertion): string {
  if (quota) return withPlainPeriod(needs);
  return (priority ?? localAccount ?? vlan ?? sessionSeconds) === undefined ? needs : `nothing (it is given ${needs})`;
}

function linesOf(expression: CompiledPolicy, depth: number): PolicyLine[] {
  if (expression.kind === "assertion") return [{ depth, text: wordsFor(expression.assertion) }];
  const isAll = expression.kind === "all";
  if (expression.operands.length === 0) return [{ depth, text: isAll ? "nothing more" : "what no one can have" }];
  const heading = { depth, text: isAll ? "all of these:" : "one of these:" };
  return [heading, ...expression.operands.flatMap((operand) => linesOf(operand, depth + 1))];
}

/** An outline. The first line is a sentence, or the start of one. */
export function inWords(policy: CompiledPolicy): PolicyLine[] {
  const root = simplified(policy);
  if (root.kind !== "assertion" && root.operands.length === 0)
    return [{ depth: 0, text: root.kind === "all" ? "It asks for nothing." : "No one may call." }];
  return linesOf(root, 0).map(({ depth, text }) => ({
    depth,
    text: depth > 0 ? text : `A call needs ${text}${root.kind === "assertion" ? "." : ""}`,
  }));
}
