// A WS-Policy expression as written, for any assertions.
import { quote } from "../errors.js";
import { WSP, WSP_2004 } from "../soap/namespaces.js";
import { parseBoolean } from "../xml/datatypes.js";
import { strictReader } from "../xml/strict.js";
import { clark, elementsOf, type QName, trimmedText, type XmlElement } from "../xml/tree.js";

export type Expression<Assertion> =
  | { readonly kind: "all" | "exactlyOne"; readonly operands: readonly Expression<Assertion>[] }
  | { readonly kind: "assertion"; readonly assertion: Assertion; readonly optional: boolean };

const { refuse } = strictReader("policy-invalid");
const OPERATORS = new Map<string, "all" | "exactlyOne">([
  ["Policy", "all"],
  ["All", "all"],
  ["ExactlyOne", "exactlyOne"],
]);

export function inPolicyNamespace({ uri }: QName): boolean {
  return uri === WSP || uri === WSP_2004;
}

function isOptional(element: XmlElement): boolean {
  const [flag, second] = element.attributes.filter((each) => inPolicyNamespace(each) && each.local === "Optional");
  const optional = flag ? parseBoolean(flag.value) : false;
  if (optional === undefined || second) throw refuse(element, "wsp:Optional must be given once, as true or false.");
  return optional;
}

function readOperand<Assertion>(
  element: XmlElement,
  readAssertion: (element: XmlElement) => Assertion,
): Expression<Assertion> {
  if (!inPolicyNamespace(element)) {
    return { kind: "assertion", assertion: readAssertion(element), optional: isOptional(element) };
  }
  const kind = OPERATORS.get(element.local);
  if (!kind) throw refuse(element, `${quote(element.name)} is not supported. The operators are All and ExactlyOne.`);
  if (trimmedText(element)) throw refuse(element, `${element.name} holds text outside any assertion.`);
  if (isOptional(element)) throw refuse(element, `wsp:Optional belongs on an assertion, not on ${element.name}.`);
  return { kind, operands: elementsOf(element).map((operand) => readOperand(operand, readAssertion)) };
}

export function readExpression<Assertion>(
  root: XmlElement,
  readAssertion: (element: XmlElement) => Assertion,
): Expression<Assertion> {
  if (!inPolicyNamespace(root) || root.local !== "Policy") {
    throw refuse(root, `A policy starts with Policy in the namespace ${WSP}, not with ${quote(clark(root))}.`);
  }
  return readOperand(root, readAssertion);
}

export function assertionsIn<Assertion>(expression: Expression<Assertion>): Assertion[] {
  return expression.kind === "assertion" ? [expression.assertion] : expression.operands.flatMap(assertionsIn);
}
