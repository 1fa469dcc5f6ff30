import { parseXml } from "../../../xml/parse.js";
import { trimSpace, type XmlElement, type XmlNode } from "../../../xml/tree.js";

const MAX_DEPTH = 16;

function linesOf(element: XmlElement, source: string, depth: number): string[] {
  const margin = "  ".repeat(depth);
  const isLayout = (node: XmlNode): boolean => node.kind === "text" && trimSpace(node.value) === "";
  const children = element.children.filter((node) => !isLayout(node));
  // White space beside text would become part of it.
  const isWhole = children.some(({ kind }) => kind === "text" || kind === "instruction");
  if (isWhole || children.length === 0 || depth === MAX_DEPTH)
    return [margin + source.slice(element.start, element.end)];
  return [
    margin + source.slice(element.start, element.contentStart),
    ...children.flatMap((node) =>
      node.kind === "element" ? linesOf(node, source, depth + 1) : `${margin}  <!--${node.value}-->`,
    ),
    `${margin}</${element.name}>`,
  ];
}

/** A document on one line gets a line for each element. One that its author has laid out stays as it is. */
export function indented(document: string): string {
  return document.includes("\n") ? document : linesOf(parseXml(document), document, 0).join("\n");
}
