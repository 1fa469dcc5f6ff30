// wsp:PolicyReference. Nothing is ever fetched: a reference leads into a document that was given.
import { GuildhallError, quote } from "../../errors.js";
import { WSU } from "../../soap/namespaces.js";
import { parseXml } from "../../xml/parse.js";
import { strictReader } from "../../xml/strict.js";
import { attribute, elementsOf, subtree, trimSpace, XML_NAMESPACE, type XmlElement } from "../../xml/tree.js";
import { withNamespaces } from "../../xml/write.js";
import { isPolicy, isReference } from "./expression.js";

export interface PolicyDocument {
  readonly source: string;
  readonly root: XmlElement;
  /** What a reference calls it: a file's name, or a stored policy's URI. */
  readonly name: string;
}

export interface Located {
  readonly element: XmlElement;
  readonly document: PolicyDocument;
}

export const STORED_PREFIX = "urn:guildhall:policy:stored:";

const { refuse, requiredAttribute } = strictReader("policy-invalid");
/** Characters copied and policies searched, for all references together. */
const MAX_EFFORT = 4 * 2 ** 20;
const MAX_DEPTH = 32;

export function policyDocument(source: string, name = ""): PolicyDocument {
  return { source, root: parseXml(source), name };
}

const lastSegment = (path: string): string => path.slice(Math.max(path.lastIndexOf("/"), path.lastIndexOf("\\")) + 1);

export class References {
  private readonly policies = new Map<PolicyDocument, XmlElement[]>();
  private effort = 0;

  /** `keeps` says which references may stay, for the server to resolve. */
  constructor(
    private readonly library: readonly PolicyDocument[],
    private readonly keeps: (uri: string) => boolean = () => false,
  ) {}

  /** The policy that `uri` names when written at `from`: by id, by Name, or by its document's name. */
  find(uri: string, from: Located): Located | undefined {
    this.spend(uri.length + this.library.length, from.element);
    const [, path = "", id] = /^([^#]*)(?:#(.*))?$/s.exec(uri) ?? [];
    const hasId = (policy: XmlElement): boolean =>
      id
        ? [WSU, XML_NAMESPACE].some(
            (namespace) => attribute(policy, "Id", namespace) === id || attribute(policy, "id", namespace) === id,
          )
        : !policy.parent;
    const isNamed = ({ name }: PolicyDocument): boolean =>
      path ? name === path || (!name.startsWith("urn:") && lastSegment(name) === lastSegment(path)) : id !== undefined;
    const search = (documents: readonly PolicyDocument[], fits: (policy: XmlElement) => boolean): Located[] =>
      documents.flatMap((document) =>
        this.policiesIn(document, from.element)
          .filter(fits)
          .map((element) => ({ element, document })),
      );
    const others = this.library.filter((document) => document !== from.document);
    const [found, second] =
      [
        () => search(path || !id ? [] : [from.document], hasId),
        () => search([from.document, ...others], (policy) => attribute(policy, "Name") === uri),
        () => search((path ? [from.document, ...others] : others).filter(isNamed), hasId),
      ]
        .map((attempt) => attempt())
        .find(({ length }) => length > 0) ?? [];
    if (second) throw refuse(from.element, `More than one policy answers to ${quote(uri)}.`);
    return found;
  }

  /** The text of a policy, or of a reference, with every reference replaced by the policy that it names. */
  inline({ element, document }: Located, trail: readonly XmlElement[] = []): string {
    this.spend(element.end - element.start, element);
    let text = "";
    let at = element.start;
    for (const reference of subtree(element).filter(isReference)) {
      if (reference.start < at) continue;
      text +=
        document.source.slice(at, reference.start) +
        this.replacement({ element: reference, document }, [...trail, element]);
      at = reference.end;
    }
    text += document.source.slice(at, element.end);
    if (isReference(element)) return text;
    const whole = withNamespaces(element, text);
    this.spend(whole.length - text.length, element);
    return whole;
  }

  follow(uri: string, from: Located, trail: readonly XmlElement[] = []): string {
    const target = this.find(uri, from);
    if (!target)
      throw refuse(from.element, `No policy that was given answers to ${quote(uri)}. References are never fetched.`);
    const enclosing = subtree(target.element).includes(from.element);
    if (enclosing || trail.includes(target.element))
      throw refuse(from.element, `The reference ${quote(uri)} leads back to itself.`);
    if (trail.length > MAX_DEPTH) throw refuse(from.element, `References go more than ${MAX_DEPTH} deep.`);
    try {
      return this.inline(target, trail);
    } catch (error) {
      // A line is of use only in the document that the reader has open.
      throw error instanceof GuildhallError && target.document !== from.document
        ? error.with({ line: from.element.line })
        : error;
    }
  }

  private replacement(reference: Located, trail: readonly XmlElement[]): string {
    const { element, document } = reference;
    const uri = trimSpace(requiredAttribute(element, "URI"));
    // A digest is a condition that its author expects to hold, and a referenced policy may change.
    if (attribute(element, "Digest") !== undefined)
      throw refuse(element, "A PolicyReference's Digest is not supported.");
    if (elementsOf(element).length > 0) throw refuse(element, `${element.name} must be empty.`);
    if (this.keeps(uri) && !this.find(uri, reference)) return document.source.slice(element.start, element.end);
    return this.follow(uri, reference, trail);
  }

  private spend(amount: number, at: XmlElement): void {
    if ((this.effort += amount) > MAX_EFFORT) throw refuse(at, "With its references, the policy is too large.");
  }

  private policiesIn(document: PolicyDocument, at: XmlElement): XmlElement[] {
    const found = this.policies.get(document) ?? subtree(document.root).filter(isPolicy);
    this.policies.set(document, found);
    this.spend(4 * found.length, at);
    return found;
  }
}

export function inlineReferences(
  document: PolicyDocument,
  library: readonly PolicyDocument[],
  keeps?: (uri: string) => boolean,
): string {
  return new References(library, keeps).inline({ element: document.root, document });
}
