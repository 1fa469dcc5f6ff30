import fs from "node:fs";
import {
  type Document,
  isAlias,
  isCollection,
  isMap,
  isNode,
  isPair,
  isScalar,
  LineCounter,
  parseDocument,
} from "yaml";
import { GuildhallError, messageOf, SetupError, systemCode } from "../errors.js";
import { decodeText } from "../xml/decode.js";

const CAUSES: Record<string, string> = {
  ENOENT: "there is no such file",
  EISDIR: "it is a folder",
  EACCES: "permission denied",
};

/** `-` is standard input. */
export function readBytes(file: string): Buffer {
  try {
    return fs.readFileSync(file === "-" ? 0 : file);
  } catch (error) {
    throw new SetupError(`Cannot read ${file}: ${CAUSES[systemCode(error) ?? ""] ?? messageOf(error)}.`);
  }
}

/** UTF-8 or UTF-16, with or without a mark, or what an XML declaration says. */
export function readText(file: string, bytes = readBytes(file)): string {
  try {
    return decodeText(bytes);
  } catch (error) {
    if (!(error instanceof GuildhallError)) throw error;
    const line = bytes.toString().split("\ufffd", 1)[0]?.split("\n").length;
    throw new SetupError(`${file}:${line}: ${error.message}`);
  }
}

/** The first line of a file. Passwords are never arguments, which other users of a machine can see. */
export function passwordIn(file: string): string {
  return readText(file).split(/\r?\n/, 1)[0] ?? "";
}

const MAX_DEPTH = 64;
const TOO_DEEP = `The document is nested more than ${MAX_DEPTH} deep`;

export type YamlPath = readonly PropertyKey[];

/** A YAML or JSON file that can say on which line a value stands. Every scalar is read as text. */
export class YamlFile {
  readonly value: unknown;
  private readonly document: Document;
  private readonly lines = new LineCounter();

  constructor(
    readonly name: string,
    bytes = readBytes(name),
  ) {
    const text = readText(name, bytes).replace(/\r\n?/g, "\n");
    // As text, so that an id such as 007 or 1e3 stays as it was written.
    this.document = parseDocument(text, {
      lineCounter: this.lines,
      schema: "failsafe",
      customTags: ["null"],
      merge: true,
      prettyErrors: false,
      // The library compares each key with all before it.
      uniqueKeys: false,
    });
    const [error] = this.document.errors;
    if (error) throw this.at(error.pos[0], error.code === "RESOURCE_EXHAUSTION" ? TOO_DEEP : error.message);
    this.checkNodes(100_000 + 4 * text.length);
    try {
      this.value = this.document.toJS({ maxAliasCount: -1 });
    } catch (cause) {
      throw new SetupError(`${name}: ${messageOf(cause)}`);
    }
  }

  /** The line of the value at `path` or, if there is none, of the nearest that holds it. */
  lineOf(path: YamlPath): number {
    let node: unknown = this.document.contents;
    let offset = isNode(node) ? node.range?.[0] : 0;
    for (const key of path) {
      const label = isMap(node)
        ? node.items.find((pair) => isScalar(pair.key) && pair.key.value === key)?.key
        : undefined;
      node = isCollection(node) ? node.get(key, true) : undefined;
      const marked = label ?? node;
      if (isNode(marked)) offset = marked.range?.[0];
    }
    return this.lines.linePos(offset ?? 0).line || 1;
  }

  mistake(path: YamlPath, message: string): SetupError {
    return new SetupError(`${this.name}:${this.lineOf(path)}: ${message}`);
  }

  private at(offset: number | undefined, message: string): SetupError {
    return new SetupError(`${this.name}:${this.lines.linePos(offset ?? 0).line || 1}: ${message}.`);
  }

  /** Counts the values with each alias written out. A limit on the number of aliases would refuse long, plain lists. */
  private checkNodes(maxValues: number): void {
    const sizes = new Map<string, { values: number }>();
    let values = 0;
    const walk = (node: unknown, depth: number): void => {
      if (isPair(node)) return [node.key, node.value].forEach((each) => walk(each, depth));
      if (!isNode(node)) return;
      if (depth > MAX_DEPTH) throw this.at(node.range?.[0], TOO_DEEP);
      // Until its end an anchor is endless, as an alias inside it would make it.
      const [before, size] = [values, { values: Infinity }];
      if (node.anchor) sizes.set(node.anchor, size);
      values += isAlias(node) ? (sizes.get(node.source)?.values ?? 1) : 1;
      if (values > maxValues) throw this.at(node.range?.[0], "With its aliases written out, the document is too large");
      const keys = new Set<unknown>();
      for (const { key } of isMap(node) ? node.items : []) {
        if (isScalar(key) && keys.size === keys.add(key.value).size)
          throw this.at(key.range?.[0], "Map keys must be unique");
      }
      if (isCollection(node)) for (const item of node.items) walk(item, depth + 1);
      size.values = values - before;
    };
    walk(this.document.contents, 0);
  }
}
