// What a provider may ask over SOAP: AttributeQuery and AuthzDecisionQuery.
import { strictReader } from "../xml/strict.js";
import { attribute, childrenNamed, elementsOf, trimmedText, type XmlElement } from "../xml/tree.js";
import { type Markup, xml } from "../xml/write.js";
import { type Attributes, type NameId, SAML2 } from "./assertion.js";
import { plainText, readNameId } from "./assertion-parts.js";
import { attributeName } from "./attributes.js";

export interface Action {
  readonly namespace: string;
  readonly name: string;
}

export interface DecisionQuery {
  readonly resource: string;
  readonly actions: readonly Action[];
  /** The subject's own token. */
  readonly evidence: XmlElement | undefined;
}

const MAX_ACTIONS = 8;
const DEFAULT_ACTIONS = "urn:oasis:names:tc:SAML:1.0:action:rwedc-negation";
const { optional, required, requiredAttribute, refuse } = strictReader("request-invalid");

export function subjectOfQuery(query: XmlElement): NameId {
  return readNameId(required(required(query, SAML2, "Subject"), SAML2, "NameID"));
}

/** Those of `attributes` that the query asks for. Naming none asks for all, and so does naming no value. */
export function askedFor(query: XmlElement, attributes: Attributes): Attributes {
  const asked = childrenNamed(query, SAML2, "Attribute");
  if (asked.length === 0) return attributes;
  const given = new Map<string, readonly string[]>();
  for (const element of asked) {
    const name = attributeName(requiredAttribute(element, "Name"));
    const wanted = new Set(childrenNamed(element, SAML2, "AttributeValue").map(trimmedText));
    const values = attributes.get(name)?.filter((value) => wanted.size === 0 || wanted.has(value));
    if (values?.length) given.set(name, values);
  }
  return given;
}

export function readDecisionQuery(query: XmlElement): DecisionQuery {
  const actions = childrenNamed(query, SAML2, "Action");
  if (actions.length === 0 || actions.length > MAX_ACTIONS)
    throw refuse(query, `The query must have from 1 to ${MAX_ACTIONS} Actions.`);
  const holder = optional(query, SAML2, "Evidence");
  const [evidence, second] = holder ? elementsOf(holder) : [];
  if (second) throw refuse(second, "The Evidence must be one assertion.");
  return {
    resource: requiredAttribute(query, "Resource"),
    actions: actions.map((each) => ({
      namespace: attribute(each, "Namespace") ?? DEFAULT_ACTIONS,
      name: plainText(each),
    })),
    evidence,
  };
}

export function writeDecision({ resource, actions }: DecisionQuery, permitted: boolean): Markup {
  return xml`<saml:AuthzDecisionStatement Resource="${resource}" Decision="${permitted ? "Permit" : "Deny"}">
    ${actions.map(({ namespace, name }) => xml`<saml:Action Namespace="${namespace}">${name}</saml:Action>`)}
  </saml:AuthzDecisionStatement>`;
}
