// What SAML 1.1 and 2.0 write alike.
import { quote } from "../errors.js";
import { XSI } from "../soap/namespaces.js";
import { DS } from "../wss/algorithms.js";
import { type KeyHint, readKeyInfo } from "../wss/key-info.js";
import { parseBoolean, parseDateTime } from "../xml/datatypes.js";
import { strictReader } from "../xml/strict.js";
import { attribute, childrenNamed, elementsOf, is, trimmedText, type XmlElement } from "../xml/tree.js";
import { type Attributes, type NameId, SAML2, type Validity } from "./assertion.js";
import { attributeName } from "./attributes.js";

const { requiredAttribute, refuse } = strictReader("token-invalid");

export function requiredTime(element: XmlElement, name: string): number {
  const text = requiredAttribute(element, name);
  const instant = parseDateTime(text);
  if (instant === undefined) throw refuse(element, `The token's ${name}, ${quote(text)}, is not a time.`);
  return instant;
}

export function validityOf(element: XmlElement | undefined): Validity {
  const time = (name: string): number | undefined =>
    element && attribute(element, name) !== undefined ? requiredTime(element, name) : undefined;
  return { notBefore: time("NotBefore"), notOnOrAfter: time("NotOnOrAfter") };
}

export function plainText(element: XmlElement): string {
  if (elementsOf(element).length > 0) throw refuse(element, `The token's ${element.local} must hold text only.`);
  return trimmedText(element);
}

export function readNameId(element: XmlElement): NameId {
  return {
    value: plainText(element),
    format: attribute(element, "Format"),
    qualifier: attribute(element, "NameQualifier"),
    spQualifier: attribute(element, "SPNameQualifier"),
  };
}

/** "bearer" for `urn:oasis:names:tc:SAML:2.0:cm:bearer`, and so on. */
export function confirmationMethod(uri: string): string {
  return /^urn:oasis:names:tc:SAML:[12]\.0:cm:(.+)$/.exec(uri)?.[1] ?? "unknown";
}

export function keyHintsIn(holder: XmlElement | undefined): KeyHint[] {
  return (holder ? childrenNamed(holder, DS, "KeyInfo") : []).map(readKeyInfo).filter((hint) => hint !== undefined);
}

export function audiencesOf(restriction: XmlElement): string[] {
  return childrenNamed(restriction, restriction.uri, "Audience").map(plainText);
}

export function unknownConditions(conditions: XmlElement | undefined, known: readonly string[]): string[] {
  return (conditions ? elementsOf(conditions) : [])
    .filter(({ uri, local }) => uri !== conditions?.uri || !known.includes(local))
    .map((condition) => attribute(condition, "type", XSI) ?? condition.name);
}

/** A value's text, with Shibboleth's older Scope attribute, or the NameID in it. Other structure is not a value. */
function readValue(value: XmlElement): string[] {
  if (parseBoolean(attribute(value, "nil", XSI) ?? "")) return [];
  const [child, ...others] = elementsOf(value);
  if (child) return is(child, SAML2, "NameID") && others.length === 0 ? [plainText(child)] : [];
  const scope = attribute(value, "Scope");
  return [scope ? `${trimmedText(value)}@${scope}` : trimmedText(value)];
}

export function readAttributes(assertion: XmlElement, nameOf: (attribute: XmlElement) => string): Attributes {
  const attributes = new Map<string, string[]>();
  for (const statement of childrenNamed(assertion, assertion.uri, "AttributeStatement")) {
    for (const element of childrenNamed(statement, assertion.uri, "Attribute")) {
      const name = attributeName(nameOf(element));
      const values = attributes.get(name) ?? [];
      for (const value of childrenNamed(element, assertion.uri, "AttributeValue")) values.push(...readValue(value));
      attributes.set(name, values);
    }
  }
  for (const [name, values] of attributes) if (values.length > 1) attributes.set(name, [...new Set(values)]);
  return attributes;
}
