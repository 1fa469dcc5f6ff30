// The messages of WS-ResourceProperties and WS-ResourceLifetime 1.2, for properties that a contract's types define.
import { GuildhallError, quote } from "../errors.js";
import {
  attribute,
  clark,
  elementsOf,
  is,
  type QName,
  resolveQName,
  trimmedText,
  type XmlElement,
} from "../xml/tree.js";
import { type Content, type Markup, xml } from "../xml/write.js";
import { BaseFault } from "./base-faults.js";
import { XSD } from "./namespaces.js";
import { type Fields, isNil, readElement, type Type, writeElement } from "./schema.js";
import { writeTime } from "./termination.js";

export const RP = "http://docs.oasis-open.org/wsrf/rp-2";
export const RL = "http://docs.oasis-open.org/wsrf/rl-2";
const DOCUMENT = "Properties";
const MAX_CHANGES = 100;

export type Values = Record<string, unknown>;

export interface PropertySet {
  readonly namespace: string;
  readonly readable: Fields;
  /** With the types that a change takes. */
  readonly settable: Fields;
}

export interface ResourceState {
  readonly values: Values;
  readonly now: Date;
  readonly ends: Date | null;
}

/** A change that fails is undone as a whole. */
export function changeFault(name: string): BaseFault {
  return new BaseFault(RP, name, xml`<f:ResourcePropertyChangeFailure Restored="true"/>`);
}

const INVALID_NAME = new BaseFault(RP, "InvalidResourcePropertyQNameFault");
export const INVALID_MODIFICATION = changeFault("InvalidModificationFault");

function namesOf({ namespace, readable }: PropertySet): QName[] {
  return [
    ...Object.keys(readable).map((local) => ({ uri: namespace, local })),
    ...["CurrentTime", "TerminationTime"].map((local) => ({ uri: RL, local })),
  ];
}

function checkName(set: PropertySet, name: QName): QName {
  if (namesOf(set).some(({ uri, local }) => is(name, uri, local))) return name;
  const known = `${Object.keys(set.readable).join(", ")} in the namespace ${set.namespace}`;
  throw INVALID_NAME.refusal(`There is no property ${quote(clark(name))}. This resource has ${known}.`);
}

export function readName(set: PropertySet, element: XmlElement, text = trimmedText(element)): QName {
  const name = resolveQName(element, text);
  if (!name) throw INVALID_NAME.refusal(`The prefix of ${quote(text)} is not declared.`);
  return checkName(set, name);
}

/** Nothing, for a property that has no value. */
export function writeProperty(set: PropertySet, { values, now, ends }: ResourceState, { uri, local }: QName): Content {
  if (uri === RL) return writeTime(RL, local, local === "CurrentTime" ? now : ends);
  const [type, value] = [set.readable[local], values[local]];
  return type && value !== undefined && value !== null ? writeElement(uri, local, type, value) : undefined;
}

export function writeDocument(set: PropertySet, state: ResourceState): Markup {
  const properties = namesOf(set).map((name) => writeProperty(set, state, name));
  return xml`<gh:${DOCUMENT} xmlns:gh="${set.namespace}">${properties}</gh:${DOCUMENT}>`;
}

const isList = (type: Type<unknown>): boolean => type.qname.endsWith("List");

function propertyOf(set: PropertySet, component: XmlElement): { name: QName; element: XmlElement | undefined } {
  if (is(component, RP, "Delete"))
    return { name: readName(set, component, attribute(component, "ResourceProperty") ?? ""), element: undefined };
  if (!is(component, RP, "Insert") && !is(component, RP, "Update")) {
    throw new GuildhallError("request-invalid", `Give Insert, Update or Delete, not ${quote(clark(component))}.`);
  }
  const [element, other] = elementsOf(component);
  if (!element || other) throw INVALID_MODIFICATION.refusal(`Give each ${component.local} exactly one property.`);
  return { name: checkName(set, element), element };
}

/** The new values of the properties that a SetResourceProperties changes. Null clears one. */
export async function readChanges(
  set: PropertySet,
  current: Values,
  request: XmlElement,
  source: string,
): Promise<Values> {
  const components = elementsOf(request);
  if (components.length === 0) throw new GuildhallError("request-invalid", "Give an Insert, an Update or a Delete.");
  if (components.length > MAX_CHANGES)
    throw new GuildhallError("limit-exceeded", `One request makes at most ${MAX_CHANGES} changes.`);
  const changed: Values = {};
  for (const component of components) {
    const { name, element } = propertyOf(set, component);
    const field = name.local;
    const type = name.uri === set.namespace ? set.settable[field] : undefined;
    if (!type) {
      throw changeFault("UnableToModifyResourcePropertyFault").refusal(
        `${field} cannot be set. These can: ${Object.keys(set.settable).join(", ")}.`,
      );
    }
    if (!element) {
      if (!isList(type) && !type.nillable) throw INVALID_MODIFICATION.refusal(`${field} must have a value.`);
      changed[field] = isList(type) ? [] : null;
      continue;
    }
    if (isNil(element)) throw INVALID_MODIFICATION.refusal(`To clear ${field}, use Delete.`);
    const value = await INVALID_MODIFICATION.naming(
      () => readElement(type, element, source, { field }),
      () => true,
    );
    const before = (field in changed ? changed : current)[field] ?? null;
    if (component.local === "Update" || before === null) changed[field] = value;
    else if (isList(type)) changed[field] = [...(before as unknown[]), ...(value as unknown[])];
    else throw INVALID_MODIFICATION.refusal(`${field} has a value already. Use Update.`);
  }
  return changed;
}

/** A schema with an element for each of `fields`, and whatever else `more` declares. */
export function writeSchema(namespace: string, fields: Fields, more?: { imports: Markup; content: Markup }): string {
  const types = new Set(Object.values(fields));
  for (const type of types) for (const used of type.uses ?? []) types.add(used);
  const definitions = new Map([...types].map(({ qname, definition }) => [qname, definition]));
  const elements = Object.entries(fields).map(([name, { qname }]) => xml`<xs:element name="${name}" type="${qname}"/>`);
  return xml`<xs:schema xmlns:xs="${XSD}" xmlns:gh="${namespace}" targetNamespace="${namespace}"
    elementFormDefault="qualified">${more?.imports}${elements}${more?.content}${[...definitions.values()]}</xs:schema>`
    .text;
}

export function writePropertySchema({ namespace, readable }: PropertySet): string {
  const own = Object.entries(readable).map(
    ([name, type]) => xml`<xs:element ref="gh:${name}" minOccurs="${type.optional ? 0 : 1}"/>`,
  );
  return writeSchema(namespace, readable, {
    imports: xml`<xs:import namespace="${RL}"/>`,
    content: xml`<xs:element name="${DOCUMENT}"><xs:complexType><xs:sequence xmlns:rl="${RL}">
      ${own}<xs:element ref="rl:CurrentTime"/><xs:element ref="rl:TerminationTime"/>
    </xs:sequence></xs:complexType></xs:element>`,
  });
}
