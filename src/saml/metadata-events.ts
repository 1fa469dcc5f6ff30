import { GuildhallError } from "../errors.js";
import { DEFAULT_LIMITS } from "../limits.js";
import { readXml, type XmlHandler } from "../xml/reader.js";
import { is, type XmlElement } from "../xml/tree.js";
import { METADATA } from "./assertion.js";

// Room for an inline logo. Escaping a far longer value takes one allocation that no heap limit can stop in time.
const MAX_VALUE_LENGTH = 4 * 2 ** 20;

export const isEntity = (element: XmlElement): boolean => is(element, METADATA, "EntityDescriptor");
export const isGroup = (element: XmlElement): boolean => is(element, METADATA, "EntitiesDescriptor");

function checkLength(length: number, line: number | undefined): void {
  if (length <= MAX_VALUE_LENGTH) return;
  throw new GuildhallError("limit-exceeded", `A tag or a text is over ${MAX_VALUE_LENGTH} characters.`, { line });
}

/** One pass over a metadata document, in which every handler sees the same events. */
export function readEvents(source: string, handlers: readonly XmlHandler[]): void {
  const all: XmlHandler = {
    open(element, depth) {
      checkLength(element.contentStart - element.start, element.line);
      if (depth === 1 && !isEntity(element) && !isGroup(element)) {
        throw new GuildhallError(
          "metadata-invalid",
          "This is not SAML 2.0 metadata: its root is neither an EntityDescriptor nor an EntitiesDescriptor.",
          { line: element.line },
        );
      }
      for (const handler of handlers) handler.open(element, depth);
    },
    close(element, depth) {
      for (const handler of handlers) handler.close(element, depth);
    },
    leaf(node, parent) {
      checkLength(node.value.length, parent?.line);
      for (const handler of handlers) handler.leaf(node, parent);
    },
  };
  readXml(source, all, DEFAULT_LIMITS.depth);
}
