import { GuildhallError } from "../errors.js";
import type { PolicyAssertion } from "./assertions/assertion.js";
import type { CompiledPolicy } from "./compile.js";
import { assertionsIn } from "./framework/expression.js";
import { alternativesOf } from "./framework/normal-form.js";

/** What the VO has, against which a policy's names are checked. */
export interface Vocabulary {
  /** Undefined for a kind of assertion whose names cannot be listed. */
  readonly has: (kind: string, name: string) => boolean | undefined;
  /** All that someone with this role, group or entitlement has too, itself included. */
  readonly implied: (kind: string, name: string) => ReadonlySet<string>;
  readonly now: number;
}

export interface Finding {
  readonly line?: number;
  readonly message: string;
}

const MAX_FINDINGS = 20;
const MAX_CHECKED = 2000;
const MAX_COMPARISONS = 500_000;

function isUnknown({ kind, subject }: PolicyAssertion, { has }: Vocabulary): boolean {
  return subject !== undefined && has(kind, subject) === false;
}

function neverAlone(assertion: PolicyAssertion, vocabulary: Vocabulary): string | undefined {
  const { needs, quota, period } = assertion;
  if (isUnknown(assertion, vocabulary)) return `it needs ${needs}, which the VO does not have`;
  if (quota?.calls === 0) return "its quota allows no call";
  return period && period[1] < vocabulary.now ? `it needs ${needs}, which is past` : undefined;
}

function excludes(a: PolicyAssertion, b: PolicyAssertion, { implied }: Vocabulary): boolean {
  const { negated } = b;
  if (negated) {
    const follows =
      a.kind === negated.kind && a.subject && negated.subject && implied(a.kind, a.subject).has(negated.subject);
    return a.needs === negated.needs || (!!follows && a.kind !== "Identity");
  }
  if (a.period && b.period) return a.period[1] < b.period[0];
  return a.kind === b.kind && ["Issuer", "Identity"].includes(a.kind) && a.needs !== b.needs;
}

/** Why nobody can meet this alternative, and the assertion to look at. */
function obstacle(alternative: readonly PolicyAssertion[], vocabulary: Vocabulary): Finding | undefined {
  const demands = alternative.filter(({ negated }) => !negated);
  for (const a of demands) {
    const other = alternative.find((b) => excludes(a, b, vocabulary));
    const why = neverAlone(a, vocabulary) ?? (other && `it needs both ${a.needs} and ${other.needs}`);
    if (why) return { line: a.line, message: why };
  }
  return undefined;
}

/** Undefined if there are too many alternatives to look at. */
function obstacles(policy: CompiledPolicy, vocabulary: Vocabulary): (Finding | undefined)[] | undefined {
  try {
    const alternatives = alternativesOf(policy, MAX_CHECKED);
    if (alternatives.reduce((sum, { length }) => sum + length ** 2, 0) > MAX_COMPARISONS) return undefined;
    const known = new Map<string, ReadonlySet<string>>();
    const implied: Vocabulary["implied"] = (kind, name) => {
      const names = known.get(kind + name) ?? vocabulary.implied(kind, name);
      known.set(kind + name, names);
      return names;
    };
    return alternatives.map((alternative) => obstacle(alternative, { ...vocabulary, implied }));
  } catch (error) {
    if (error instanceof GuildhallError) return undefined;
    throw error;
  }
}

export function admitsNobody(policy: CompiledPolicy, vocabulary: Vocabulary): boolean {
  return obstacles(policy, vocabulary)?.every(Boolean) ?? false;
}

export function lint(policy: CompiledPolicy, vocabulary: Vocabulary): Finding[] {
  const unknown = assertionsIn(policy)
    .map((assertion) => assertion.negated ?? assertion)
    .filter((assertion) => isUnknown(assertion, vocabulary))
    .map(({ line, kind, subject }) => ({ line, message: `The VO has no ${kind.toLowerCase()} ${subject}.` }));
  const found = obstacles(policy, vocabulary);
  const hopeless = (found ?? []).flatMap((each) =>
    each ? { ...each, message: `Nobody can meet an alternative: ${each.message}.` } : [],
  );
  const findings: Finding[] = [...unknown, ...hopeless];
  if (!found) findings.push({ message: "Its alternatives are too many or too long, and were not checked one by one." });
  if (found?.every(Boolean)) findings.push({ message: "Nobody can meet this policy." });
  return [...new Map(findings.map((finding) => [finding.message, finding])).values()].slice(0, MAX_FINDINGS);
}
