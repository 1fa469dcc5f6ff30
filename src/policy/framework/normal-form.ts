import { GuildhallError } from "../../errors.js";
import { parseXml } from "../../xml/parse.js";
import { clark, type XmlElement } from "../../xml/tree.js";
import { type Expression, flagOn, nestedPolicy, only, readExpression } from "./expression.js";

export const MAX_ALTERNATIVES = 10_000;
/** Alternatives are few or short: this bounds their product. */
const ASSERTIONS_PER_ALTERNATIVE = 200;
const MAX_COMPARISONS = 50_000_000;
/** What comparing two nested policies counts as, since its result is kept. */
const NESTED_COST = 50;

export interface NormalAssertion {
  readonly type: string;
  readonly ignorable: boolean;
  /** One alternative of its nested policy. An assertion is repeated for each. */
  readonly nested: Alternative | undefined;
  readonly element: XmlElement;
  readonly source: string;
}

export type Alternative = readonly NormalAssertion[];
export type NormalForm = readonly Alternative[];

function checkSize(alternatives: number, assertions: number, max: number): void {
  if (alternatives > max || assertions > max * ASSERTIONS_PER_ALTERNATIVE) {
    throw new GuildhallError(
      "limit-exceeded",
      `The normal form would be larger than ${max} alternatives allow. Calls are decided without it, so the policy still works.`,
    );
  }
}

/** The number of alternatives, and of assertions in all of them, found without expanding. */
function sizeOf<Assertion>(expression: Expression<Assertion>): [alternatives: number, assertions: number] {
  if (expression.kind === "assertion") return [1, 1];
  const sizes = expression.operands.map(sizeOf);
  if (expression.kind === "exactlyOne") return sizes.reduce(([n, a], [m, b]) => [n + m, a + b], [0, 0]);
  if (sizes.some(([count]) => count === 0)) return [0, 0];
  return sizes.reduce(([n, a], [m, b]) => [n * m, (a && a * m) + (b && b * n)], [1, 0]);
}

/** Each alternative, as its assertions. Refuses before it starts if there would be too many. */
export function alternativesOf<Assertion>(expression: Expression<Assertion>, max = MAX_ALTERNATIVES): Assertion[][] {
  const size = sizeOf(expression);
  if (size[0] === 0) return [];
  checkSize(...size, max);
  if (expression.kind === "assertion") return [[expression.assertion]];
  const parts = expression.operands.map((operand) => alternativesOf(operand, max));
  if (expression.kind === "exactlyOne") return parts.flat();
  return product(parts, size[0]);
}

/** Each way to take one alternative from every part. Each is built once: extending them part by part is quadratic. */
function product<Assertion>(parts: readonly Assertion[][][], count: number): Assertion[][] {
  const adding = parts.filter((part) => part.length > 1 || part[0]?.length);
  return Array.from({ length: count }, (_, index) => {
    let stride = count;
    return adding.flatMap((part) => part[Math.floor(index / (stride /= part.length)) % part.length] ?? []);
  });
}

/** `source` is a policy whose references have been put in line. */
export function normalize(source: string, max = MAX_ALTERNATIVES): NormalForm {
  let nestedSize = 0;
  const read = (element: XmlElement): Expression<NormalAssertion> => {
    const assertion = { type: clark(element), ignorable: flagOn(element, "Ignorable"), element, source };
    const policy = nestedPolicy(element);
    const choices = policy ? alternativesOf(readExpression(policy, read), max) : [undefined];
    // Nested policies are expanded before the size of the whole is known.
    for (const choice of choices) nestedSize += choice ? choice.length + 1 : 0;
    checkSize(0, nestedSize, Math.max(max, MAX_ALTERNATIVES));
    return { kind: "exactlyOne", operands: choices.map((nested) => only({ ...assertion, nested })) };
  };
  return alternativesOf(readExpression(parseXml(source), read), max);
}

export function merge(left: NormalForm, right: NormalForm, max = MAX_ALTERNATIVES): NormalForm {
  checkSize(left.length * right.length, 0, max);
  return left.flatMap((a) => right.map((b) => [...a, ...b]));
}

function compatibility(lax: boolean): (left: Alternative, right: Alternative) => boolean {
  // Each level compares in both directions, so without these the work would double with each level of nesting.
  const known = new Map<Alternative, Map<Alternative, boolean>>();
  let comparisons = 0;
  const spend = (count: number): void => {
    if ((comparisons += count) > MAX_COMPARISONS)
      throw new GuildhallError(
        "limit-exceeded",
        "The policies have too many alternatives and assertions to intersect.",
      );
  };
  const matches = (a: NormalAssertion, b: NormalAssertion): boolean => {
    spend(1);
    if (a.type !== b.type || !a.nested || !b.nested) return a.type === b.type && !a.nested && !b.nested;
    spend(NESTED_COST);
    const results = known.get(a.nested) ?? new Map<Alternative, boolean>();
    known.set(a.nested, results);
    const result = results.get(b.nested) ?? areCompatible(a.nested, b.nested);
    results.set(b.nested, result);
    return result;
  };
  const isCovered = (own: Alternative, other: Alternative): boolean =>
    own.every((a) => {
      spend(1);
      return (lax && a.ignorable) || other.some((b) => matches(a, b));
    });
  const areCompatible = (left: Alternative, right: Alternative): boolean =>
    isCovered(left, right) && isCovered(right, left);
  return areCompatible;
}

/** Assertions are compared by type and nested policy, as the Framework says, and not by their parameters. */
export function intersect(left: NormalForm, right: NormalForm, lax: boolean, max = MAX_ALTERNATIVES): NormalForm {
  const areCompatible = compatibility(lax);
  const found: Alternative[] = [];
  let assertions = 0;
  for (const a of left) {
    for (const b of right)
      if (areCompatible(a, b)) checkSize(found.push([...a, ...b]), (assertions += a.length + b.length), max);
  }
  return found;
}
