// Changes to XML that mostly leave it well-formed. It uses no parser of ours, so it can test them against each other.
import type fc from "fast-check";
import { mutateDer } from "./mutate-der.js";
import { anotherValue, fill, mutateText, pumpText } from "./mutate-text.js";
import { below, drawn, oneIn, pick, type Random } from "./random.js";

interface Span {
  from: number;
  to: number;
}

interface Element extends Span {
  name: string;
  startTagEnd: number;
}

const MARKUP = [
  ...["<!---->", "<!--x-->", "<!-- -- -->", "<![CDATA[]]>", "<![CDATA[<a>]]>", "]]>", "<?pi x?>", "<?xml?>", "<x/>"],
  ...[
    "&amp;",
    "&#13;",
    "&#x1F600;",
    "&#0;",
    "&#xD800;",
    "&#x110000;",
    "&nbsp;",
    "&",
    "\r\n",
    "\r",
    "\x85",
    "\u2028",
    " ",
  ],
  ...['<!DOCTYPE a [<!ENTITY e "x">]>', '<x xmlns=""/>', "<u:x/>", "<é·/>", "<\u{10000}/>", "<__proto__/>"],
];
const ATTRIBUTES = [
  ...['xmlns=""', 'xmlns="urn:x"', 'xmlns:x="urn:x"', 'xmlns:x=""', 'xmlns:xml="urn:x"', 'xmlns:__proto__="urn:x"'],
  ...['xmlns:xml="http://www.w3.org/XML/1998/namespace"', 'xml:lang="en"', 'Id="a"', 'ID="a"', 'href="#a"', 'u:a="1"'],
  ...['__proto__="a"', "a='\"\t&#9;>'", 'a="1" a="2"', 'xmlns:p="urn:x" xmlns:q="urn:x" p:a="1" q:a="2"'],
  'xmlns:i="http://www.w3.org/2001/XMLSchema-instance" i:nil="true"',
];

const splice = (text: string, { from, to }: Span, piece: string) => text.slice(0, from) + piece + text.slice(to);
const cut = (text: string, { from, to }: Span) => text.slice(from, to);
const point = (at: number): Span => ({ from: at, to: at });
const spans = (text: string, pattern: RegExp): Span[] =>
  [...text.matchAll(pattern)].map((match) => ({ from: match.index, to: match.index + match[0].length }));
const attributesIn = (text: string) => spans(text, /\s[\w:.-]+="[^"<]*"/g);
const valuesIn = (text: string) => spans(text, /(?<==")[^"<]*(?=")|(?<=>)[^<\s][^<]*(?=<)/g);
const escaped = (value: string) => value.replace(/[<"]|&(?!#?\w+;)/g, (char) => `&#${char.charCodeAt(0)};`);

function elementsIn(text: string): Element[] {
  const [found, open]: [Element[], Element[]] = [[], []];
  for (const { 0: tag, 1: closes, 2: name = "", index: from } of text.matchAll(
    /<(\/?)([^\s<>/!?]+)(?:[\s/][^<>]*)?>/g,
  )) {
    const to = from + tag.length;
    if (closes) Object.assign(open.pop() ?? {}, { to });
    else found.push({ name, from, to, startTagEnd: to });
    if (!closes && !tag.endsWith("/>")) open.push(found.at(-1)!);
  }
  return found;
}

function changedValue(value: string, random: Random, donor: string): string {
  if (/^MI[\w+/=]{100,}$/.test(value) && !oneIn(random, 4))
    return mutateDer(Buffer.from(value, "base64"), random).toString("base64");
  return escaped(anotherValue(value, random, [value, ...valuesIn(donor).map((span) => cut(donor, span))]));
}

/** One change. `donors` are other documents of the same kind, from which elements and values are taken. */
export function mutateXml(text: string, random: Random, donors: readonly string[] = [text]): string {
  const [elements, donor] = [elementsIn(text), pick(random, donors)];
  if (elements.length === 0) return mutateText(text, random, donors);
  const [element, other] = [pick(random, elements), pick(random, elements)];
  const { name, from, to, startTagEnd } = element;
  const [whole, afterName] = [cut(text, element), point(from + 1 + name.length)];
  const some = (found: Span[]) => pick(random, found) ?? point(0);
  const borrowed = () => cut(donor, some(elementsIn(donor)));
  const change = (found: Span[], edit: (piece: string) => string) => {
    const span = some(found);
    return splice(text, span, edit(cut(text, span)));
  };
  const value = () => change(valuesIn(text), (piece) => changedValue(piece, random, donor));
  return pick(random, [
    value,
    value,
    value,
    () => splice(text, element, ""),
    () => splice(text, element, whole + whole),
    () => splice(text, element, borrowed()),
    () => splice(text, point(pick(random, [from, startTagEnd, to])), borrowed()),
    () => splice(text, element, `<${other.name}>${whole}</${other.name}>`),
    () => splice(text, element, whole.replaceAll(name, other.name)),
    // Signature wrapping: a changed copy takes the place of the element, and holds it.
    () =>
      splice(
        text,
        element,
        mutateXml(whole, random, donors).replace(/<\/[^<]*$/, (end) => whole + end),
      ),
    () =>
      other.from < to
        ? splice(text, point(other.startTagEnd), whole)
        : splice(splice(text, point(other.to), whole), element, ""),
    () => splice(text, point(pick(random, [from, startTagEnd, to])), pick(random, MARKUP)),
    () => splice(text, afterName, ` ${pick(random, ATTRIBUTES)}`),
    () => splice(text, afterName, cut(donor, some(attributesIn(donor)))),
    () =>
      change(attributesIn(text), (piece) =>
        pick(random, ["", piece.replaceAll('"', "'"), piece.replace("=", "\n=\t")]),
      ),
    () => change(valuesIn(text), (piece) => splice(piece, point(below(random, piece.length)), pick(random, MARKUP))),
    () => change(valuesIn(text), (piece) => piece.replace(/^\w/, (char) => `&#${char.charCodeAt(0)};`)),
    () => mutateText(text, random, donors),
  ])();
}

/** Documents that are one to three changes away from one of `seeds`. */
export function mutatedXml(seeds: readonly string[]): fc.Arbitrary<string> {
  return drawn((random) => {
    let text = pick(random, seeds);
    for (let left = 1 + below(random, 3); left > 0; left--) text = mutateXml(text, random, seeds);
    return text;
  });
}

/** A value, an element or two elements repeated up to `size`, or an element nested. Two find loops within loops. */
export function pumpXml(text: string, random: Random, size: number): string {
  const repeat = (document: string, element: Element, room: number) => {
    const whole = cut(document, element);
    const value = pick(random, [undefined, ...valuesIn(whole).slice(0, 3)]);
    return splice(
      document,
      point(element.to),
      fill(room, value ? (index) => splice(whole, point(value.to), `${index}`) : whole),
    );
  };
  const room = Math.max(0, size - text.length);
  const inner = elementsIn(text).slice(1);
  const value = pick(random, valuesIn(text));
  if (inner.length === 0 || !value) return pumpText(text, random, size);
  const [first, last] = [pick(random, inner), pick(random, inner)].sort((a, b) => a.to - b.to) as [Element, Element];
  const depth = pick(random, [45, 90, Math.floor(room / (2 * first.name.length + 5))]);
  return pick(random, [
    () => splice(text, value, pumpText(cut(text, value), random, room).replace(/[<"]/g, "'")),
    () => repeat(text, first, room),
    () => repeat(repeat(text, last, room / 2), first, room / 2),
    () => repeat(repeat(text, last, room / 2), first, room / 2),
    () => splice(text, first, `<${first.name}>`.repeat(depth) + cut(text, first) + `</${first.name}>`.repeat(depth)),
    () => pumpText(text, random, size),
  ])();
}
