import { GuildhallError, quote } from "../errors.js";
import { parseBoolean, parseDateTime } from "../xml/datatypes.js";
import { XSI } from "../soap/namespaces.js";
import { strictReader } from "../xml/strict.js";
import { attribute, childrenNamed, elementsOf, is, trimmedText, trimSpace, type XmlElement } from "../xml/tree.js";
import {
  type Assertion,
  type Attributes,
  type Authentication,
  type Confirmation,
  type NameId,
  type ProxyRestriction,
  SAML2,
  type Validity,
} from "./assertion.js";
import { attributeName } from "./attributes.js";

const { optional, required, requiredAttribute, refuse } = strictReader("token-invalid");
const KNOWN_CONDITIONS = ["AudienceRestriction", "OneTimeUse", "ProxyRestriction"];

function requiredTime(element: XmlElement, name: string): number {
  const text = requiredAttribute(element, name);
  const instant = parseDateTime(text);
  if (instant === undefined) throw refuse(element, `The token's ${name}, ${quote(text)}, is not a time.`);
  return instant;
}

function validityOf(element: XmlElement | undefined): Validity {
  const time = (name: string): number | undefined =>
    element && attribute(element, name) !== undefined ? requiredTime(element, name) : undefined;
  return { notBefore: time("NotBefore"), notOnOrAfter: time("NotOnOrAfter") };
}

function plainText(element: XmlElement): string {
  if (elementsOf(element).length > 0) throw refuse(element, `The token's ${element.local} must hold text only.`);
  return trimmedText(element);
}

function readNameId(element: XmlElement): NameId {
  return {
    value: plainText(element),
    format: attribute(element, "Format"),
    qualifier: attribute(element, "NameQualifier"),
  };
}

function readConfirmation(element: XmlElement): Confirmation {
  const data = optional(element, SAML2, "SubjectConfirmationData");
  return {
    method: trimSpace(requiredAttribute(element, "Method")),
    recipient: data && attribute(data, "Recipient"),
    ...validityOf(data),
  };
}

function audiencesOf(restriction: XmlElement): string[] {
  return childrenNamed(restriction, restriction.uri, "Audience").map(plainText);
}

function readProxyRestriction(element: XmlElement): ProxyRestriction {
  const count = attribute(element, "Count");
  if (count !== undefined && !/^\d{1,9}$/.test(trimSpace(count))) {
    throw refuse(element, "The ProxyRestriction's Count is not a number.");
  }
  return { count: count === undefined ? undefined : Number(count), audiences: audiencesOf(element) };
}

function readAuthentication(statement: XmlElement): Authentication {
  const context = optional(statement, SAML2, "AuthnContext");
  const contextClass = context && optional(context, SAML2, "AuthnContextClassRef");
  return {
    instant: requiredTime(statement, "AuthnInstant"),
    contextClass: contextClass && plainText(contextClass),
    sessionIndex: attribute(statement, "SessionIndex"),
  };
}

/** A value's text, with Shibboleth's older Scope attribute, or the NameID in it. Other structure is not a value. */
function readValue(value: XmlElement): string[] {
  if (parseBoolean(attribute(value, "nil", XSI) ?? "")) return [];
  const [child, ...others] = elementsOf(value);
  if (child) return is(child, SAML2, "NameID") && others.length === 0 ? [plainText(child)] : [];
  const scope = attribute(value, "Scope");
  return [scope ? `${trimmedText(value)}@${scope}` : trimmedText(value)];
}

function readAttributes(assertion: XmlElement): Attributes {
  const attributes = new Map<string, string[]>();
  for (const statement of childrenNamed(assertion, assertion.uri, "AttributeStatement")) {
    for (const element of childrenNamed(statement, assertion.uri, "Attribute")) {
      const name = attributeName(requiredAttribute(element, "Name"));
      const values = childrenNamed(element, assertion.uri, "AttributeValue").flatMap(readValue);
      attributes.set(name, [...new Set([...(attributes.get(name) ?? []), ...values])]);
    }
  }
  return attributes;
}

/** The issuer that a token names. Before its signature is checked, this is good only for finding keys. */
export function claimedIssuer(element: XmlElement): string {
  if (!is(element, SAML2, "Assertion")) {
    throw new GuildhallError("token-unsupported", `The token is ${quote(element.name)}, not a SAML 2.0 Assertion.`);
  }
  return plainText(required(element, SAML2, "Issuer"));
}

export function assertionId(element: XmlElement): string {
  return requiredAttribute(element, "ID");
}

export function readAssertion(element: XmlElement): Assertion {
  const issuer = claimedIssuer(element);
  if (requiredAttribute(element, "Version") !== "2.0") throw refuse(element, "The assertion's Version is not 2.0.");
  const subject = optional(element, SAML2, "Subject");
  const nameId = subject && optional(subject, SAML2, "NameID");
  const conditions = optional(element, SAML2, "Conditions");
  const each = conditions ? elementsOf(conditions) : [];
  const proxy = conditions && optional(conditions, SAML2, "ProxyRestriction");
  const [statement] = childrenNamed(element, SAML2, "AuthnStatement");
  return {
    id: assertionId(element),
    issuer,
    issueInstant: requiredTime(element, "IssueInstant"),
    subject: nameId && readNameId(nameId),
    confirmations: subject ? childrenNamed(subject, SAML2, "SubjectConfirmation").map(readConfirmation) : [],
    ...validityOf(conditions),
    audienceRestrictions: each.filter((one) => is(one, SAML2, "AudienceRestriction")).map(audiencesOf),
    oneTimeUse: each.some((one) => is(one, SAML2, "OneTimeUse")),
    proxyRestriction: proxy && readProxyRestriction(proxy),
    unknownConditions: each
      .filter((one) => one.uri !== SAML2 || !KNOWN_CONDITIONS.includes(one.local))
      .map((one) => attribute(one, "type", XSI) ?? one.name),
    authentication: statement && readAuthentication(statement),
    attributes: readAttributes(element),
  };
}
