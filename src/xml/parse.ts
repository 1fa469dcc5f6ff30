import { GuildhallError } from "../errors.js";
import { DEFAULT_LIMITS, type Limits } from "../limits.js";
import { quickTree, readXml, readXmlInTurns, type XmlHandler } from "./reader.js";
import type { XmlElement, XmlLeaf, XmlNode } from "./tree.js";

export interface XmlDocument {
  readonly root: XmlElement;
  /** The root, with the comments and processing instructions around it. */
  readonly nodes: readonly XmlNode[];
}

type TreeLimits = Pick<Limits, "depth" | "elements">;

class TreeBuilder implements XmlHandler {
  private readonly nodes: XmlNode[] = [];
  private count = 0;

  constructor(private readonly maxElements: number) {}

  open(element: XmlElement): void {
    if (++this.count > this.maxElements) {
      throw new GuildhallError("limit-exceeded", `The XML has over ${this.maxElements} elements.`);
    }
    (element.parent?.children ?? this.nodes).push(element);
  }

  close(): void {}

  leaf(node: XmlLeaf, parent: XmlElement | undefined): void {
    (parent?.children ?? this.nodes).push(node);
  }

  document(): XmlDocument {
    // The reader refuses a document that has no root.
    return { root: this.nodes.find((node) => node.kind === "element") as XmlElement, nodes: this.nodes };
  }
}

export function parseDocument(source: string, limits: TreeLimits = DEFAULT_LIMITS): XmlDocument {
  // An element takes four characters at least.
  const root = source.length / 4 <= limits.elements ? quickTree(source, limits.depth) : undefined;
  if (root) return { root, nodes: [root] };
  const builder = new TreeBuilder(limits.elements);
  readXml(source, builder, limits.depth);
  return builder.document();
}

export function parseXml(source: string, limits: TreeLimits = DEFAULT_LIMITS): XmlElement {
  return parseDocument(source, limits).root;
}

export async function parseXmlInTurns(source: string, limits: TreeLimits): Promise<XmlElement> {
  const builder = new TreeBuilder(limits.elements);
  await readXmlInTurns(source, builder, limits.depth);
  return builder.document().root;
}
