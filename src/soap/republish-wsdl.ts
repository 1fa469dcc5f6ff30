// The provider's text is edited in one pass. Changing a DOM costs time for each sibling of what is changed.
import { parseXml } from "../xml/parse.js";
import { attribute, elementsOf, is, subtree, type XmlElement } from "../xml/tree.js";
import { declarationName, escapeXml, xml } from "../xml/write.js";
import { WSA, WSDL, WSDL_SOAP11, WSDL_SOAP12, WSP } from "./namespaces.js";
import { findImport, importAttribute, type WsdlDocument } from "./provider-wsdl.js";
import type { BindingPolicy } from "./write-wsdl.js";

function isSoap(element: XmlElement, local: string): boolean {
  return is(element, WSDL_SOAP11, local) || is(element, WSDL_SOAP12, local);
}

function holdsSoap(element: XmlElement, local: string): boolean {
  return subtree(element).some((inner) => isSoap(inner, local));
}

function isWithheld(element: XmlElement): boolean {
  // An HTTP GET or JMS port cannot be called through us, and would give away where the provider is.
  if (is(element, WSDL, "port")) return !holdsSoap(element, "address");
  // The provider's own security is the Service Agent's to meet. Callers must meet ours. Who may call is not published.
  return /securitypolicy|^urn:guildhall:policy:|\/ws\/06\/2004\/policy\/http$/.test(element.uri);
}

function isSoapBinding(element: XmlElement): boolean {
  return is(element, WSDL, "binding") && holdsSoap(element, "binding");
}

/** The element's start tag, not yet closed, with the attribute `set` if one is given. */
function openTag({ name, declarations, attributes }: XmlElement, set?: { name: string; value: string }): string {
  const all = [...attributes.filter((each) => each.name !== set?.name), ...(set ? [set] : [])];
  return xml`<${name}${[
    [...declarations].map(([prefix, uri]) => xml` ${declarationName(prefix)}="${uri}"`),
    all.map((each) => xml` ${each.name}="${each.value}"`),
  ]}`.text;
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
  const { content } = source;
  const reference = xml`<wsp:PolicyReference xmlns:wsp="${WSP}" URI="#${policy.id}"/>`.text;

  const startTag = (element: XmlElement, inPort: boolean): string => {
    const end = element.end === element.contentStart ? "/>" : ">";
    if (inPort && isSoap(element, "address")) return openTag(element, { name: "location", value: address }) + end;
    const name = importAttribute(element.uri, element.local);
    const imported = name && attribute(element, name);
    if (!name || !imported) return content.slice(element.start, element.contentStart);
    return openTag(element, { name, value: `${address}?wsdl=${findImport(documents, source, imported)}` }) + end;
  };

  const write = (element: XmlElement, inPort: boolean, insertion = isSoapBinding(element) ? reference : ""): string => {
    const { uri, local, name } = element;
    if (inPort && local === "Address" && (uri === WSA || uri.endsWith("/addressing")))
      return `${openTag(element)}>${escapeXml(address)}</${name}>`;
    const children = elementsOf(element);
    const first = children.find((child) => child.local !== "documentation" && child.local !== "import");
    let text = startTag(element, inPort);
    let at = element.contentStart;
    for (const child of children) {
      text += content.slice(at, child.start) + (child === first ? insertion : "");
      // Without a space, the texts on both sides could join into "]]>".
      if (isWithheld(child)) text += " ";
      else text += write(child, inPort || is(element, WSDL, "port"));
      at = child.end;
    }
    return text + content.slice(at, element.end);
  };

  const root = parseXml(content);
  const inserted = subtree(root).some(isSoapBinding) ? policy.markup.text : "";
  return `<?xml version="1.0" encoding="UTF-8"?>\n${write(root, false, inserted)}\n`;
}
