import type { X509Certificate } from "node:crypto";
import { type Der, malformed, oid, sequence, TAG, tagged } from "./der.js";
import { type Attribute, attributeValue, type Dn, nameOfType } from "./dn-attributes.js";
import { parseDn } from "./dn-parse.js";
import { fieldsOf } from "./fields.js";

export type { Dn } from "./dn-attributes.js";
export { parseDn };

// What cannot be seen, breaks a line or is lost to trimming. Fixed ranges, because ids must outlast Unicode versions.
const UNSEEN =
  /[\p{Cc}\u00a0\u00ad\u061c\u1680\u180e\u2000-\u200f\u2028-\u202f\u205f-\u206f\u3000\ufeff\ufffe\uffff]|^ | $/gu;

function formatAttribute({ type, value }: Attribute): string {
  if (typeof value !== "string") return `${nameOfType(type)}=#${value.toString("hex")}`;
  const escaped = value
    .replace(/["+,;<>\\]|^#/g, "\\$&")
    .replace(UNSEEN, (character) => Buffer.from(character).toString("hex").toUpperCase().replace(/../g, "\\$&"));
  return `${nameOfType(type)}=${escaped}`;
}

function formatRelative(attributes: readonly Attribute[]): string {
  return attributes.map(formatAttribute).sort().join("+");
}

/** The canonical RFC 4514 string. It is stored as a member's id, so it must never change for a name. */
export function formatDn(dn: Dn): string {
  return dn.map(formatRelative).reverse().join(",");
}

/** For chaining and name constraints, where RFC 5280 ignores case and spacing. Not for telling members apart. */
export function foldedDn(dn: Dn): string {
  const fold = ({ type, value }: Attribute): Attribute => ({
    type,
    value: typeof value === "string" ? value.normalize("NFKC").toLowerCase().replace(/\s+/g, " ").trim() : value,
  });
  return formatDn(dn.map((attributes) => attributes.map(fold)));
}

export function readDn(name: Der | undefined): Dn {
  return sequence(name).map((set) => {
    const attributes = tagged(set, TAG.set).children();
    if (attributes.length === 0) throw malformed();
    return attributes.map((attribute) => {
      const [type, value, extra] = sequence(attribute);
      if (!value || extra) throw malformed();
      return { type: oid(type), value: attributeValue(value) };
    });
  });
}

export function subjectDn(certificate: X509Certificate): Dn {
  return readDn(fieldsOf(certificate).subject);
}

export function issuerDn(certificate: X509Certificate): Dn {
  return readDn(fieldsOf(certificate).issuer);
}

/** The id of whoever has this distinguished name, in any spelling. Undefined if it is not one. */
export function dnId(text: string): string | undefined {
  try {
    return text.includes("=") ? formatDn(parseDn(text)) : undefined;
  } catch {
    return undefined;
  }
}
