// WS-Policy Attachment for WSDL 1.1: the policies of each service, endpoint, operation and message.
import { GuildhallError } from "../../errors.js";
import { WSDL, WSP } from "../../soap/namespaces.js";
import { childrenByName } from "../../soap/provider-wsdl.js";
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

/** Ports share bindings, so subjects multiply. Each costs its name and a little more, and so does each of its policies. */
const MAX_EFFORT = 16 * 2 ** 20;
const OVERHEAD = 128;

interface Children {
  readonly all: Located[];
  readonly byName: ReadonlyMap<string | undefined, XmlElement[]>;
}

class WsdlPolicies {
  private readonly references: References;
  private readonly definitions: Located[];
  private readonly children = new Map<XmlElement, Map<string, Children>>();
  private readonly attached = new Map<XmlElement, (() => string)[]>();
  private effort = 0;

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
    const services = this.definitions.flatMap((each) => this.within(each, "service"));
    const ports = services
      .flatMap((service) => this.within(service, "port"))
      .map((port) => ({ port, binding: this.named(port, "binding", "binding") }));
    const used = new Set(ports.map(({ binding }) => binding?.element));
    const unused = this.definitions
      .flatMap((each) => this.within(each, "binding"))
      .filter(({ element }) => !used.has(element));
    return [
      ...services.map((service) => this.subject({ kind: "service", name: nameOf(service) }, [service])),
      ...ports.flatMap(({ port, binding }) => this.endpoint(nameOf(port), port, binding)),
      ...unused.flatMap((binding) => this.endpoint(nameOf(binding), undefined, binding)),
    ].filter(({ policies }) => policies.length > 0);
  }

  private endpoint(name: string, port: Located | undefined, binding: Located | undefined): PolicySubject[] {
    const portType = binding && this.named(binding, "type", "portType");
    const operations = this.within(binding, "operation").flatMap((bound): PolicySubject[] => {
      const operation = nameOf(bound);
      const abstract = this.first(portType, "operation", operation);
      const messages = ["input", "output", "fault"].flatMap((direction) =>
        this.within(bound, direction).map((message) => {
          const declared = this.first(abstract, direction, direction === "fault" ? nameOf(message) : undefined);
          const label = direction === "fault" ? `fault:${nameOf(message)}` : direction;
          const components = [message, declared, declared && this.named(declared, "message", "message")];
          return this.subject({ kind: "message", name: `${name}/${operation}/${label}`, operation }, components);
        }),
      );
      return [
        this.subject({ kind: "operation", name: `${name}/${operation}`, operation }, [bound, abstract]),
        ...messages,
      ];
    });
    return [this.subject({ kind: "endpoint", name }, [port, binding, portType]), ...operations];
  }

  private subject(
    subject: Omit<PolicySubject, "policies">,
    components: readonly (Located | undefined)[],
  ): PolicySubject {
    const policies = components.flatMap((each) => (each ? this.attachedTo(each) : []));
    this.spend((subject.name.length + OVERHEAD) * (policies.length + 1));
    return { ...subject, policies };
  }

  private spend(amount: number): void {
    if ((this.effort += amount) > MAX_EFFORT)
      throw new GuildhallError("limit-exceeded", "The WSDL has too many ports and operations to look for policies in.");
  }

  private childrenOf({ element, document }: Located, local: string): Children {
    const known = this.children.get(element) ?? new Map<string, Children>();
    const children = known.get(local) ?? {
      all: childrenNamed(element, WSDL, local).map((child) => ({ element: child, document })),
      byName: childrenByName(element, local),
    };
    this.children.set(element, known.set(local, children));
    return children;
  }

  private within(parent: Located | undefined, local: string): Located[] {
    return parent ? this.childrenOf(parent, local).all : [];
  }

  private first(parent: Located | undefined, local: string, name: string | undefined): Located | undefined {
    if (!parent || name === undefined) return this.within(parent, local)[0];
    const [element] = this.childrenOf(parent, local).byName.get(name) ?? [];
    return element && { element, document: parent.document };
  }

  private named({ element }: Located, reference: string, kind: string): Located | undefined {
    const text = attribute(element, reference) ?? "";
    const qname = resolveQName(element, text);
    this.spend(text.length + this.definitions.length);
    return this.definitions
      .filter((each) => (attribute(each.element, "targetNamespace") ?? "") === qname?.uri)
      .flatMap((owner) => this.first(owner, kind, qname?.local) ?? [])[0];
  }

  private attachedTo(component: Located): (() => string)[] {
    const { element, document } = component;
    const known = this.attached.get(element);
    if (known) return known;
    const listed = element.attributes.filter((each) => inPolicyNamespace(each) && each.local === "PolicyURIs");
    const uris = listed.flatMap(({ value }) => value.split(/\s+/)).filter(Boolean);
    const children = elementsOf(element).filter((child) => isPolicy(child) || isReference(child));
    const policies = [
      ...uris.map((uri) => () => this.references.follow(uri, component)),
      ...children.map((child) => () => this.references.inline({ element: child, document })),
    ];
    this.attached.set(element, policies);
    return policies;
  }
}

export function policySubjects(documents: readonly PolicyDocument[]): PolicySubject[] {
  return new WsdlPolicies(documents).subjects();
}
