import { GuildhallError } from "../errors.js";
import { CanonicalOrder } from "./canonical-order.js";
import type { XmlHandler } from "./reader.js";
import {
  namespacesInScope,
  XML_NAMESPACE,
  type XmlAttribute,
  type XmlElement,
  type XmlLeaf,
  type XmlNode,
} from "./tree.js";
import { declarationName } from "./write.js";

export interface C14nMethod {
  readonly exclusive: boolean;
  readonly comments: boolean;
  /** The InclusiveNamespaces PrefixList, with "" for `#default`. */
  readonly prefixes?: ReadonlySet<string>;
}

const ESCAPES: Record<string, string> = {
  "&": "&amp;",
  "<": "&lt;",
  ">": "&gt;",
  '"': "&quot;",
  "\t": "&#x9;",
  "\n": "&#xA;",
  "\r": "&#xD;",
};
const escapeChar = (char: string): string => ESCAPES[char] ?? char;
// Looking first is much quicker than replacing nothing.
const escapeText = (text: string): string => (/[&<>\r]/.test(text) ? text.replace(/[&<>\r]/g, escapeChar) : text);
const escapeValue = (text: string): string =>
  /[&<"\t\n\r]/.test(text) ? text.replace(/[&<"\t\n\r]/g, escapeChar) : text;

function withInheritedXmlAttributes(element: XmlElement): XmlAttribute[] {
  const attributes = new Map(element.attributes.map((each) => [each.name, each]));
  for (let ancestor = element.parent; ancestor; ancestor = ancestor.parent) {
    for (const each of ancestor.attributes)
      if (each.uri === XML_NAMESPACE && !attributes.has(each.name)) attributes.set(each.name, each);
  }
  return [...attributes.values()];
}

type Binding = [prefix: string, uri: string];

const NO_BINDINGS: Binding[] = [];
const hasPrefix = ({ prefix }: XmlAttribute): boolean => prefix !== "";

/** Canonical XML 1.0 and Exclusive Canonical XML, of a subtree or a document that arrives as events. */
export class Canonicalizer implements XmlHandler {
  private readonly rendered = new Map<string, string>();
  /** For each open element, the bindings to restore when it closes. */
  private readonly shadowed: Binding[][] = [];
  private readonly order = new CanonicalOrder();
  private pastRoot = false;

  constructor(
    private readonly method: C14nMethod,
    private readonly write: (text: string) => void,
  ) {}

  open(element: XmlElement): void {
    const isApex = this.shadowed.length === 0;
    let tag = `<${element.name}`;
    for (const [prefix, uri] of this.bind(element, isApex)) tag += ` ${declarationName(prefix)}="${escapeValue(uri)}"`;
    const attributes = isApex && !this.method.exclusive ? withInheritedXmlAttributes(element) : element.attributes;
    for (const { name, value } of this.order.sorted(attributes)) tag += ` ${name}="${escapeValue(value)}"`;
    this.write(`${tag}>`);
  }

  close(element: XmlElement): void {
    for (const [prefix, uri] of this.shadowed.pop() ?? []) this.rendered.set(prefix, uri);
    this.pastRoot = this.shadowed.length === 0;
    this.write(`</${element.name}>`);
  }

  leaf(node: XmlLeaf): void {
    if (node.kind === "text") return this.write(escapeText(node.value));
    if (node.kind === "comment" && !this.method.comments) return;
    const text =
      node.kind === "instruction" ? `<?${node.target}${node.value && ` ${node.value}`}?>` : `<!--${node.value}-->`;
    if (this.shadowed.length > 0) this.write(text);
    else this.write(this.pastRoot ? `\n${text}` : `${text}\n`);
  }

  /** The declarations that this element must render, in order. */
  private bind(element: XmlElement, isApex: boolean): Binding[] {
    const { exclusive, prefixes } = this.method;
    const isBound = exclusive && !prefixes?.size && (this.rendered.get(element.prefix) ?? "") === element.uri;
    if (isBound && !element.attributes.some(hasPrefix)) {
      this.shadowed.push(NO_BINDINGS);
      return NO_BINDINGS;
    }
    const added: Binding[] = [];
    const shadowed: Binding[] = [];
    const need = (prefix: string, uri: string): void => {
      const before = this.rendered.get(prefix) ?? "";
      if (before === uri || prefix === "xml") return;
      this.rendered.set(prefix, uri);
      shadowed.push([prefix, before]);
      added.push([prefix, uri]);
    };
    if (!exclusive || prefixes?.size) {
      for (const [prefix, uri] of isApex ? namespacesInScope(element) : element.declarations) {
        if (!exclusive || prefixes?.has(prefix)) need(prefix, uri);
      }
    }
    need(element.prefix, element.uri);
    for (const { prefix, uri } of element.attributes) if (prefix) need(prefix, uri);
    this.shadowed.push(shadowed);
    return added.length > 1 ? added.sort(([a], [b]) => this.order.compare(a, b)) : added;
  }
}

// Exclusive canonicalisation repeats a namespace on each element that uses it, so a small input can swell.
const MAX_GROWTH = 32;

/** The canonical form of an element, or of a document's nodes, without the element `omit`. */
export function canonicalize(input: XmlElement | readonly XmlNode[], method: C14nMethod, omit?: XmlElement): string {
  const nodes = "kind" in input ? [input] : input;
  const size = nodes.reduce((sum, node) => sum + ("end" in node ? node.end - node.start : node.value.length), 0);
  let output = "";
  const canonicalizer = new Canonicalizer(method, (text) => {
    output += text;
    if (output.length > 65_536 + size * MAX_GROWTH) {
      throw new GuildhallError("limit-exceeded", "The signed XML grows too large in its canonical form.");
    }
  });
  const walk = (node: XmlNode): void => {
    if (node.kind !== "element") return canonicalizer.leaf(node);
    if (node === omit) return;
    canonicalizer.open(node);
    node.children.forEach(walk);
    canonicalizer.close(node);
  };
  nodes.forEach(walk);
  return output;
}
