// What a provider's WSDL says about its operations. Nothing is fetched: every import comes with the WSDL.
import { atField, GuildhallError, quote } from "../errors.js";
import { parseXml } from "../xml/parse.js";
import { strictReader } from "../xml/strict.js";
import {
  attribute,
  childrenNamed,
  clark,
  elementsOf,
  is,
  resolveQName,
  subtree,
  type XmlElement,
} from "../xml/tree.js";
import { WSAM, WSAW, WSDL, WSDL_SOAP11, WSDL_SOAP12, XSD } from "./namespaces.js";

export interface WsdlDocument {
  /** A URL, or a path relative to the first document. Imports are matched against it. */
  readonly location: string;
  readonly content: string;
}

export interface WsdlOperation {
  readonly name: string;
  /** The Body's children, as `{namespace}local`. */
  readonly elements: readonly string[];
  readonly actions: readonly string[];
  readonly replyAction?: string;
}

const { optional, refuse, requiredAttribute } = strictReader("wsdl-invalid");
// Deep enough that "../" in a relative location never reaches the top and merges two names.
const RELATIVE_BASE = `file:///${"_/".repeat(32)}`;

export const MAX_WSDL_DOCUMENTS = 200;
/** A few bindings repeat a portType. Thousands that share their operations and messages would multiply the work. */
const MAX_GROWTH = 8;

/** The attribute by which this element names another document, if it is an import. */
export function importAttribute(uri: string | null, local: string | null): string | undefined {
  if (uri === WSDL && local === "import") return "location";
  return uri === XSD && ["import", "include", "redefine"].includes(local ?? "") ? "schemaLocation" : undefined;
}

export function importsOf(root: XmlElement): { location: string; element: XmlElement }[] {
  return subtree(root).flatMap((element) => {
    const name = importAttribute(element.uri, element.local);
    const location = name && attribute(element, name);
    return location ? [{ location, element }] : [];
  });
}

const absolute = (location: string, base = RELATIVE_BASE): string | undefined => URL.parse(location, base)?.href;
const addresses = new WeakMap<WsdlDocument, string | undefined>();

function addressOf(document: WsdlDocument): string | undefined {
  if (!addresses.has(document)) addresses.set(document, absolute(document.location));
  return addresses.get(document);
}

/** The index of the document that `reference` names when written in `from`, or -1. */
export function findImport(documents: readonly WsdlDocument[], from: WsdlDocument, reference: string): number {
  const wanted = absolute(reference, addressOf(from));
  return wanted === undefined ? -1 : documents.findIndex((document) => addressOf(document) === wanted);
}

function soapChild(parent: XmlElement, local: string): XmlElement | undefined {
  return optional(parent, WSDL_SOAP11, local) ?? optional(parent, WSDL_SOAP12, local);
}

function actionOf(message: XmlElement | undefined): string | undefined {
  return message && (attribute(message, "Action", WSAM) ?? attribute(message, "Action", WSAW));
}

function referenceAt(element: XmlElement, name: string): string {
  const text = requiredAttribute(element, name);
  const qname = resolveQName(element, text);
  if (!qname) throw refuse(element, `The prefix of ${quote(text)} is not declared.`);
  return clark(qname);
}

const lengthOf = ({ start, end }: XmlElement): number => end - start;

class Definitions {
  private readonly components = new Map<string, XmlElement>();
  readonly bindings: XmlElement[] = [];
  /** In characters, of what is read again and of what is made from it. */
  private effortLeft = 2 ** 20;

  spend(characters: number): void {
    if ((this.effortLeft -= characters) < 0)
      throw new GuildhallError("limit-exceeded", "The WSDL's bindings repeat its operations and messages too often.");
  }

  add(root: XmlElement): void {
    this.effortLeft += lengthOf(root) * MAX_GROWTH;
    const uri = attribute(root, "targetNamespace") ?? "";
    for (const element of elementsOf(root)) {
      const local = attribute(element, "name");
      if (element.uri !== WSDL || local === undefined) continue;
      this.spend(uri.length);
      this.components.set(`${element.local} ${clark({ uri, local })}`, element);
      if (element.local === "binding") this.bindings.push(element);
    }
  }

  follow(from: XmlElement, name: string, kind: string): XmlElement {
    const reference = referenceAt(from, name);
    const found = this.components.get(`${kind} ${reference}`);
    if (!found) throw refuse(from, `The WSDL has no ${kind} ${quote(reference)}.`);
    this.spend(lengthOf(found));
    return found;
  }
}

function documentElements(
  definitions: Definitions,
  input: XmlElement,
  body: XmlElement | undefined,
  bound: XmlElement,
): string[] {
  const listed = body && attribute(body, "parts")?.split(/\s+/);
  const message = referenceAt(input, "message");
  const inHeaders = elementsOf(bound)
    .filter((child) => child.local === "header" && referenceAt(child, "message") === message)
    .map((header) => attribute(header, "part"));
  const named = new Set(listed ?? inHeaders);
  return childrenNamed(definitions.follow(input, "message", "message"), WSDL, "part").flatMap((part) => {
    const name = requiredAttribute(part, "name");
    if (listed ? !named.has(name) : named.has(name)) return [];
    return [attribute(part, "element") === undefined ? name : referenceAt(part, "element")];
  });
}

/** The WSDL elements `local` in `parent`, by their name. */
export function childrenByName(parent: XmlElement, local: string): Map<string | undefined, XmlElement[]> {
  const found = new Map<string | undefined, XmlElement[]>();
  for (const child of childrenNamed(parent, WSDL, local)) {
    const name = attribute(child, "name");
    if (!found.get(name)?.push(child)) found.set(name, [child]);
  }
  return found;
}

function boundOperations(definitions: Definitions, binding: XmlElement): WsdlOperation[] {
  const soapBinding = soapChild(binding, "binding");
  if (!soapBinding) return [];
  const portType = definitions.follow(binding, "type", "portType");
  const namespace = attribute(portType.parent ?? portType, "targetNamespace") ?? "";
  const declared = childrenByName(portType, "operation");
  return childrenNamed(binding, WSDL, "operation").flatMap((bound) => {
    const name = requiredAttribute(bound, "name");
    const abstract = declared.get(name) ?? [];
    if (abstract.length === 0) throw refuse(bound, `The portType has no operation ${quote(name)}.`);
    const soapOperation = soapChild(bound, "operation");
    const style = (soapOperation && attribute(soapOperation, "style")) ?? attribute(soapBinding, "style");
    const boundInput = optional(bound, WSDL, "input") ?? bound;
    const body = soapChild(boundInput, "body");
    return abstract.flatMap((operation) => {
      definitions.spend(lengthOf(bound) + lengthOf(operation));
      const input = optional(operation, WSDL, "input");
      if (!input) return [];
      const elements =
        style === "rpc"
          ? [clark({ uri: (body && attribute(body, "namespace")) ?? namespace, local: name })]
          : documentElements(definitions, input, body, boundInput);
      for (const element of elements) definitions.spend(element.length);
      const actions = [soapOperation && attribute(soapOperation, "soapAction"), actionOf(input)];
      const replyAction = actionOf(optional(operation, WSDL, "output"));
      return [{ name, elements, actions: actions.filter((action): action is string => !!action), replyAction }];
    });
  });
}

/** The distinct addresses of the SOAP ports. */
export function readWsdlAddresses(documents: readonly WsdlDocument[]): string[] {
  const ports = documents
    .flatMap(({ content }, index) =>
      childrenNamed(
        atField(`wsdl[${index}]`, () => parseXml(content)),
        WSDL,
        "service",
      ),
    )
    .flatMap((service) => childrenNamed(service, WSDL, "port"));
  const addresses = ports.flatMap((port) => soapChild(port, "address") ?? []);
  return [...new Set(addresses.flatMap((address) => attribute(address, "location") ?? []))];
}

/** Reads a WSDL 1.1, given first, and the documents that it imports. */
export function readWsdlOperations(documents: readonly WsdlDocument[]): WsdlOperation[] {
  if (documents.length > MAX_WSDL_DOCUMENTS)
    throw new GuildhallError("limit-exceeded", `A WSDL has at most ${MAX_WSDL_DOCUMENTS} documents.`, {
      field: "wsdl",
    });
  const definitions = new Definitions();
  documents.forEach((document, index) =>
    atField(`wsdl[${index}]`, () => {
      const root = parseXml(document.content);
      if (is(root, WSDL, "definitions")) definitions.add(root);
      else if (index === 0 || !is(root, XSD, "schema")) {
        throw refuse(root, `${quote(document.location)} is not a WSDL 1.1${index > 0 ? " or an XML Schema" : ""}.`);
      }
      for (const { location, element } of importsOf(root)) {
        if (findImport(documents, document, location) < 0) {
          throw refuse(element, `The import ${quote(location)} was not given with the WSDL.`);
        }
      }
    }),
  );
  // The bindings for SOAP 1.1 and 1.2 repeat each operation.
  const merged = new Map<string, { operation: WsdlOperation; actions: Set<string> }>();
  for (const operation of atField("wsdl", () => definitions.bindings.flatMap((b) => boundOperations(definitions, b)))) {
    const key = [operation.name, ...operation.elements].join(" ");
    const actions = merged.get(key)?.actions ?? new Set<string>();
    for (const action of operation.actions) actions.add(action);
    merged.set(key, { operation, actions });
  }
  if (merged.size === 0)
    throw new GuildhallError("wsdl-invalid", "The WSDL binds no operation to SOAP.", { field: "wsdl" });
  return [...merged.values()].map(({ operation, actions }) => ({ ...operation, actions: [...actions] }));
}
