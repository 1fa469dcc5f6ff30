import { quote } from "../errors.js";
import { strictReader } from "../xml/strict.js";
import { attribute, elementsOf, is, type XmlElement } from "../xml/tree.js";
import { PROTOCOL, SAML1, SAML2 } from "./assertion.js";
import { plainText } from "./assertion-parts.js";

const { optional, required, requiredAttribute, refuse } = strictReader("token-invalid");
const STATUS = "urn:oasis:names:tc:SAML:2.0:status:";

export function isAssertion({ uri, local }: XmlElement): boolean {
  return (uri === SAML2 || uri === SAML1) && (local === "Assertion" || local === "EncryptedAssertion");
}

export function isEncrypted(element: XmlElement): boolean {
  return is(element, SAML2, "EncryptedAssertion");
}

export function isResponse(element: XmlElement): boolean {
  return is(element, PROTOCOL, "Response");
}

export function responseIssuer(response: XmlElement): string | undefined {
  const issuer = optional(response, SAML2, "Issuer");
  return issuer && plainText(issuer);
}

/** Such as ["Success"], or ["Requester", "UnknownPrincipal"]. */
export function statusOf(response: XmlElement): string[] {
  const code = required(required(response, PROTOCOL, "Status"), PROTOCOL, "StatusCode");
  const inner = optional(code, PROTOCOL, "StatusCode");
  return [requiredAttribute(code, "Value"), (inner && attribute(inner, "Value")) ?? []]
    .flat()
    .map((uri) => uri.replace(STATUS, ""));
}

/** The token itself, or the one assertion of a successful Response. */
export function contentOf(token: XmlElement): XmlElement {
  if (!isResponse(token)) return token;
  const status = statusOf(token);
  if (status[0] !== "Success") throw refuse(token, `The Response's status is ${quote(status.join(", "))}.`);
  const [assertion, second] = elementsOf(token).filter(isAssertion);
  if (!assertion || second) throw refuse(token, "The Response must hold exactly one assertion.");
  return assertion;
}
