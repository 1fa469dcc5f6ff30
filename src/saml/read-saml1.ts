import { strictReader } from "../xml/strict.js";
import { attribute, childrenNamed, elementsOf, trimSpace, type XmlElement } from "../xml/tree.js";
import { type Assertion, type Confirmation, type NameId, SAML1 } from "./assertion.js";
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

const { optional, requiredAttribute, refuse } = strictReader("token-invalid");

function nameOf(subject: XmlElement): NameId | undefined {
  const name = optional(subject, SAML1, "NameIdentifier");
  return name && readNameId(name);
}

function confirmationsOf(subject: XmlElement): Confirmation[] {
  const confirmation = optional(subject, SAML1, "SubjectConfirmation");
  const methods = confirmation ? childrenNamed(confirmation, SAML1, "ConfirmationMethod") : [];
  const keys = methods.length > 0 ? keyHintsIn(confirmation) : [];
  return [...new Set(methods.map((method) => confirmationMethod(plainText(method))))].map((method) => ({
    method,
    keys,
  }));
}

/** Shibboleth puts a whole URI in the name. AD FS splits a claim's URI at its last slash. */
function attributeNameOf(element: XmlElement): string {
  const name = requiredAttribute(element, "AttributeName");
  const namespace = attribute(element, "AttributeNamespace") ?? "";
  return /^https?:/.test(namespace) && !name.includes(":") ? `${namespace.replace(/\/$/, "")}/${name}` : name;
}

export function readSaml1(element: XmlElement): Assertion {
  if (requiredAttribute(element, "MajorVersion") !== "1")
    throw refuse(element, "The assertion's MajorVersion is not 1.");
  // Each statement has a Subject of its own.
  const subjects = elementsOf(element).flatMap((statement) => optional(statement, SAML1, "Subject") ?? []);
  const names = subjects.map(nameOf);
  if (new Set(names.map((name) => name?.value)).size > 1) {
    throw refuse(element, "The token's statements are about different subjects.");
  }
  const confirmed = subjects.map(confirmationsOf).filter((each) => each.length > 0);
  const allowed = confirmed.map((each) => new Set(each.map(({ method }) => method)));
  const conditions = optional(element, SAML1, "Conditions");
  const all = (name: string): XmlElement[] => (conditions ? childrenNamed(conditions, SAML1, name) : []);
  const [statement] = childrenNamed(element, SAML1, "AuthenticationStatement");
  return {
    version: "1.1",
    id: requiredAttribute(element, "AssertionID"),
    issuer: trimSpace(requiredAttribute(element, "Issuer")),
    issueInstant: requiredTime(element, "IssueInstant"),
    subject: names[0],
    // A way that one statement allows and another does not would let the weaker stand for both.
    confirmations: (confirmed[0] ?? []).filter(({ method }) => allowed.every((each) => each.has(method))),
    ...validityOf(conditions),
    audienceRestrictions: all("AudienceRestrictionCondition").map(audiencesOf),
    oneTimeUse: all("DoNotCacheCondition").length > 0,
    unknownConditions: unknownConditions(conditions, ["AudienceRestrictionCondition", "DoNotCacheCondition"]),
    authentication: statement && {
      instant: requiredTime(statement, "AuthenticationInstant"),
      contextClass: attribute(statement, "AuthenticationMethod"),
    },
    attributes: readAttributes(element, attributeNameOf),
  };
}
