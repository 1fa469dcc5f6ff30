// The WSDLs say xs:int and xs:decimal. Which of those a request may hold, only the server's own types know.
import { messageOf } from "../../../src/errors.js";
import { type Fields, readElement, type Type } from "../../../src/soap/schema.js";
import { parseXml } from "../../../src/xml/parse.js";
import { boundsIn, type Fact, type Facts } from "./facts.js";

const NO_NUMBER = "<a>none</a>";

function rangeOf(type: Type<unknown>): Fact {
  try {
    readElement(type, parseXml(NO_NUMBER), NO_NUMBER);
  } catch (error) {
    return { use: "in", ...boundsIn(messageOf(error)) };
  }
  throw new Error(`${type.qname} takes what is no number.`);
}

function* ranges(name: string, type: Type<unknown> & { fields?: Fields }): Generator<[string, Fact]> {
  if (["xs:int", "xs:decimal"].includes(type.qname)) yield [name, rangeOf(type)];
  else if (type.fields) yield* rangesIn(type.qname, type.fields);
  else for (const item of type.uses ?? []) yield* ranges(type.qname, item);
}

function* rangesIn(owner: string, fields: Fields): Generator<[string, Fact]> {
  for (const [field, type] of Object.entries(fields)) yield* ranges(`${owner}.${field}`, type);
}

export function rangeFacts(operations: Record<string, { input: Fields }>): Facts {
  return Object.fromEntries(Object.entries(operations).flatMap(([name, { input }]) => [...rangesIn(name, input)]));
}
