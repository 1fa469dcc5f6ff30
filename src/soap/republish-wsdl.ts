import { DOMParser, type Element, XMLSerializer } from "@xmldom/xmldom";
import { WSA, WSDL, WSDL_SOAP11, WSDL_SOAP12, WSP } from "./namespaces.js";
import { findImport, importAttribute, type WsdlDocument } from "./provider-wsdl.js";
import type { BindingPolicy } from "./write-wsdl.js";

function isSoapAddress({ namespaceURI, localName }: Element): boolean {
  return localName === "address" && (namespaceURI === WSDL_SOAP11 || namespaceURI === WSDL_SOAP12);
}

function movePort(port: Element, address: string): void {
  const inside = [...port.getElementsByTagName("*")];
  // An HTTP GET or JMS port cannot be called through us, and would give away where the provider is.
  if (!inside.some(isSoapAddress)) port.parentNode?.removeChild(port);
  for (const element of inside) {
    if (isSoapAddress(element)) element.setAttribute("location", address);
    else if (
      element.localName === "Address" &&
      (element.namespaceURI === WSA || element.namespaceURI?.endsWith("/addressing"))
    ) {
      element.textContent = address;
    }
  }
}

/** The provider's own security is the Service Agent's to meet. Callers must meet ours. Who may call is not published. */
function replaceSecurityPolicy(root: Element, policy: BindingPolicy): void {
  for (const element of [...root.getElementsByTagName("*")]) {
    if (/securitypolicy|^urn:guildhall:policy:|\/ws\/06\/2004\/policy\/http$/.test(element.namespaceURI ?? ""))
      element.parentNode?.removeChild(element);
  }
  const insert = (parent: Element, text: string): void => {
    const child = new DOMParser().parseFromString(text, "text/xml").documentElement;
    const first = [...parent.children].find(({ localName }) => localName !== "documentation" && localName !== "import");
    if (child && parent.ownerDocument) parent.insertBefore(parent.ownerDocument.importNode(child, true), first ?? null);
  };
  const bindings = [...root.getElementsByTagNameNS(WSDL, "binding")].filter((binding) =>
    [WSDL_SOAP11, WSDL_SOAP12].some((uri) => binding.getElementsByTagNameNS(uri, "binding").length > 0),
  );
  if (bindings.length > 0) insert(root, policy.markup.text);
  for (const binding of bindings) insert(binding, `<wsp:PolicyReference xmlns:wsp="${WSP}" URI="#${policy.id}"/>`);
}

/** One of a provider's WSDL documents, with its ports at `address` and its imports at `address?wsdl=N`. */
export function republishWsdl(
  documents: readonly WsdlDocument[],
  index: number,
  address: string,
  policy: BindingPolicy,
): string | undefined {
  const source = documents[index];
  if (!source) return undefined;
  const parser = new DOMParser({ normalizeLineEndings: (text) => text.replace(/\r\n?/g, "\n"), onError: () => {} });
  const root = parser.parseFromString(source.content, "text/xml").documentElement;
  if (!root) return undefined;
  for (const element of [...root.getElementsByTagName("*")]) {
    const name = importAttribute(element.namespaceURI, element.localName);
    const reference = name && element.getAttribute(name);
    if (name && reference) element.setAttribute(name, `${address}?wsdl=${findImport(documents, source, reference)}`);
    if (element.namespaceURI === WSDL && element.localName === "port") movePort(element, address);
  }
  replaceSecurityPolicy(root, policy);
  return `<?xml version="1.0" encoding="UTF-8"?>\n${new XMLSerializer().serializeToString(root)}\n`;
}
