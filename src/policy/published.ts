import { parseXml } from "../xml/parse.js";
import { elementsOf, subtree, type XmlElement } from "../xml/tree.js";
import { Markup, standalone, xml } from "../xml/write.js";
import { isSecurityAssertion } from "./assertions/security.js";
import { inPolicyNamespace } from "./framework/expression.js";

/** A policy with all but its WS-SecurityPolicy taken for met: what a client must know, and no more. */
export function securityPart(document: string): { markup: Markup; namesToken: boolean } | undefined {
  const root = parseXml(document);
  const assertions = subtree(root).filter(isSecurityAssertion);
  const project = (element: XmlElement): Markup => {
    if (isSecurityAssertion(element)) return new Markup(standalone(element, document));
    const operator = inPolicyNamespace(element) && element.local === "ExactlyOne" ? "ExactlyOne" : "All";
    return xml`<wsp:${operator}>${inPolicyNamespace(element) ? elementsOf(element).map(project) : undefined}</wsp:${operator}>`;
  };
  const namesToken = assertions.some(({ local }) => /^(Saml|Username|X509)Token$/.test(local));
  return assertions.length > 0 ? { markup: project(root), namesToken } : undefined;
}
