import { GuildhallError } from "../../errors.js";
import { parseXml } from "../../xml/parse.js";
import { clark, type XmlElement } from "../../xml/tree.js";
import { type Expression, flagOn, nestedPolicy, only, readExpression } from "./expression.js";

export const MAX_ALTERNATIVES = 10_000;
/** Alternatives are few or short: this bounds their product. */
const ASSERTIONS_PER_ALTERNATIVE = 200;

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
  return parts.reduce<Assertion[][]>((left, right) => left.flatMap((a) => right.map((b) => [...a, ...b])), [[]]);
}

/** `source` is a policy whose references have been put in line. */
export function normalize(source: string, max = MAX_ALTERNATIVES): NormalForm {
  const read = (element: XmlElement): Expression<NormalAssertion> => {
    const assertion = { type: clark(element), ignorable: flagOn(element, "Ignorable"), element, source };
    const policy = nestedPolicy(element);
    const choices = policy ? alternativesOf(readExpression(policy, read), max) : [undefined];
    return { kind: "exactlyOne", operands: choices.map((nested) => only({ ...assertion, nested })) };
  };
  return alternativesOf(readExpression(parseXml(source), read), max);
}

export function merge(left: NormalForm, right: NormalForm, max = MAX_ALTERNATIVES): NormalForm {
  checkSize(left.length * right.length, 0, max);
  return left.flatMap((a) => right.map((b) => [...a, ...b]));
}

function areCompatible(left: Alternative, right: Alternative, lax: boolean): boolean {
  const matches = (a: NormalAssertion, b: NormalAssertion): boolean =>
    a.type === b.type && (a.nested && b.nested ? areCompatible(a.nested, b.nested, lax) : !a.nested && !b.nested);
  const isCovered = (own: Alternative, other: Alternative): boolean =>
    own.every((a) => (lax && a.ignorable) || other.some((b) => matches(a, b)));
  return isCovered(left, right) && isCovered(right, left);
}

/** Assertions are compared by type and nested policy, as the Framework says, and not by their parameters. */
export function intersect(left: NormalForm, right: NormalForm, lax: boolean, max = MAX_ALTERNATIVES): NormalForm {
  const found: Alternative[] = [];
  for (const a of left) {
    for (const b of right) if (areCompatible(a, b, lax)) checkSize(found.push([...a, ...b]), 0, max);
  }
  return found;
}
