import { expect } from "chai";
import fc from "fast-check";
import { GuildhallError } from "../../src/errors.js";
import { readQuickly } from "../../src/xml/quick-reader.js";
import { readStrictly, readXml, type XmlHandler } from "../../src/xml/reader.js";
import { subtree, type XmlElement } from "../../src/xml/tree.js";
import { envelope } from "../support/http.js";
import { north } from "../support/tokens.js";

const seed = Number(process.env.GUILDHALL_TEST_SEED ?? 1998);
const numRuns = Number(process.env.GUILDHALL_TEST_RUNS ?? 20_000);
const DEPTH = 6;

const tagOf = ({
  name,
  prefix,
  local,
  uri,
  attributes,
  declarations,
  parent,
  start,
  contentStart,
  line,
}: XmlElement) => [
  [name, prefix, local, uri, start, contentStart, line, parent?.start, [...declarations]],
  attributes.map((each) => [each.name, each.prefix, each.local, each.uri, each.value]),
];

function eventsOf(read: typeof readXml, source: string, depth = DEPTH) {
  const events: unknown[] = [];
  const handler: XmlHandler = {
    open: (element, at) => events.push([tagOf(element), at, element.children.length]),
    close: ({ name, end }, at) => events.push([name, end, at]),
    leaf: (node, parent) => events.push([node, parent?.start]),
  };
  try {
    read(source, handler, depth);
  } catch (error) {
    if (!(error instanceof GuildhallError)) throw error;
    events.push(error.message);
  }
  return JSON.stringify(events);
}

const pick = (...values: string[]) => fc.constantFrom(...values);
const strung = (unit: fc.Arbitrary<string>, maxLength: number) =>
  fc.array(unit, { maxLength }).map((all) => all.join(""));
const TEXT = [
  "x",
  " ",
  ">",
  "é",
  "\u0085",
  "\u2028",
  "]",
  "/",
  "=",
  "&amp;",
  "&lt;",
  "&apos;",
  "&#13;",
  "&#xA;",
  "&#65;",
];
const name = pick("a", "b", "p:a", "q:a", "r:b", "_a.b-c", "xmlns", "__proto__");
const attribute = fc
  .tuple(
    pick(" ", "\n", " \t"),
    pick("k", "l", "p:k", "q:k", "r:k", "xml:lang", "xmlns", "xmlns:p", "xmlns:r", "__proto__"),
    fc.oneof(pick("urn:p", "urn:q", ""), strung(pick(...TEXT), 3)),
    pick('"', "'"),
  )
  .map(([space, key, value, quote]) => `${space}${key}=${quote}${value}${quote}`);

function content(depth: number): fc.Arbitrary<string> {
  const text = pick(...TEXT, "\n", "\t", '"', "'");
  if (depth === 0) return text;
  const element = fc
    .tuple(name, strung(attribute, 2), pick("", " ", "\n"), content(depth - 1))
    .map(([tag, values, space, inner]) => `<${tag}${values}${space}${inner ? `>${inner}</${tag}>` : "/>"}`);
  return strung(fc.oneof(text, element), 3);
}

const DAMAGE = [
  ...["", "<", ">", "/", "&", ";", ":", "=", '"', "'", " ", "\t", "\n", "\r", "\r\n", "\0", "\x0b", "\x7f", "\ufeff"],
  ...["\ufffe", "\ud800", "😀", "é", "1", "-", "]]>", "<a>", "</a>", "<a><a><a><a><a><a/></a></a></a></a></a>"],
  ...["<!--c-->", "<![CDATA[c]]>", "<?p?>", "<!DOCTYPE a>", "&#0;", "&#8;", "&#xD800;", "&#xFFFE;", "&#x1F600;"],
  ...["&#X41;", "&#x;", "&#;", "&nbsp;", "&AMP;", "&constructor;", "xml:", "xmlns:", "&#32;", "\u00a0", ' xmlns:q=""'],
  ...[' xmlns:xml="urn:p"', ' xmlns:xmlns="urn:p"', ' xmlns="http://www.w3.org/2000/xmlns/"'],
  ...[' xmlns:s="http://www.w3.org/XML/1998/namespace"', ' xmlns:xml="http://www.w3.org/XML/1998/namespace"'],
];
const PROLOGS = ["", "", "\n", '<?xml version="1.0"?>', "<?xml version='1.0' encoding='UTF-8' standalone='no' ?>\n"];

const documents = fc
  .tuple(
    pick(...PROLOGS),
    pick("urn:q", "urn:p"),
    content(3),
    pick("", "\n"),
    fc.array(fc.tuple(fc.noBias(fc.nat(9999)), fc.nat(2), pick(...DAMAGE)), { maxLength: 2 }),
  )
  .map(([prolog, uri, inner, end, edits]) =>
    edits.reduce(
      (text, [place, cut, put]) =>
        text.slice(0, place % (text.length + 1)) + put + text.slice((place % (text.length + 1)) + cut),
      `${prolog}<e xmlns:p="urn:p" xmlns:q="${uri}">${inner}</e>${end}`,
    ),
  );

describe("the quick XML reader", () => {
  it("gives the events that saxes gives, or gives up", () => {
    let taken = 0;
    const agrees = fc.property(documents, (source) => {
      if (!readQuickly(source, DEPTH)) return;
      taken++;
      expect(eventsOf(readXml, source)).to.equal(eventsOf(readStrictly, source));
    });
    fc.assert(agrees, { seed, numRuns });
    expect(taken).to.be.within(numRuns / 10, numRuns * 0.9);
  }).timeout(0);

  it("takes an ordinary signed message", () => {
    const source = envelope(north().token("ada@north.example", "urn:audience"));
    expect(readQuickly(source, 100)).to.include({ local: "Envelope", end: source.length });
    expect(eventsOf(readXml, source, 100)).to.equal(eventsOf(readStrictly, source, 100));
  });

  it("reads what it passed over when that is asked for, with the right lines after it", () => {
    const source = '<a xmlns:p="urn:p">\n<b k="1">\n<p:c>x &amp; y</p:c>\n</b>\n<d/></a>';
    const end = source.indexOf("\n<d/>");
    const [passed, whole] = [(tag: XmlElement) => (tag.local === "b" ? end : undefined), undefined].map((recognise) =>
      subtree(readQuickly(source, DEPTH, recognise)!).map((each) => [tagOf(each), each.end, each.children.length]),
    );
    expect(passed).to.have.length(4).and.deep.equal(whole);
  });
});
