import { parseXml } from "../../../xml/parse.js";
import { trimSpace, type XmlElement, type XmlNode } from "../../../xml/tree.js";

const MAX_DEPTH = 16;

/** Declarations are long, so each one that directly follows another gets a line. */
function startTag({ start, contentStart, name }: XmlElement, source: string, margin: string): string {
  const tag = source.slice(start, contentStart);
  const rest = tag.slice(name.length + 1);
  const declarations = [...rest.matchAll(/ (xmlns[^\s=]*="[^"]*")/gy)];
  if (declarations.length < 2) return tag;
  const length = declarations.reduce((sum, [written]) => sum + written.length, 0);
  return `<${name} ${declarations.map(([, each]) => each).join(`\n${margin}    `)}${rest.slice(length)}`;
}

function linesOf(element: XmlElement, source: string, depth: number): string[] {
  const margin = "  ".repeat(depth);
  const isLayout = (node: XmlNode): boolean => node.kind === "text" && trimSpace(node.value) === "";
  const children = element.children.filter((node) => !isLayout(node));
  // White space beside text would become part of it.
  const isWhole = children.some(({ kind }) => kind === "text" || kind === "instruction");
  if (isWhole || children.length === 0 || depth === MAX_DEPTH)
    return [margin + source.slice(element.start, element.end)];
  return [
    margin + startTag(element, source, margin),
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
