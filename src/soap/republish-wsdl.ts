import { DOMParser, type Element, XMLSerializer } from "@xmldom/xmldom";
import { WSA, WSDL, WSDL_SOAP11, WSDL_SOAP12 } from "./namespaces.js";
import { findImport, importAttribute, type WsdlDocument } from "./provider-wsdl.js";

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

/** One of a provider's WSDL documents, with its ports at `address` and its imports at `address?wsdl=N`. */
export function republishWsdl(documents: readonly WsdlDocument[], index: number, address: string): string | undefined {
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
  return `<?xml version="1.0" encoding="UTF-8"?>\n${new XMLSerializer().serializeToString(root)}\n`;
}
