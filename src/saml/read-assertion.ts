import { GuildhallError, quote } from "../errors.js";
import { strictReader } from "../xml/strict.js";
import { is, trimSpace, type XmlElement } from "../xml/tree.js";
import { type Assertion, SAML1, SAML2 } from "./assertion.js";
import { plainText } from "./assertion-parts.js";
import { readSaml1 } from "./read-saml1.js";
import { readSaml2 } from "./read-saml2.js";

const { required, requiredAttribute } = strictReader("token-invalid");

function isSaml2(element: XmlElement): boolean {
  if (is(element, SAML1, "Assertion")) return false;
  if (is(element, SAML2, "Assertion")) return true;
  throw new GuildhallError(
    "token-unsupported",
    `The token is ${quote(element.name)}, not a SAML 1.1 or 2.0 Assertion.`,
  );
}

/** The issuer that an assertion names. Before its signature is checked, this is good only for finding keys. */
export function claimedIssuer(element: XmlElement): string {
  return isSaml2(element)
    ? plainText(required(element, SAML2, "Issuer"))
    : trimSpace(requiredAttribute(element, "Issuer"));
}

export function assertionId(element: XmlElement): string {
  return requiredAttribute(element, isSaml2(element) ? "ID" : "AssertionID");
}

export function readAssertion(element: XmlElement): Assertion {
  return isSaml2(element) ? readSaml2(element) : readSaml1(element);
}
