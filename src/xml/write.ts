import { GuildhallError } from "../errors.js";
import { namespacesInScope, subtree, type XmlElement } from "./tree.js";

/** Text that is XML already. Everything else that `xml` is given gets escaped. */
export class Markup {
  constructor(readonly text: string) {}
}

export type Content = Markup | string | number | boolean | undefined | readonly Content[];

// eslint-disable-next-line no-control-regex -- these are the characters that XML 1.0 cannot carry
const ILLEGAL = /[\0-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]|\p{Surrogate}/gu;
// eslint-disable-next-line no-control-regex -- as ILLEGAL with all surrogates, which is far quicker to look for
const SUSPECT = /[\0-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]/;
const NAMED: Record<string, string> = { "&": "&amp;", "<": "&lt;", ">": "&gt;", '"': "&quot;" };

/** Escapes for text and for double-quoted attributes, with the line ends that some parser would fold. */
export function escapeXml(text: string): string {
  if (text.search(ILLEGAL) >= 0) {
    throw new GuildhallError("request-invalid", "A value holds a control character that XML cannot carry.");
  }
  return text.replace(/[&<>"\t\n\r\u0085\u2028\u2029]/g, (char) => NAMED[char] ?? `&#${char.charCodeAt(0)};`);
}

/** For messages and records, which must be written whatever they quote. */
export function printable(text: string): string {
  return SUSPECT.test(text) ? text.replace(ILLEGAL, "\ufffd") : text;
}

function render(content: Content): string {
  if (content === undefined) return "";
  if (content instanceof Markup) return content.text;
  if (typeof content === "object") return content.map(render).join("");
  return escapeXml(String(content));
}

const withoutLayout = new WeakMap<TemplateStringsArray, string[]>();

/** A template of XML. Line breaks in the template, and the indentation after them, are layout and are dropped. */
export function xml(parts: TemplateStringsArray, ...values: Content[]): Markup {
  let literals = withoutLayout.get(parts);
  if (!literals) {
    literals = parts.map((part) => part.replace(/\n\s*(?=[A-Za-z_][\w:.-]*=)/g, " ").replace(/\n\s*/g, ""));
    withoutLayout.set(parts, literals);
  }
  return new Markup(literals.reduce((text, literal, index) => text + literal + render(values[index]), ""));
}

/** ` name="value"`, or nothing if there is no value. */
export function optionalAttribute(name: string, value: string | number | undefined): Markup | undefined {
  return value === undefined ? undefined : xml` ${name}="${value}"`;
}

export function declarationName(prefix: string): string {
  return prefix ? `xmlns:${prefix}` : "xmlns";
}

/** An element's source as a document of its own, with the inherited namespaces that it may rely on. */
export function standalone(element: XmlElement, source: string): string {
  return withNamespaces(element, source.slice(element.start, element.end));
}

/** As `standalone`, for a text made from the element's, to be put where the namespaces `outer` are in scope. */
export function withNamespaces(element: XmlElement, text: string, outer?: ReadonlyMap<string, string>): string {
  // A signature can name, in a PrefixList, prefixes that nothing else uses.
  const used = new Set([...text.matchAll(/PrefixList=["']([^"']*)/g)].flatMap(([, list = ""]) => list.split(/\s+/)));
  // A prefix may also be used in text, where the parser does not see it.
  for (const [, word = "", colon] of text.matchAll(/([\w.\u0080-\uffff-]+)(:?)/g)) if (colon) used.add(word);
  if (subtree(element).some((inner) => !inner.prefix)) used.add("#default");
  let added = "";
  for (const [prefix, uri] of namespacesInScope(element.parent)) {
    if (!uri || outer?.get(prefix) === uri || element.declarations.has(prefix) || !used.has(prefix || "#default"))
      continue;
    added += ` ${declarationName(prefix)}="${escapeXml(uri)}"`;
  }
  const afterName = 1 + element.name.length;
  return text.slice(0, afterName) + added + text.slice(afterName);
}
