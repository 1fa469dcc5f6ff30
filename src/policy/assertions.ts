// The assertions that can be enforced. A policy with any other is refused when it is attached.
import { GuildhallError, quote } from "../errors.js";
import { parseXml } from "../xml/parse.js";
import { strictReader } from "../xml/strict.js";
import { clark, elementsOf, trimmedText, trimSpace, type XmlElement } from "../xml/tree.js";
import { type Expression, inPolicyNamespace, readExpression } from "./expression.js";

export const VO_POLICY = "urn:guildhall:policy:1";
/** Every call walks its policies, on a node that other VOs share. */
const MAX_POLICY_LENGTH = 65_536;

export interface CallFacts {
  /** With the roles that they inherit. */
  readonly roles: ReadonlySet<string>;
}

export interface PolicyAssertion {
  /** What it asks for, in words that follow "needs". */
  readonly needs: string;
  /** The VO's role that it names, if any. */
  readonly role?: string;
  isMet(facts: CallFacts): boolean;
}

export type CompiledPolicy = Expression<PolicyAssertion>;

const { refuse, requiredAttribute } = strictReader("policy-invalid");

/** Anything more on an assertion would be a condition that its author expects and that we would ignore. */
function expectOnly(element: XmlElement, names: readonly string[]): void {
  const stray = element.attributes.find((each) =>
    inPolicyNamespace(each) ? !["Optional", "Ignorable"].includes(each.local) : each.uri || !names.includes(each.local),
  );
  if (stray) throw refuse(element, `${element.name} takes no attribute ${quote(stray.name)}.`);
  if (elementsOf(element).length > 0 || trimmedText(element)) throw refuse(element, `${element.name} must be empty.`);
}

function readRole(element: XmlElement): PolicyAssertion {
  expectOnly(element, ["name"]);
  const role = trimSpace(requiredAttribute(element, "name"));
  if (!role) throw refuse(element, `${element.name} has an empty name.`);
  return { needs: `the role ${role}`, role, isMet: ({ roles }) => roles.has(role) };
}

const READERS = new Map([["Role", readRole]]);

function readAssertion(element: XmlElement): PolicyAssertion {
  const reader = element.uri === VO_POLICY ? READERS.get(element.local) : undefined;
  if (reader) return reader(element);
  const known = [...READERS.keys()].join(", ");
  throw refuse(
    element,
    `The assertion ${quote(clark(element))} cannot be enforced. Those that can, in ${VO_POLICY}: ${known}.`,
  );
}

export function compilePolicy(document: string): CompiledPolicy {
  if (document.length > MAX_POLICY_LENGTH) {
    throw new GuildhallError("policy-invalid", `A policy has at most ${MAX_POLICY_LENGTH} characters.`);
  }
  return readExpression(parseXml(document), readAssertion);
}
