import { DOMParser, type Element } from "@xmldom/xmldom";

export function rootOf(text: string): Element {
  const root = new DOMParser().parseFromString(text, "text/xml").documentElement;
  if (!root) throw new Error("This is no XML document.");
  return root;
}

export const attribute = (element: Element | undefined, name: string): string | undefined =>
  element?.getAttribute(name) ?? undefined;

export const childrenOf = (parent: Element, localName?: string): Element[] =>
  [...parent.children].filter((child) => !localName || child.localName === localName);

export const below = (parent: Element, localName: string): Element[] => [
  ...parent.getElementsByTagNameNS("*", localName),
];
