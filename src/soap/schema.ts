// A message is defined once with these functions. Its XSD, its type, its validation and its XML all follow.
import Big from "big.js";
import { GuildhallError, quote } from "../errors.js";
import { formatDateTime, parseBoolean, parseDateTime } from "../xml/datatypes.js";
import { parseXml } from "../xml/parse.js";
import { attribute, clark, elementsOf, textOf, trimmedText, trimSpace, type XmlElement } from "../xml/tree.js";
import { type Content, Markup, standalone, xml } from "../xml/write.js";
import { XSI } from "./namespaces.js";

interface Place {
  /** The text that the elements were parsed from. */
  readonly source: string;
  readonly field: string;
  /** A client skips elements that a later release added. A server never does. */
  readonly skipUnknown?: boolean;
  /** Mono sends every parameter, a null one as nil. In a change that could hide a wish to clear, so only reads allow it. */
  readonly nilIsAbsent?: boolean;
}

export interface Type<T> {
  /** With the prefix `xs` or `gh`. */
  readonly qname: string;
  /** Absent for XML Schema's own types. */
  readonly definition?: Markup;
  /** A type without a name, which is written out in each element that has it. */
  readonly anonymous?: Markup;
  readonly uses?: readonly Type<unknown>[];
  readonly optional?: boolean;
  readonly nillable?: boolean;
  read(element: XmlElement, place: Place): T;
  write(value: T): Content;
}

export type Fields = Record<string, Type<unknown>>;
export type Infer<T> = T extends Type<infer Value> ? Value : never;
type OptionalKeys<F extends Fields> = { [K in keyof F]: F[K] extends { optional: true } ? K : never }[keyof F];
type Flat<T> = { [K in keyof T]: T[K] };
export type Shape<F extends Fields> = Flat<
  { [K in Exclude<keyof F, OptionalKeys<F>>]: Infer<F[K]> } & { [K in OptionalKeys<F>]?: Infer<F[K]> }
>;
export type Complex<F extends Fields> = Type<Shape<F>> & { readonly fields: F };

function invalid({ field }: Place, problem: string): GuildhallError {
  return new GuildhallError("request-invalid", `${field || "The request"} ${problem}.`, { field: field || undefined });
}

function simple<T>(
  qname: string,
  expected: string,
  parse: (text: string) => T | undefined,
  format: (value: T) => string = String,
): Type<T> {
  return {
    qname,
    read(element, place) {
      if (elementsOf(element).length > 0) throw invalid(place, "must hold text, not elements");
      const value = parse(textOf(element));
      if (value === undefined) throw invalid(place, `must be ${expected}`);
      return value;
    },
    write: format,
  };
}

function restricted<T>(type: Type<T>, base: string, facets: Content): Type<T> {
  const definition = xml`<xs:simpleType name="${type.qname.slice(3)}">
    <xs:restriction base="${base}">${facets}</xs:restriction>
  </xs:simpleType>`;
  return { ...type, definition };
}

export const string: Type<string> = simple("xs:string", "text", (text) => text);
export const boolean: Type<boolean> = simple("xs:boolean", "true or false", parseBoolean);
export const dateTime: Type<Date> = simple(
  "xs:dateTime",
  "a date and time, such as 2030-01-31T12:00:00Z",
  (text) => {
    const instant = parseDateTime(text);
    return instant === undefined ? undefined : new Date(instant);
  },
  (value) => formatDateTime(value.getTime()),
);

export function integer(min = 0, max = 2 ** 31 - 1): Type<number> {
  return simple("xs:int", `a whole number from ${min} to ${max}`, (text) => {
    const value = /^[+-]?\d{1,10}$/.test(trimSpace(text)) ? Number(text) : NaN;
    return value >= min && value <= max ? value : undefined;
  });
}

export const long: Type<number> = simple("xs:long", "a whole number", (text) =>
  /^[+-]?\d{1,16}$/.test(trimSpace(text)) && Number.isSafeInteger(Number(text)) ? Number(text) : undefined,
);

interface DecimalRule {
  readonly places: number;
  /** Both are included. */
  readonly range?: readonly [min: number, max: number];
}

/** As text, without needless zeros, so that it stays exact. */
export function decimal({ places, range }: DecimalRule): Type<string> {
  const expected = `a decimal number${range ? ` from ${range[0]} to ${range[1]}` : ""} with at most ${places} places`;
  return simple("xs:decimal", expected, (text) => {
    const [, sign, digits] = /^(?:\+|(-))?(\d{1,40}(?:\.\d{0,40})?|\.\d{1,40})$/.exec(trimSpace(text)) ?? [];
    if (digits === undefined) return undefined;
    const value = new Big(`${sign ?? ""}${digits}`);
    const fits = value.round(places).eq(value) && (!range || (value.gte(range[0]) && value.lte(range[1])));
    return fits ? value.toFixed() : undefined;
  });
}

/** One line of text. White space around it is layout. `pattern` must mean the same in XML Schema and JavaScript. */
export function token(name: string, maxLength: number, rule?: { pattern: string; expected: string }): Type<string> {
  const pattern = rule && new RegExp(`^(?:${rule.pattern})$`, "u");
  const type = simple(`gh:${name}`, `${rule?.expected ?? "one line"}, of 1 to ${maxLength} characters`, (text) => {
    const value = trimSpace(text);
    const fits = value.length > 0 && value.length <= maxLength && !/[\t\r\n]/.test(value);
    return fits && (pattern?.test(value) ?? true) ? value : undefined;
  });
  return restricted(type, "xs:token", [
    xml`<xs:minLength value="1"/><xs:maxLength value="${maxLength}"/>`,
    rule && xml`<xs:pattern value="${rule.pattern}"/>`,
  ]);
}

export function enumeration<const T extends string>(name: string, values: readonly T[]): Type<T> {
  const type = simple(`gh:${name}`, `one of ${values.join(", ")}`, (text) => values.find((v) => v === trimSpace(text)));
  return restricted(
    type,
    "xs:string",
    values.map((value) => xml`<xs:enumeration value="${value}"/>`),
  );
}

export function optional<T>(type: Type<T>): Type<T> & { optional: true } {
  return { ...type, optional: true };
}

/** For updates: absent leaves a value as it is, and `xsi:nil` (null) clears it. */
export function clearable<T>(type: Type<T>): Type<T | null> & { optional: true } {
  return { ...(type as Type<T | null>), optional: true, nillable: true };
}

function complexType(name: string, particles: Content): Markup {
  return xml`<xs:complexType name="${name}"><xs:sequence>${particles}</xs:sequence></xs:complexType>`;
}

function childElements(element: XmlElement, place: Place): XmlElement[] {
  if (trimmedText(element)) throw invalid(place, "must hold elements, not text");
  return elementsOf(element);
}

export function isNil(element: XmlElement): boolean {
  return parseBoolean(attribute(element, "nil", XSI) ?? "") === true;
}

function readValue<T>(type: Type<T>, element: XmlElement, place: Place): T | null {
  const stray = element.attributes.find(({ uri }) => !uri);
  if (stray && !place.skipUnknown) throw invalid(place, `takes no attribute ${quote(stray.name)}`);
  if (!isNil(element)) return type.read(element, place);
  if (!type.nillable) throw invalid(place, "must not be nil");
  if (trimmedText(element) || elementsOf(element).length > 0) throw invalid(place, "is nil but has content");
  return null;
}

function writeValue<T>(name: string, type: Type<T>, value: T | null | undefined): Content {
  if (value === undefined) return undefined;
  if (value === null) return type.nillable ? xml`<gh:${name} xmlns:xsi="${XSI}" xsi:nil="true"/>` : undefined;
  const content = type.write(value);
  return [new Markup(`<gh:${name}>`), content, new Markup(`</gh:${name}>`)];
}

function particle(name: string, { qname, anonymous }: Type<unknown>, attributes: Content): Markup {
  return anonymous
    ? xml`<xs:element name="${name}"${attributes}>${anonymous}</xs:element>`
    : xml`<xs:element name="${name}" type="${qname}"${attributes}/>`;
}

/** A list has an element of its own, so that an absent list and an empty one differ. */
export function list<T>(itemName: string, item: Type<T>): Type<T[]> {
  const name = `${itemName.charAt(0).toUpperCase()}${itemName.slice(1)}List`;
  return {
    qname: `gh:${name}`,
    definition: complexType(name, particle(itemName, item, xml` minOccurs="0" maxOccurs="unbounded"`)),
    uses: [item],
    read: (element, place) =>
      childElements(element, place).map((child, index) => {
        if (child.local !== itemName || child.uri !== element.uri) {
          throw invalid(place, `holds ${itemName} elements, not ${quote(clark(child))}`);
        }
        return readValue(item, child, { ...place, field: `${place.field}[${index}]` }) as T;
      }),
    write: (values) => values.map((value) => writeValue(itemName, item, value)),
  };
}

export function particlesOf(fields: Fields): Markup[] {
  return Object.entries(fields).map(([name, type]) => {
    const occurs = type.optional ? xml` minOccurs="0"` : undefined;
    return particle(name, type, [occurs, type.nillable ? xml` nillable="true"` : undefined]);
  });
}

/** Written in the schema's order. Read in any, because some toolkits write a caller's object as it comes. */
export function complex<F extends Fields>(name: string, fields: F): Complex<F> {
  const types = new Map(Object.entries(fields));
  const placeOf = (place: Place, key: string): Place => ({
    ...place,
    field: place.field ? `${place.field}.${key}` : key,
  });
  return {
    qname: `gh:${name}`,
    definition: complexType(name, particlesOf(fields)),
    uses: [...types.values()],
    fields,
    read(element, place) {
      const value: Record<string, unknown> = {};
      for (const child of childElements(element, place)) {
        const type = child.uri === element.uri ? types.get(child.local) : undefined;
        if (!type && place.skipUnknown) continue;
        if (!type) {
          const known = `${[...types.keys()].join(", ") || "nothing"} in the namespace ${element.uri}`;
          throw invalid(place, `takes no ${quote(clark(child))}; it takes ${known}`);
        }
        if (place.nilIsAbsent && type.optional && !type.nillable && isNil(child)) continue;
        if (Object.hasOwn(value, child.local)) throw invalid(placeOf(place, child.local), "is given twice");
        value[child.local] = readValue(type, child, placeOf(place, child.local));
      }
      for (const [key, type] of types) {
        if (!type.optional && !Object.hasOwn(value, key)) throw invalid(placeOf(place, key), "is missing");
      }
      return value as Shape<F>;
    },
    write: (value) => [...types].map(([key, type]) => writeValue(key, type, (value as Record<string, unknown>)[key])),
  };
}

/** One element of another vocabulary, a policy or a token, as the text of a document. */
export const embeddedXml: Type<string> = {
  qname: "gh:EmbeddedXml",
  // The one form that .NET's data contracts take for an XmlElement. With any other, Mono's svcutil skips the
  // operation and gives each later one its neighbour's parameters.
  anonymous: xml`<xs:complexType><xs:sequence><xs:any processContents="lax"/></xs:sequence></xs:complexType>`,
  read(element, place) {
    const [child, ...others] = childElements(element, place);
    if (!child || others.length > 0) throw invalid(place, "must hold exactly one element");
    return standalone(child, place.source);
  },
  write(text) {
    const root = parseXml(text);
    return new Markup(text.slice(root.start, root.end));
  },
};

export function readElement<T>(type: Type<T>, element: XmlElement, source: string, place: Partial<Place> = {}): T {
  return type.read(element, { source, field: "", ...place });
}

export function writeElement<T>(namespace: string, name: string, type: Type<T>, value: T): Markup {
  return xml`<gh:${name} xmlns:gh="${namespace}">${type.write(value)}</gh:${name}>`;
}
