// From a document to what is decided on. A policy with anything that cannot be enforced is refused.
import { GuildhallError, quote } from "../errors.js";
import { parseXml } from "../xml/parse.js";
import { strictReader } from "../xml/strict.js";
import { clark, elementsOf, trimmedText, type XmlElement } from "../xml/tree.js";
import { type AssertionType, Parameters, type PolicyAssertion, VO_POLICY } from "./assertions/assertion.js";
import { BodyValue, LocalAccount, Network, Priority, Quota } from "./assertions/call.js";
import { NetworkSession, SessionTime, Vlan } from "./assertions/network.js";
import { isSecurityAssertion, readSecurityAssertion } from "./assertions/security.js";
import { TimeWindow } from "./assertions/time-window.js";
import { Attribute, Authentication, Entitlement, Group, Identity, Issuer, Role } from "./assertions/who.js";
import { UNSEEN } from "./facts.js";
import {
  all,
  type AssertionReader,
  assertionsIn,
  type Expression,
  flagOn,
  inPolicyNamespace,
  only,
  readExpression,
} from "./framework/expression.js";

export type CompiledPolicy = Expression<PolicyAssertion>;

export const ASSERTION_TYPES: Readonly<Record<string, AssertionType>> = {
  Role,
  Group,
  Entitlement,
  Attribute,
  Issuer,
  Identity,
  Authentication,
  TimeWindow,
  Network,
  NetworkSession,
  Quota,
  BodyValue,
  Priority,
  LocalAccount,
  Vlan,
  SessionTime,
};

/** Every call walks its policies, on a node that other VOs share. */
export const MAX_POLICY_LENGTH = 65_536;
const MAX_PATTERNS = 32;
const MAX_QUOTAS = 16;

const { refuse } = strictReader("policy-invalid");

/** Anything more on an assertion would be a condition that its author expects and that we would ignore. */
function checkAttributes(element: XmlElement, names: readonly string[]): void {
  const stray = element.attributes.find((each) =>
    inPolicyNamespace(each) ? !["Optional", "Ignorable"].includes(each.local) : each.uri || !names.includes(each.local),
  );
  if (stray)
    throw refuse(
      element,
      `${element.name} takes no attribute ${quote(stray.name)}. It takes: ${names.join(", ") || "none"}.`,
    );
  if (trimmedText(element)) throw refuse(element, `${element.name} must hold no text.`);
}

function typeOf(element: XmlElement): AssertionType {
  const type =
    element.uri === VO_POLICY && Object.hasOwn(ASSERTION_TYPES, element.local)
      ? ASSERTION_TYPES[element.local]
      : undefined;
  if (type) return type;
  const known = [...Object.keys(ASSERTION_TYPES), "Not"].join(", ");
  throw refuse(
    element,
    `The assertion ${quote(clark(element))} cannot be enforced. Those that can, in ${VO_POLICY}: ${known}.`,
  );
}

function readPlain(element: XmlElement): PolicyAssertion {
  const type = typeOf(element);
  checkAttributes(
    element,
    Object.keys(type.attributes).map((name) => name.replace("?", "")),
  );
  if (elementsOf(element).length > 0) throw refuse(element, `${element.name} must be empty.`);
  return { kind: element.local, line: element.line, ...type.read(new Parameters(element)) };
}

function readNot(element: XmlElement): PolicyAssertion {
  checkAttributes(element, []);
  const [inner, second] = elementsOf(element);
  // A nested policy would be split by normalising, and a banned caller would meet one of the halves.
  const isPlain =
    inner?.uri === VO_POLICY && inner.local !== "Not" && typeOf(inner).negatable && !flagOn(inner, "Optional");
  if (!inner || second || !isPlain) {
    const negatable = Object.entries(ASSERTION_TYPES).flatMap(([name, type]) => (type.negatable ? name : []));
    throw refuse(element, `${element.name} holds exactly one plain assertion, of: ${negatable.join(", ")}.`);
  }
  const negated = readPlain(inner);
  return {
    kind: "Not",
    line: element.line,
    negated,
    bodyPath: negated.bodyPath,
    needs: `the absence of ${negated.needs}`,
    safely: "a call that it does not exclude",
    remedy: "Ask a manager of the VO.",
    test(facts) {
      const truths = [negated.test(facts)];
      for (const persona of facts.linked) truths.push(negated.test(Object.assign({}, facts, persona)));
      if (truths.includes(true)) return false;
      if (truths.includes(undefined)) return undefined;
      return truths.includes(UNSEEN) ? UNSEEN : true;
    },
  };
}

function compile(document: string, onReference?: AssertionReader<PolicyAssertion>): CompiledPolicy {
  if (document.length > MAX_POLICY_LENGTH) {
    throw new GuildhallError(
      "policy-invalid",
      `A policy, with those that it refers to, has at most ${MAX_POLICY_LENGTH} characters.`,
    );
  }
  if (document.split(/\spattern\s*=/).length > MAX_PATTERNS + 1) {
    throw new GuildhallError("policy-invalid", `A policy has at most ${MAX_PATTERNS} patterns.`);
  }
  const read = (element: XmlElement): CompiledPolicy => {
    if (isSecurityAssertion(element)) return readSecurityAssertion(element, onReference);
    return only(element.uri === VO_POLICY && element.local === "Not" ? readNot(element) : readPlain(element));
  };
  const compiled = readExpression(parseXml(document), read, onReference);
  const surplus = assertionsIn(compiled).filter(({ quota }) => quota)[MAX_QUOTAS];
  if (surplus)
    throw new GuildhallError("policy-invalid", `A policy has at most ${MAX_QUOTAS} quotas.`, { line: surplus.line });
  return compiled;
}

/** `document` has its references in line. */
export function compilePolicy(document: string): CompiledPolicy {
  return compile(document);
}

/** Checks a document as it was written, so that a mistake has its own line, and passes over its references. */
export function checkPolicy(document: string): void {
  compile(document, () => all());
}
