import { strictReader } from "../xml/strict.js";
import { attribute, childrenNamed, trimSpace, type XmlElement } from "../xml/tree.js";
import { type Assertion, type Authentication, type Confirmation, type ProxyRestriction, SAML2 } from "./assertion.js";
import {
  audiencesOf,
  confirmationMethod,
  keyHintsIn,
  plainText,
  readAttributes,
  readNameId,
  requiredTime,
  unknownConditions,
  validityOf,
} from "./assertion-parts.js";

const SESSION_END = "SessionNotOnOrAfter";
const { optional, required, requiredAttribute, refuse } = strictReader("token-invalid");

function readConfirmation(element: XmlElement): Confirmation {
  const data = optional(element, SAML2, "SubjectConfirmationData");
  return {
    method: confirmationMethod(trimSpace(requiredAttribute(element, "Method"))),
    recipient: data && attribute(data, "Recipient"),
    inResponseTo: data && attribute(data, "InResponseTo"),
    keys: keyHintsIn(data),
    ...validityOf(data),
  };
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
    sessionEnds: attribute(statement, SESSION_END) === undefined ? undefined : requiredTime(statement, SESSION_END),
  };
}

export function readSaml2(element: XmlElement): Assertion {
  if (requiredAttribute(element, "Version") !== "2.0") throw refuse(element, "The assertion's Version is not 2.0.");
  const subject = optional(element, SAML2, "Subject");
  const nameId = subject && optional(subject, SAML2, "NameID");
  const conditions = optional(element, SAML2, "Conditions");
  const all = (name: string): XmlElement[] => (conditions ? childrenNamed(conditions, SAML2, name) : []);
  const proxy = conditions && optional(conditions, SAML2, "ProxyRestriction");
  const [statement] = childrenNamed(element, SAML2, "AuthnStatement");
  return {
    version: "2.0",
    id: requiredAttribute(element, "ID"),
    issuer: plainText(required(element, SAML2, "Issuer")),
    issueInstant: requiredTime(element, "IssueInstant"),
    subject: nameId && readNameId(nameId),
    confirmations: subject ? childrenNamed(subject, SAML2, "SubjectConfirmation").map(readConfirmation) : [],
    ...validityOf(conditions),
    audienceRestrictions: all("AudienceRestriction").map(audiencesOf),
    oneTimeUse: all("OneTimeUse").length > 0,
    proxyRestriction: proxy && readProxyRestriction(proxy),
    unknownConditions: unknownConditions(conditions, ["AudienceRestriction", "OneTimeUse", "ProxyRestriction"]),
    authentication: statement && readAuthentication(statement),
    attributes: readAttributes(element, (each) => requiredAttribute(each, "Name")),
  };
}
