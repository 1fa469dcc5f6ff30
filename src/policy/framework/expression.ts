// A WS-Policy expression as written, for any assertions.
import { quote } from "../../errors.js";
import { WSP, WSP_2004 } from "../../soap/namespaces.js";
import { parseBoolean } from "../../xml/datatypes.js";
import { strictReader } from "../../xml/strict.js";
import { clark, elementsOf, type QName, trimmedText, type XmlElement } from "../../xml/tree.js";

export type Expression<Assertion> =
  | { readonly kind: "all" | "exactlyOne"; readonly operands: readonly Expression<Assertion>[] }
  | { readonly kind: "assertion"; readonly assertion: Assertion };

export type AssertionReader<Assertion> = (element: XmlElement) => Expression<Assertion>;

const { refuse } = strictReader("policy-invalid");
const OPERATORS = new Map<string, "all" | "exactlyOne">([
  ["Policy", "all"],
  ["All", "all"],
  ["ExactlyOne", "exactlyOne"],
]);

export const all = <Assertion>(...operands: Expression<Assertion>[]): Expression<Assertion> => ({
  kind: "all",
  operands,
});
export const only = <Assertion>(assertion: Assertion): Expression<Assertion> => ({ kind: "assertion", assertion });

export function inPolicyNamespace({ uri }: QName): boolean {
  return uri === WSP || uri === WSP_2004;
}

export function isPolicy(element: XmlElement): boolean {
  return inPolicyNamespace(element) && element.local === "Policy";
}

export function isReference(element: XmlElement): boolean {
  return inPolicyNamespace(element) && element.local === "PolicyReference";
}

export function flagOn(element: XmlElement, name: "Optional" | "Ignorable"): boolean {
  const [flag, second] = element.attributes.filter((each) => inPolicyNamespace(each) && each.local === name);
  const value = flag ? parseBoolean(flag.value) : false;
  if (value === undefined || second) throw refuse(element, `wsp:${name} must be given once, as true or false.`);
  return value;
}

export function nestedPolicy(assertion: XmlElement): XmlElement | undefined {
  const [nested, second] = elementsOf(assertion).filter(isPolicy);
  if (second) throw refuse(second, `${assertion.name} has more than one nested policy.`);
  return nested;
}

function readOperand<Assertion>(
  element: XmlElement,
  read: AssertionReader<Assertion>,
  onReference?: AssertionReader<Assertion>,
): Expression<Assertion> {
  if (!inPolicyNamespace(element)) {
    const assertion = read(element);
    return flagOn(element, "Optional") ? { kind: "exactlyOne", operands: [assertion, all()] } : assertion;
  }
  if (flagOn(element, "Optional"))
    throw refuse(element, `wsp:Optional belongs on an assertion, not on ${element.name}.`);
  if (onReference && isReference(element)) return onReference(element);
  const kind = OPERATORS.get(element.local);
  if (!kind)
    throw refuse(element, `${quote(element.name)} is not an operator here. The operators are All and ExactlyOne.`);
  if (trimmedText(element)) throw refuse(element, `${element.name} holds text outside any assertion.`);
  return { kind, operands: elementsOf(element).map((operand) => readOperand(operand, read, onReference)) };
}

/** Without `onReference`, a PolicyReference is refused: it should have been put in line. */
export function readExpression<Assertion>(
  root: XmlElement,
  read: AssertionReader<Assertion>,
  onReference?: AssertionReader<Assertion>,
): Expression<Assertion> {
  if (!isPolicy(root)) {
    throw refuse(root, `A policy starts with Policy in the namespace ${WSP}, not with ${quote(clark(root))}.`);
  }
  return readOperand(root, read, onReference);
}

export function assertionsIn<Assertion>(expression: Expression<Assertion>): Assertion[] {
  return expression.kind === "assertion" ? [expression.assertion] : expression.operands.flatMap(assertionsIn);
}
