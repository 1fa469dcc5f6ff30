// A verdict in words: all of it for managers, and for a refused caller no more than helps them.
import type { PolicyAssertion } from "./assertions/assertion.js";
import { DEFAULT_POLICY_NAME } from "./attachments.js";
import type { CompiledPolicy } from "./compile.js";
import type { Reason, Verdict } from "./decide.js";

/** What a decision's record keeps of one policy. */
export interface PolicyRecord {
  readonly node: string;
  readonly name: string;
  readonly version: number;
  readonly satisfied: boolean;
  readonly met: string[];
  readonly unmet: string[];
}

/** Without the values that most have, since every call leaves one for each policy. */
export type StoredPolicyRecord = Pick<PolicyRecord, "node" | "version"> & Partial<PolicyRecord>;

interface Lack {
  readonly words: string;
  /** The word that joins its parts, which an outer operator must then bracket. */
  readonly joiner?: string;
}

const MAX_SENTENCE_LENGTH = 1000;
const MAX_LISTED = 25;
const MAX_LISTED_LENGTH = 200;

const cut = (text: string, length: number): string =>
  text.length > length ? `${text.slice(0, length).toWellFormed()}…` : text;

/** What is missing for `expression` to be met. Undefined if nothing is. */
function lackOf(
  expression: CompiledPolicy,
  holding: Reason["holding"],
  wordsOf: (assertion: PolicyAssertion) => string,
): Lack | undefined {
  if (expression.kind === "assertion")
    return holding.has(expression.assertion) ? undefined : { words: wordsOf(expression.assertion) };
  const each = expression.operands.map((operand) => lackOf(operand, holding, wordsOf));
  if (expression.kind === "all" ? !each.some(Boolean) : each.includes(undefined)) return undefined;
  const lacks = [...new Map(each.filter((lack) => lack !== undefined).map((lack) => [lack.words, lack])).values()];
  if (lacks.length < 2) return lacks[0] ?? { words: "an alternative, and there is none" };
  const joiner = expression.kind === "all" ? " and " : " or ";
  return {
    words: lacks.map((lack) => (lack.joiner && lack.joiner !== joiner ? `(${lack.words})` : lack.words)).join(joiner),
    joiner,
  };
}

function shortfalls({ reasons }: Verdict, wordsOf: (assertion: PolicyAssertion) => string): string {
  return reasons
    .filter(({ met }) => !met)
    .map(
      ({ policy, holding }) =>
        `The policy at ${policy.node} needs ${cut(lackOf(policy.compiled, holding, wordsOf)?.words ?? "", MAX_SENTENCE_LENGTH)}.`,
    )
    .join(" ");
}

export function explain(verdict: Verdict): string {
  if (!verdict.permitted) return shortfalls(verdict, ({ needs }) => needs);
  return verdict.reasons
    .map(({ policy, chosen }) => {
      const words = cut([...new Set(chosen.map(({ needs }) => needs))].join(" and "), MAX_SENTENCE_LENGTH);
      return `The policy at ${policy.node} ${words ? `is met by ${words}` : "admits every member"}.`;
    })
    .join(" ");
}

/** Names no other person, ban, pattern or network, and says what to do. */
export function explainToCaller(verdict: Verdict): string {
  const remedies = new Set<string>();
  const reason = shortfalls(verdict, ({ needs, safely = needs, remedy = "Ask a manager of the VO." }) => {
    remedies.add(remedy);
    return safely;
  });
  return [reason, ...(remedies.size > 0 ? remedies : ["Ask a manager of the VO."])].join(" ");
}

function recordOf({ policy, met, holding }: Reason): StoredPolicyRecord {
  const listed = (holds: boolean): string[] | undefined => {
    const all = policy.assertions.filter((assertion) => holding.has(assertion) === holds);
    const shown = all.slice(0, MAX_LISTED).map(({ needs }) => cut(needs, MAX_LISTED_LENGTH));
    if (all.length > MAX_LISTED) shown.push(`and ${all.length - MAX_LISTED} more`);
    return shown.length > 0 ? shown : undefined;
  };
  return {
    node: policy.node,
    name: policy.name === DEFAULT_POLICY_NAME ? undefined : policy.name,
    version: policy.version,
    satisfied: met ? undefined : false,
    met: listed(true),
    unmet: listed(false),
  };
}

export function withDefaults(stored: StoredPolicyRecord): PolicyRecord {
  return { name: DEFAULT_POLICY_NAME, satisfied: true, met: [], unmet: [], ...stored };
}

const accounts = new WeakMap<Verdict, { reason: string; json: string }>();

/** What a decision's record keeps of its verdict. Calls with the same verdict share it. */
export function accountOf(verdict: Verdict): { reason: string; json: string } {
  let account = accounts.get(verdict);
  if (!account) {
    const json = JSON.stringify({ policies: verdict.reasons.map(recordOf), ...verdict.obligations });
    accounts.set(verdict, (account = { reason: explain(verdict), json }));
  }
  return account;
}
