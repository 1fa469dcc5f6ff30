import type { Element } from "@xmldom/xmldom";
import { type Facts, partOf, type Use } from "./facts.js";
import { declarationsIn, reachedFrom, schemaFacts } from "./schema.js";
import { attribute, below, childrenOf, rootOf } from "./xml.js";

const nameOf = (element: Element): string => attribute(element, "name") ?? "";

function named(wsdl: Element, kind: string, qname: string | undefined): Element {
  const found = childrenOf(wsdl, kind).find((each) => nameOf(each) === qname?.replace(/.*:/, ""));
  if (!found) throw new Error(`The WSDL has no ${kind} ${qname}.`);
  return found;
}

const partsOf = (wsdl: Element, use: Element): Element[] =>
  childrenOf(named(wsdl, "message", attribute(use, "message")), "part");

const operationsOf = (parent: Element): Element[] => childrenOf(parent, "operation");

/** What the bindings of a port type say about one of its operations. */
function boundAs(wsdl: Element, portType: Element, operation: Element): string[] {
  return childrenOf(wsdl, "binding")
    .filter((binding) => named(wsdl, "portType", attribute(binding, "type")) === portType)
    .flatMap(operationsOf)
    .filter((each) => nameOf(each) === nameOf(operation))
    .flatMap((bound) =>
      operationsOf(bound).map((soap) => {
        const uses = below(bound, "body").map((body) => attribute(body, "use"));
        return [soap.prefix, attribute(soap, "style"), ...new Set(uses), attribute(soap, "soapAction")].join(" ");
      }),
    );
}

function portFacts(wsdl: Element): Facts {
  const facts: Facts = {};
  for (const service of childrenOf(wsdl, "service")) {
    facts[`service ${nameOf(service)}`] = { is: attribute(wsdl, "targetNamespace") };
    for (const port of childrenOf(service, "port")) {
      const binding = named(wsdl, "binding", attribute(port, "binding"));
      const { pathname } = new URL(attribute(below(port, "address")[0], "location") ?? "");
      const is = `${nameOf(binding)} of ${attribute(binding, "type")} at ${pathname}`;
      facts[partOf(`service ${nameOf(service)}`, nameOf(port))] = { is };
    }
  }
  for (const portType of childrenOf(wsdl, "portType")) {
    for (const operation of operationsOf(portType)) {
      const name = `${nameOf(portType)}.${nameOf(operation)}`;
      facts[name] = { values: boundAs(wsdl, portType, operation) };
      for (const use of childrenOf(operation).filter((each) => each.hasAttribute("message"))) {
        const parts = partsOf(wsdl, use).map((part) => `${nameOf(part)}=${attribute(part, "element")}`);
        const is = [attribute(use, "message"), ...parts, attribute(use, "wsaw:Action")].join(" ").trim();
        facts[partOf(name, `${use.localName} ${nameOf(use)}`.trim())] = { is };
      }
    }
  }
  return facts;
}

/** A type that several WSDLs share is listed once. */
export function wsdlFacts(texts: readonly string[]): { operations: Facts; messages: Facts } {
  const wsdls = texts.map(rootOf);
  const declarations = declarationsIn(wsdls.flatMap((wsdl) => below(wsdl, "schema")));
  const carriedBy = (...kinds: string[]): Set<string> => {
    const parts = wsdls.flatMap((wsdl) =>
      childrenOf(wsdl, "portType")
        .flatMap((portType) => kinds.flatMap((kind) => below(portType, kind)))
        .flatMap((use) => partsOf(wsdl, use)),
    );
    return reachedFrom(
      parts.map((part) => `element ${attribute(part, "element")}`),
      declarations,
    );
  };
  const [sent, received] = [carriedBy("input"), carriedBy("output", "fault")];
  const useOf = (name: string): Use => (sent.has(name) === received.has(name) ? "both" : sent.has(name) ? "in" : "out");
  return {
    operations: Object.fromEntries(wsdls.flatMap((wsdl) => Object.entries(portFacts(wsdl)))),
    messages: schemaFacts(declarations, useOf),
  };
}
