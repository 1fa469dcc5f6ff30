import fs from "node:fs";
import { type Document, isCollection, isMap, isNode, isScalar, LineCounter, parseDocument } from "yaml";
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

export type YamlPath = readonly PropertyKey[];

/** A YAML or JSON file that can say on which line a value stands. Every scalar is read as text. */
export class YamlFile {
  readonly value: unknown;
  private readonly document: Document;
  private readonly lines = new LineCounter();

  constructor(readonly name: string) {
    // As text, so that an id such as 007 or 1e3 stays as it was written.
    this.document = parseDocument(readText(name).replace(/\r\n?/g, "\n"), {
      lineCounter: this.lines,
      schema: "failsafe",
      customTags: ["null"],
      merge: true,
      prettyErrors: false,
    });
    const [error] = this.document.errors;
    if (error) throw new SetupError(`${name}:${this.lines.linePos(error.pos[0]).line}: ${error.message}.`);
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
}
