// WS-Policy Attachment for WSDL 1.1: the policies of each service, endpoint, operation and message.
import { WSDL, WSP } from "../../soap/namespaces.js";
import { attribute, childrenNamed, elementsOf, is, resolveQName, subtree, type XmlElement } from "../../xml/tree.js";
import { inPolicyNamespace, isPolicy, isReference } from "./expression.js";
import { type Located, type PolicyDocument, References } from "./references.js";

export interface PolicySubject {
  readonly kind: "service" | "endpoint" | "operation" | "message";
  /** Such as `Port`, `Port/Operation` or `Port/Operation/input`. A binding that no port uses stands for itself. */
  readonly name: string;
  readonly operation?: string;
  /** The policies attached to it, each read when asked for. Their merge is its effective policy. */
  readonly policies: readonly (() => string)[];
}

export function mergedPolicy(policies: readonly string[]): string {
  return `<wsp:Policy xmlns:wsp="${WSP}">\n${policies.join("\n")}\n</wsp:Policy>`;
}

const nameOf = ({ element }: Located): string => attribute(element, "name") ?? "";

function within(parent: Located | undefined, local: string, name?: string): Located[] {
  const elements = parent ? childrenNamed(parent.element, WSDL, local) : [];
  return elements
    .filter((element) => name === undefined || attribute(element, "name") === name)
    .map((element) => ({ element, document: (parent as Located).document }));
}

class WsdlPolicies {
  private readonly references: References;
  private readonly definitions: Located[];

  constructor(documents: readonly PolicyDocument[]) {
    this.references = new References(documents);
    // A metadata exchange reply holds its WSDLs inside an envelope.
    const isDefinitions = (element: XmlElement): boolean => is(element, WSDL, "definitions");
    this.definitions = documents.flatMap((document) =>
      subtree(document.root)
        .filter(isDefinitions)
        .map((element) => ({ element, document })),
    );
  }

  subjects(): PolicySubject[] {
    const services = this.definitions.flatMap((each) => within(each, "service"));
    const ports = services
      .flatMap((service) => within(service, "port"))
      .map((port) => ({ port, binding: this.named(port, "binding", "binding") }));
    const unused = this.definitions
      .flatMap((each) => within(each, "binding"))
      .filter(({ element }) => !ports.some(({ binding }) => binding?.element === element));
    return [
      ...services.map((service): PolicySubject => ({
        kind: "service",
        name: nameOf(service),
        policies: this.attachedTo([service]),
      })),
      ...ports.flatMap(({ port, binding }) => this.endpoint(nameOf(port), port, binding)),
      ...unused.flatMap((binding) => this.endpoint(nameOf(binding), undefined, binding)),
    ].filter(({ policies }) => policies.length > 0);
  }

  private endpoint(name: string, port: Located | undefined, binding: Located | undefined): PolicySubject[] {
    const portType = binding && this.named(binding, "type", "portType");
    const operations = within(binding, "operation").flatMap((bound): PolicySubject[] => {
      const operation = nameOf(bound);
      const [abstract] = within(portType, "operation", operation);
      const messages = ["input", "output", "fault"].flatMap((direction) =>
        within(bound, direction).map((message): PolicySubject => {
          const [declared] = within(abstract, direction, direction === "fault" ? nameOf(message) : undefined);
          const label = direction === "fault" ? `fault:${nameOf(message)}` : direction;
          const policies = this.attachedTo([message, declared, declared && this.named(declared, "message", "message")]);
          return { kind: "message", name: `${name}/${operation}/${label}`, operation, policies };
        }),
      );
      return [
        { kind: "operation", name: `${name}/${operation}`, operation, policies: this.attachedTo([bound, abstract]) },
        ...messages,
      ];
    });
    return [{ kind: "endpoint", name, policies: this.attachedTo([port, binding, portType]) }, ...operations];
  }

  private named({ element }: Located, reference: string, kind: string): Located | undefined {
    const qname = resolveQName(element, attribute(element, reference) ?? "");
    const owners = this.definitions.filter((each) => (attribute(each.element, "targetNamespace") ?? "") === qname?.uri);
    return owners.flatMap((owner) => within(owner, kind, qname?.local))[0];
  }

  private attachedTo(components: readonly (Located | undefined)[]): (() => string)[] {
    return components
      .filter((each) => each !== undefined)
      .flatMap((component) => {
        const { element, document } = component;
        const listed = element.attributes.filter((each) => inPolicyNamespace(each) && each.local === "PolicyURIs");
        const uris = listed.flatMap(({ value }) => value.split(/\s+/)).filter(Boolean);
        const children = elementsOf(element).filter((child) => isPolicy(child) || isReference(child));
        return [
          ...uris.map((uri) => () => this.references.follow(uri, component)),
          ...children.map((child) => () => this.references.inline({ element: child, document })),
        ];
      });
  }
}

export function policySubjects(documents: readonly PolicyDocument[]): PolicySubject[] {
  return new WsdlPolicies(documents).subjects();
}
