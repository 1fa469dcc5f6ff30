// A short cut past saxes for the plain XML that small messages are made of. It refuses nothing: at anything unusual
// or ill-formed it gives up, and saxes reads the document. A fuzz test holds the two to the same events.
import { XML_NAMESPACE, type XmlAttribute, type XmlElement, type XmlNode } from "./tree.js";

/** Asked at a start tag. Gives the end of an element that was read before, with the same text and namespaces. */
export type Recogniser = (element: XmlElement) => number | undefined;

interface Name {
  readonly name: string;
  readonly prefix: string;
  readonly local: string;
}

export const XMLNS = "http://www.w3.org/2000/xmlns/";
export const NO_DECLARATIONS: ReadonlyMap<string, string> = new Map();
const NO_ATTRIBUTES: readonly XmlAttribute[] = [];

// All far below the limits of the strict reader.
const MAX_ATTRIBUTES = 64;
const MAX_DECLARATIONS = 128;
const MAX_NAME_LENGTH = 256;
const MAX_INTERNED = 4096;
const MAX_NEW_NAMES = 256;
const MAX_RECOGNISED_LENGTH = 32_768;

// eslint-disable-next-line no-control-regex -- what XML forbids or folds
const UNUSUAL = /[\0-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]/;
const DECLARATION =
  /^<\?xml version=(["'])1\.0\1(?: encoding=(["'])[A-Za-z][\w.-]*\2)?(?: standalone=(["'])(?:yes|no)\3)? ?\?>/;
const QUALIFIED_NAME = /^(?:([A-Za-z_][\w.-]*):)?([A-Za-z_][\w.-]*)$/;
const REFERENCE = /&(?:(amp|lt|gt|quot|apos);|#([0-9]{1,5});|#x([0-9A-Fa-f]{1,4});)?/g;
const ENTITIES: Record<string, string> = { amp: "&", lt: "<", gt: ">", quot: '"', apos: "'" };
const [SLASH, EQUALS, GREATER, QUOTE, APOSTROPHE] = [0x2f, 0x3d, 0x3e, 0x22, 0x27];

class Unusual extends Error {}
// Made once: a stack trace would cost more than the parse.
const UNUSUAL_XML = new Unusual("The XML is not plain");

const isSpace = (code: number): boolean => code === 0x20 || code === 0x0a || code === 0x09;

/** V8 keeps one copy of a property's name, which it compares by address, and which holds no message alive. */
const interned = (text: string): string => Object.keys({ __proto__: null, [text]: 0 })[0] as string;

const names = new Map<string, Name>();
const namespaces = new Map<string, string>();

function remember<T>(table: Map<string, T>, key: string, value: T): T {
  if (table.size >= MAX_INTERNED) table.clear();
  table.set(key, value);
  return value;
}

function newName(text: string): Name {
  const [, prefix = "", local] = (text.length <= MAX_NAME_LENGTH && QUALIFIED_NAME.exec(text)) || [];
  if (!local) throw UNUSUAL_XML;
  const name = interned(text);
  return remember(names, name, { name, prefix: interned(prefix), local: interned(local) });
}

function namespaceOf(text: string): string {
  const known = namespaces.get(text);
  if (known !== undefined) return known;
  if (text.length > MAX_NAME_LENGTH || text !== text.trim() || text === XMLNS || text === XML_NAMESPACE)
    throw UNUSUAL_XML;
  const uri = interned(text);
  return remember(namespaces, uri, uri);
}

function resolveReference(_all: string, entity?: string, decimal?: string, hex?: string): string {
  if (entity) return ENTITIES[entity] as string;
  const code = decimal ? Number(decimal) : parseInt(hex ?? "", 16);
  if (code === 0x0d || isSpace(code) || (code > 0x20 && code < 0xd800)) return String.fromCharCode(code);
  throw UNUSUAL_XML;
}

function uriOf(prefix: string, declarations: ReadonlyMap<string, string>, parent: XmlElement | undefined): string {
  let uri = declarations.size > 0 ? declarations.get(prefix) : undefined;
  for (let at = parent; at && uri === undefined; at = at.parent)
    if (at.declarations.size > 0) uri = at.declarations.get(prefix);
  if (uri === undefined && prefix) throw UNUSUAL_XML;
  return uri ?? "";
}

/** The next place of one character, found once for all the text before it. */
class Marker {
  private at = -1;

  constructor(
    private readonly source: string,
    private readonly char: string,
  ) {}

  /** `from` must never go back. */
  next(from: number): number {
    if (this.at < from) {
      const found = this.source.indexOf(this.char, from);
      this.at = found < 0 ? this.source.length : found;
    }
    return this.at;
  }
}

/** An element that was recognised. Its content is read only if someone asks for it. */
class Recognised implements XmlElement {
  readonly kind = "element";
  readonly name: string;
  readonly prefix: string;
  readonly local: string;
  readonly uri: string;
  readonly attributes: readonly XmlAttribute[];
  readonly declarations: ReadonlyMap<string, string>;
  readonly parent: XmlElement | undefined;
  readonly start: number;
  readonly contentStart: number;
  readonly line: number;
  private content: XmlNode[] | undefined;

  constructor(
    tag: XmlElement,
    public end: number,
    private readonly source: string,
  ) {
    ({ name: this.name, prefix: this.prefix, local: this.local, uri: this.uri, parent: this.parent } = tag);
    ({ attributes: this.attributes, declarations: this.declarations, line: this.line } = tag);
    ({ start: this.start, contentStart: this.contentStart } = tag);
  }

  get children(): XmlNode[] {
    return (this.content ??= contentOf(this, this.source));
  }
}

class Scan {
  private declarationCount = 0;
  private counted: number;
  private readonly ampersand: Marker;
  private readonly bracket: Marker;
  private readonly tab: Marker;
  private readonly lineEnd: Marker;

  constructor(
    private readonly source: string,
    private at: number,
    private line: number,
    private readonly maxDepth: number,
    private readonly recognise?: Recogniser,
    private newNamesLeft = MAX_NEW_NAMES,
  ) {
    this.counted = at;
    this.ampersand = new Marker(source, "&");
    this.bracket = new Marker(source, "<");
    this.tab = new Marker(source, "\t");
    this.lineEnd = new Marker(source, "\n");
  }

  document(): XmlElement {
    if (this.skipSpace() !== 0x3c) throw UNUSUAL_XML;
    const root = this.element(undefined, 1);
    this.skipSpace();
    if (this.at < this.source.length) throw UNUSUAL_XML;
    return root;
  }

  /** Reads on from the start tag of `parent` to the end of its end tag. */
  contentOf(parent: XmlElement, depth: number, content: XmlNode[] = []): XmlNode[] {
    const { source } = this;
    for (;;) {
      const tag = source.charCodeAt(this.at) === 0x3c ? this.at : source.indexOf("<", this.at);
      if (tag < 0) throw UNUSUAL_XML;
      if (tag > this.at) content.push({ kind: "text", value: this.textTo(tag) });
      if (source.charCodeAt(tag + 1) === SLASH) break;
      content.push(this.element(parent, depth + 1));
    }
    const end = this.at + 2 + parent.name.length;
    if (source.charCodeAt(end) !== GREATER || !source.startsWith(parent.name, this.at + 2)) throw UNUSUAL_XML;
    this.at = end + 1;
    return content;
  }

  private element(parent: XmlElement | undefined, depth: number): XmlElement {
    if (depth > this.maxDepth) throw UNUSUAL_XML;
    const element = this.startTag(parent);
    if (this.source.charCodeAt(this.at - 2) === SLASH) return element;
    const end = this.recognise?.(element);
    if (end !== undefined) return new Recognised(element, (this.at = end), this.source);
    this.contentOf(element, depth, element.children);
    element.end = this.at;
    return element;
  }

  private startTag(parent: XmlElement | undefined): XmlElement {
    const { source } = this;
    const start = this.at++;
    const { name, prefix, local } = this.name();
    let attributes: (Name & { uri: string; value: string })[] | undefined;
    let declared: Map<string, string> | undefined;
    for (let before = this.at, next = this.skipSpace(); next !== GREATER && next !== SLASH; next = this.skipSpace()) {
      if (this.at === before) throw UNUSUAL_XML;
      const each = this.name();
      const value = this.attributeValue();
      before = this.at;
      if (each.prefix === "xmlns" || each.name === "xmlns") declared = this.declare(declared, each, value);
      else (attributes ??= []).push({ name: each.name, prefix: each.prefix, local: each.local, uri: "", value });
    }
    if (source.charCodeAt(this.at++) === SLASH && source.charCodeAt(this.at++) !== GREATER) throw UNUSUAL_XML;

    const declarations = declared ?? NO_DECLARATIONS;
    if (attributes) {
      if (attributes.length > MAX_ATTRIBUTES) throw UNUSUAL_XML;
      for (const each of attributes) {
        if (each.prefix) each.uri = each.prefix === "xml" ? XML_NAMESPACE : uriOf(each.prefix, declarations, parent);
        for (const earlier of attributes) {
          if (earlier === each) break;
          if (earlier.local === each.local && earlier.uri === each.uri) throw UNUSUAL_XML;
        }
      }
    }
    this.countLines();
    return {
      kind: "element",
      name,
      prefix,
      local,
      uri: uriOf(prefix, declarations, parent),
      attributes: attributes ?? NO_ATTRIBUTES,
      declarations,
      parent,
      children: [],
      start,
      contentStart: this.at,
      end: this.at,
      line: this.line,
    };
  }

  private declare(declared = new Map<string, string>(), name: Name, value: string): Map<string, string> {
    const prefix = name.prefix && name.local;
    const isReserved = prefix === "xml" || prefix === "xmlns";
    if (isReserved || (prefix && !value) || declared.has(prefix) || ++this.declarationCount > MAX_DECLARATIONS)
      throw UNUSUAL_XML;
    return declared.set(prefix, namespaceOf(value));
  }

  private name(): Name {
    const { source, at } = this;
    let end = at;
    for (let code = source.charCodeAt(end); code > 0x20; code = source.charCodeAt(++end))
      if (code === GREATER || code === EQUALS || code === SLASH) break;
    const text = source.slice(at, (this.at = end));
    const known = names.get(text);
    if (!known && this.newNamesLeft-- === 0) throw UNUSUAL_XML;
    return known ?? newName(text);
  }

  private attributeValue(): string {
    const { source, at } = this;
    const quote = source.charCodeAt(at + 1);
    if (source.charCodeAt(at) !== EQUALS || (quote !== QUOTE && quote !== APOSTROPHE)) throw UNUSUAL_XML;
    const end = source.indexOf(quote === QUOTE ? '"' : "'", (this.at = at + 2));
    this.countLines();
    // A tab or a line end there would have to become a space.
    if (end < 0 || Math.min(this.bracket.next(at), this.tab.next(at), this.lineEnd.next(this.at)) < end)
      throw UNUSUAL_XML;
    const value = this.textTo(end);
    this.at++;
    return value;
  }

  private textTo(end: number): string {
    const { at } = this;
    const text = this.source.slice(at, (this.at = end));
    return this.ampersand.next(at) < end ? text.replace(REFERENCE, resolveReference) : text;
  }

  /** Returns the code of the character that follows. */
  private skipSpace(): number {
    let code = this.source.charCodeAt(this.at);
    while (isSpace(code)) code = this.source.charCodeAt(++this.at);
    return code;
  }

  private countLines(): void {
    for (let end = this.lineEnd.next(this.counted); end < this.at; end = this.lineEnd.next(this.counted)) {
      this.line++;
      this.counted = end + 1;
    }
  }
}

function contentOf(element: XmlElement, source: string): XmlNode[] {
  return new Scan(source, element.contentStart, element.line, Infinity, undefined, Infinity).contentOf(element, 0);
}

function ifPlain<T>(read: () => T): T | undefined {
  try {
    return read();
  } catch (error) {
    if (error instanceof Unusual) return undefined;
    throw error;
  }
}

export function isRecognised(element: XmlElement): boolean {
  return element instanceof Recognised;
}

/** Only such an element may be recognised. */
export function hasPlainContent(element: XmlElement, source: string): boolean {
  const isSmall = element.end - element.start < MAX_RECOGNISED_LENGTH;
  return isSmall && element.end > element.contentStart && ifPlain(() => contentOf(element, source)) !== undefined;
}

/** The tree of a document that is plain and well-formed, and otherwise undefined. */
export function readQuickly(source: string, maxDepth: number, recognise?: Recogniser): XmlElement | undefined {
  if (UNUSUAL.test(source) || source.includes("]]>")) return undefined;
  const start = source.startsWith("<?") ? (DECLARATION.exec(source)?.[0].length ?? 0) : 0;
  return ifPlain(() => new Scan(source, start, 1, maxDepth, recognise).document());
}
