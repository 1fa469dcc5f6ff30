import { setImmediate as nextTurn } from "node:timers/promises";
import { SaxesParser, type SaxesTagNS } from "saxes";
import { GuildhallError } from "../errors.js";
import { isRecognised, NO_DECLARATIONS, readQuickly, type Recogniser, XMLNS } from "./quick-reader.js";
import type { XmlAttribute, XmlElement, XmlLeaf } from "./tree.js";

/** Receives a document in order. Elements know their parent; only the handler gives them children. */
export interface XmlHandler {
  open(element: XmlElement, depth: number): void;
  close(element: XmlElement, depth: number): void;
  leaf(node: XmlLeaf, parent: XmlElement | undefined): void;
}

const MAX_ATTRIBUTES = 1024;
const MAX_DECLARATIONS = 512;
const MAX_NAME_LENGTH = 1024;
const MAX_NAMESPACE_LENGTH = 1024;
const SLICE_LENGTH = 64 * 1024;

type Options = { xmlns: true; defaultXMLVersion: "1.0"; forceXMLVersion: true };

/** One strict pass over XML 1.0 with namespaces and no DOCTYPE. */
class Pass extends SaxesParser<Options> {
  private current: XmlElement | undefined = undefined;
  private depth = 0;
  private attributeCount = 0;
  private declarationCount = 0;

  constructor(
    private readonly source: string,
    handler: XmlHandler,
    maxDepth: number,
  ) {
    super({ xmlns: true, defaultXMLVersion: "1.0", forceXMLVersion: true });
    const text = (value: string): void => {
      if (this.current) handler.leaf({ kind: "text", value }, this.current);
    };
    this.on("text", text);
    this.on("cdata", text);
    this.on("comment", (value) => handler.leaf({ kind: "comment", value }, this.current));
    this.on("processinginstruction", ({ target, body }) =>
      handler.leaf({ kind: "instruction", target, value: body }, this.current),
    );
    this.on("doctype", () => this.fail("a DOCTYPE is not allowed"));
    this.on("attribute", ({ name, prefix, value }) => {
      if (++this.attributeCount > MAX_ATTRIBUTES) this.overLimit(`An element has over ${MAX_ATTRIBUTES} attributes.`);
      this.checkName(name);
      if (prefix !== "xmlns" && name !== "xmlns") return;
      if (name !== "xmlns:xml" && ++this.declarationCount > MAX_DECLARATIONS) {
        this.overLimit(`Over ${MAX_DECLARATIONS} namespace declarations are in scope.`);
      }
      if (value.length > MAX_NAMESPACE_LENGTH)
        this.overLimit(`A namespace is over ${MAX_NAMESPACE_LENGTH} characters.`);
      // saxes would trim it and other parsers would not, so they would disagree on the element's name.
      if (value !== value.trim()) this.fail("a namespace starts or ends with white space");
    });
    this.on("opentag", (tag) => {
      if (++this.depth > maxDepth) this.overLimit(`The XML is nested more than ${maxDepth} deep.`);
      this.checkName(tag.name);
      this.attributeCount = 0;
      this.current = this.element(tag);
      handler.open(this.current, this.depth);
    });
    this.on("closetag", () => {
      const element = this.current;
      if (!element) return;
      element.end = this.position;
      this.declarationCount -= element.declarations.size;
      this.current = element.parent;
      handler.close(element, this.depth--);
    });
  }

  override fail(message: string): never {
    const cause = message.slice(0, 200).toWellFormed().replace(/\.$/, "");
    throw new GuildhallError("xml-invalid", `Ill-formed XML at line ${this.line}, column ${this.column}: ${cause}.`, {
      line: this.line,
    });
  }

  /** V8 hashes a very long string by its length alone, so a table of such names takes quadratic time. */
  private checkName(name: string): void {
    if (name.length > MAX_NAME_LENGTH) this.overLimit(`A name is over ${MAX_NAME_LENGTH} characters.`);
  }

  private overLimit(message: string): never {
    throw new GuildhallError("limit-exceeded", message, { line: this.line });
  }

  private element(tag: SaxesTagNS): XmlElement {
    const attributes: XmlAttribute[] = [];
    let declarations: Map<string, string> | undefined;
    for (const name in tag.attributes) {
      const found = tag.attributes[name] as XmlAttribute;
      if (found.uri !== XMLNS) attributes.push(found);
      else if (name !== "xmlns:xml") (declarations ??= new Map()).set(found.prefix ? found.local : "", found.value);
    }
    const contentStart = this.position;
    return {
      kind: "element",
      name: tag.name,
      prefix: tag.prefix,
      local: tag.local,
      uri: tag.uri,
      attributes,
      declarations: declarations ?? NO_DECLARATIONS,
      parent: this.current,
      children: [],
      // No attribute value can hold a "<".
      start: this.source.lastIndexOf("<", contentStart - 1),
      contentStart,
      end: contentStart,
      line: this.line,
    };
  }
}

/** By saxes alone. */
export function readStrictly(source: string, handler: XmlHandler, maxDepth: number): void {
  new Pass(source, handler, maxDepth).write(source).close();
}

/** The tree of a small and plain document. */
export function quickTree(source: string, maxDepth: number, recognise?: Recogniser): XmlElement | undefined {
  return source.length <= SLICE_LENGTH ? readQuickly(source, maxDepth, recognise) : undefined;
}

/** Takes a tree apart into the events that saxes would have sent. The content of what was recognised is left out. */
function replay(element: XmlElement, handler: XmlHandler, depth: number): void {
  const content = isRecognised(element) ? [] : element.children;
  if (content.length > 0) (element as { children: unknown }).children = [];
  handler.open(element, depth);
  for (const node of content) {
    if (node.kind === "element") replay(node, handler, depth + 1);
    else handler.leaf(node, element);
  }
  handler.close(element, depth);
}

export function readXml(source: string, handler: XmlHandler, maxDepth: number): void {
  const root = quickTree(source, maxDepth);
  if (root) replay(root, handler, 1);
  else readStrictly(source, handler, maxDepth);
}

/** As `readXml`, but lets other work run while it reads a large document. */
export async function readXmlInTurns(
  source: string,
  handler: XmlHandler,
  maxDepth: number,
  recognise?: Recogniser,
): Promise<void> {
  const root = quickTree(source, maxDepth, recognise);
  if (root) return replay(root, handler, 1);
  const pass = new Pass(source, handler, maxDepth);
  for (let at = 0; at < source.length; at += SLICE_LENGTH) {
    if (at > 0) await nextTurn();
    pass.write(source.slice(at, at + SLICE_LENGTH));
  }
  pass.close();
}
