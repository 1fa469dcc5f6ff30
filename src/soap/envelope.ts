import { GuildhallError, quote } from "../errors.js";
import type { Limits } from "../limits.js";
import { parseXmlInTurns } from "../xml/parse.js";
import type { Recogniser } from "../xml/quick-reader.js";
import { readXml, readXmlInTurns, type XmlHandler } from "../xml/reader.js";
import { clark, elementsOf, is, trimSpace, type XmlElement, type XmlLeaf } from "../xml/tree.js";
import { type Content, type Markup, xml } from "../xml/write.js";
import { type SoapVersion, versionOfNamespace } from "./version.js";

export interface Envelope {
  readonly source: string;
  readonly version: SoapVersion;
  readonly root: XmlElement;
  /** The whole tree of the Header. */
  readonly header: XmlElement | undefined;
  readonly headerBlocks: readonly XmlElement[];
  /** An outline only: the Body's first children and theirs. `readBody` gives the whole tree. */
  readonly body: XmlElement;
  readonly bodyChildCount: number;
}

const OUTLINE_WIDTH = 64;
const BODY_CHILD_DEPTH = 3;

function invalid(message: string): GuildhallError {
  return new GuildhallError("envelope-invalid", message);
}

/** Toolkits replace an element that is nil or refers to another, and would then run another Body than was judged. */
function checkStandsForItself(element: XmlElement, isStructure: boolean): void {
  const stray = element.attributes.find(
    ({ uri, local }) => local === "href" || (uri && local === "ref") || (isStructure && local === "nil"),
  );
  if (stray) throw invalid(`${quote(element.name)} must not have the attribute ${quote(stray.name)}.`);
}

/** Checks an envelope's structure in one pass, and builds no tree for the bulk of its Body. */
export class EnvelopeReader implements XmlHandler {
  /** Known from the first tag on, so that a fault about the rest can be in the right version. */
  version: SoapVersion | undefined;
  private root: XmlElement | undefined;
  private header: XmlElement | undefined;
  private body: XmlElement | undefined;
  private bodyChildCount = 0;
  private outlineLeft = OUTLINE_WIDTH;
  private lastKept: XmlElement | undefined;
  private leavesSeen = 0;

  constructor(
    private readonly source: string,
    private readonly limits: Limits,
  ) {}

  read(): Envelope {
    readXml(this.source, this, this.limits.depth);
    return this.envelope();
  }

  async readInTurns(recognise?: Recogniser): Promise<Envelope> {
    await readXmlInTurns(this.source, this, this.limits.depth, recognise);
    return this.envelope();
  }

  open(element: XmlElement, depth: number): void {
    if (depth < BODY_CHILD_DEPTH) checkStandsForItself(element, true);
    if (depth === 1) return this.openRoot(element);
    if (depth === 2) return this.openPart(element);
    if (!this.body) return this.openInHeader(element);
    if (depth === BODY_CHILD_DEPTH) {
      if (this.bodyChildCount === 0) checkStandsForItself(element, false);
      if (++this.bodyChildCount <= OUTLINE_WIDTH) this.body.children.push(element);
    } else if (depth === BODY_CHILD_DEPTH + 1 && this.outlineLeft-- > 0) {
      element.parent?.children.push(element);
      this.lastKept = element;
    }
  }

  close(element: XmlElement): void {
    // No character takes more than three bytes for each of its code units.
    if (element === this.header && (element.end - element.start) * 3 > this.limits.headerBytes)
      this.checkHeaderSize(Buffer.byteLength(this.source.slice(element.start, element.end)));
  }

  leaf(node: XmlLeaf, parent: XmlElement | undefined): void {
    if (node.kind === "instruction") throw invalid("SOAP does not allow processing instructions.");
    if (!parent) return;
    const structural = parent === this.root || parent === this.header || parent === this.body;
    if (structural && node.kind === "text" && trimSpace(node.value)) {
      throw invalid(`The ${parent.local} holds text outside any element.`);
    }
    if (parent === this.root) return;
    if (!this.body) this.checkHeaderSize(++this.leavesSeen);
    else if (parent !== this.lastKept || parent.children.length >= OUTLINE_WIDTH) return;
    parent.children.push(node);
  }

  private openRoot(element: XmlElement): void {
    if (element.local !== "Envelope") throw invalid(`The root is ${quote(clark(element))}, not a SOAP Envelope.`);
    this.version = versionOfNamespace(element.uri);
    if (!this.version) {
      throw new GuildhallError(
        "version-mismatch",
        `${quote(element.uri)} is the namespace of neither SOAP 1.1 nor 1.2.`,
      );
    }
    this.root = element;
  }

  private openPart(element: XmlElement): void {
    const namespace = this.root?.uri ?? "";
    if (is(element, namespace, "Header") && !this.header && !this.body) this.header = element;
    else if (is(element, namespace, "Body") && !this.body) this.body = element;
    else throw invalid(`An Envelope holds an optional Header and then one Body, not ${quote(element.name)} here.`);
    this.root?.children.push(element);
  }

  private openInHeader(element: XmlElement): void {
    this.checkHeaderSize(element.contentStart - (this.header?.start ?? 0));
    // Some toolkits run the first element named Body that they meet, in any namespace.
    if (element.local === "Body") throw invalid("The Header holds an element named Body.");
    element.parent?.children.push(element);
  }

  private checkHeaderSize(atLeast: number): void {
    if (atLeast > this.limits.headerBytes) {
      throw new GuildhallError("too-large", `The SOAP Header is over ${this.limits.headerBytes} bytes.`);
    }
  }

  private envelope(): Envelope {
    const { source, version, root, header, body, bodyChildCount } = this;
    if (!version || !root || !body) throw invalid("The Envelope lacks its Body.");
    return { source, version, root, header, headerBlocks: header ? elementsOf(header) : [], body, bodyChildCount };
  }
}

/** The Body's whole tree, for a request that is handled here. */
export async function readBody(envelope: Envelope, limits: Limits): Promise<XmlElement> {
  return elementsOf(await parseXmlInTurns(envelope.source, limits)).at(-1) as XmlElement;
}

export function writeEnvelope(version: SoapVersion, headers: readonly Markup[], body: Content): string {
  const header = headers.length > 0 ? xml`<soap:Header>${headers}</soap:Header>` : undefined;
  return xml`<soap:Envelope xmlns:soap="${version.namespace}">${header}<soap:Body>${body}</soap:Body></soap:Envelope>`
    .text;
}

/** The envelope with other header blocks. Its Body, and the namespaces in scope there, stay as they were written. */
export function withHeaderBlocks(envelope: Envelope, blocks: readonly string[]): string {
  const { source, root, header, body } = envelope;
  const name = header?.name ?? (root.prefix ? `${root.prefix}:Header` : "Header");
  const startTag = header ? source.slice(header.start, header.contentStart).replace(/\/>$/, ">") : `<${name}>`;
  return (
    source.slice(root.start, root.contentStart) +
    `${startTag}${blocks.join("")}</${name}>` +
    source.slice(body.start, body.end) +
    `</${root.name}>`
  );
}
