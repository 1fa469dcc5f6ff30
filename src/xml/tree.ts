export const XML_NAMESPACE = "http://www.w3.org/XML/1998/namespace";

export interface QName {
  readonly uri: string;
  readonly local: string;
}

export interface XmlAttribute extends QName {
  /** As written, with its prefix. */
  readonly name: string;
  readonly prefix: string;
  readonly value: string;
}

export interface XmlElement extends QName {
  readonly kind: "element";
  readonly name: string;
  readonly prefix: string;
  /** Without the namespace declarations. */
  readonly attributes: readonly XmlAttribute[];
  /** Prefix to URI, as declared on this element. The default namespace has the prefix "". */
  readonly declarations: ReadonlyMap<string, string>;
  readonly parent: XmlElement | undefined;
  readonly children: XmlNode[];
  /** Offsets in the source text: of `<`, past the start tag, and past the end tag. */
  readonly start: number;
  readonly contentStart: number;
  end: number;
  readonly line: number;
}

export type XmlLeaf =
  | { readonly kind: "text" | "comment"; readonly value: string }
  | { readonly kind: "instruction"; readonly target: string; readonly value: string };

export type XmlNode = XmlElement | XmlLeaf;

export function is(name: QName, uri: string, local: string): boolean {
  return name.local === local && name.uri === uri;
}

export function clark(name: QName): string {
  return name.uri ? `{${name.uri}}${name.local}` : name.local;
}

export function elementsOf(parent: XmlElement): XmlElement[] {
  return parent.children.filter((node) => node.kind === "element");
}

export function childrenNamed(parent: XmlElement, uri: string, local: string): XmlElement[] {
  return parent.children.filter((node): node is XmlElement => node.kind === "element" && is(node, uri, local));
}

/** The element and all the elements below it, in document order. */
export function subtree(root: XmlElement, found: XmlElement[] = []): XmlElement[] {
  found.push(root);
  for (const node of root.children) if (node.kind === "element") subtree(node, found);
  return found;
}

export function attribute(element: XmlElement, local: string, uri = ""): string | undefined {
  for (const candidate of element.attributes) if (is(candidate, uri, local)) return candidate.value;
  return undefined;
}

/** All of the element's own text: a comment in the middle of a name must not cut it short. */
export function textOf(element: XmlElement): string {
  let text = "";
  for (const node of element.children) if (node.kind === "text") text += node.value;
  return text;
}

/** Trims XML's four white space characters and no others, so that distinct names stay distinct. */
export function trimSpace(text: string): string {
  const isSpace = (code: number): boolean => code === 0x20 || code === 0x0a || code === 0x09 || code === 0x0d;
  let from = 0;
  let to = text.length;
  while (from < to && isSpace(text.charCodeAt(from))) from++;
  while (to > from && isSpace(text.charCodeAt(to - 1))) to--;
  return text.slice(from, to);
}

export function trimmedText(element: XmlElement): string {
  return trimSpace(textOf(element));
}

export function namespacesInScope(element: XmlElement | undefined): Map<string, string> {
  const scope = new Map<string, string>();
  for (let at = element; at; at = at.parent) {
    for (const [prefix, uri] of at.declarations) if (!scope.has(prefix)) scope.set(prefix, uri);
  }
  return scope;
}

/** Resolves a QName written in an attribute or in text. Undefined if its prefix is not declared. */
export function resolveQName(element: XmlElement, text: string): QName | undefined {
  const name = trimSpace(text);
  const colon = name.indexOf(":");
  const prefix = colon < 0 ? "" : name.slice(0, colon);
  let declarer: XmlElement | undefined = element;
  while (declarer && !declarer.declarations.has(prefix)) declarer = declarer.parent;
  const uri = declarer?.declarations.get(prefix) ?? (prefix ? undefined : "");
  return uri === undefined ? undefined : { uri, local: name.slice(colon + 1) };
}

/** A copy of a string cut from a message. V8 would keep the whole message alive for the original. */
export function detached(text: string): string {
  return Buffer.from(text).toString();
}
