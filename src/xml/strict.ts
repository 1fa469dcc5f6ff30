import { type FaultCode, GuildhallError } from "../errors.js";
import { attribute, is, type XmlElement } from "./tree.js";

export interface StrictReader {
  readonly optional: (parent: XmlElement, uri: string, local: string) => XmlElement | undefined;
  readonly required: (parent: XmlElement, uri: string, local: string) => XmlElement;
  readonly requiredAttribute: (element: XmlElement, local: string) => string;
  readonly refuse: (element: XmlElement, message: string) => GuildhallError;
}

/** Accessors that refuse, with `code`, a part that is missing or repeated. They never pick the first of two. */
export function strictReader(code: FaultCode): StrictReader {
  const refuse: StrictReader["refuse"] = (element, message) =>
    new GuildhallError(code, message, { line: element.line });
  const optional: StrictReader["optional"] = (parent, uri, local) => {
    let first: XmlElement | undefined;
    for (const node of parent.children) {
      if (node.kind !== "element" || !is(node, uri, local)) continue;
      if (first) throw refuse(node, `${parent.local} has more than one ${local}.`);
      first = node;
    }
    return first;
  };
  return {
    refuse,
    optional,
    required(parent, uri, local) {
      const child = optional(parent, uri, local);
      if (!child) throw refuse(parent, `${parent.local} lacks its ${local}.`);
      return child;
    },
    requiredAttribute(element, local) {
      const value = attribute(element, local);
      if (value === undefined) throw refuse(element, `${element.local} lacks its ${local} attribute.`);
      return value;
    },
  };
}
