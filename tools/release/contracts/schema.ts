import type { Element } from "@xmldom/xmldom";
import { type Fact, type Facts, partOf, type Use } from "./facts.js";
import { attribute, below, childrenOf, rootOf } from "./xml.js";

/** The named elements and types of some schemas, by names such as `type gh:Member`. */
export function declarationsIn(schemas: readonly Element[]): Map<string, Element> {
  return new Map(
    schemas.flatMap((schema) => {
      const prefix = schema.lookupPrefix(attribute(schema, "targetNamespace") ?? "");
      return childrenOf(schema)
        .filter((child) => child.hasAttribute("name"))
        .map((child): [string, Element] => {
          const kind = child.localName === "element" ? "element" : "type";
          return [`${kind} ${prefix}:${attribute(child, "name")}`, child];
        });
    }),
  );
}

/** `names`, and all that they are made of. */
export function reachedFrom(names: readonly string[], declarations: Map<string, Element>): Set<string> {
  const reached = new Set(names);
  for (const name of reached) {
    const declaration = declarations.get(name);
    for (const each of declaration ? [declaration, ...below(declaration, "*")] : [])
      reached.add(each.hasAttribute("ref") ? `element ${attribute(each, "ref")}` : `type ${attribute(each, "type")}`);
  }
  return reached;
}

function restriction(type: Element, use: Use): Fact {
  const facets = (name: string): string[] => below(type, name).map((each) => attribute(each, "value") ?? "");
  const [values, [min], [max]] = [facets("enumeration"), facets("minLength"), facets("maxLength")];
  return {
    is: attribute(below(type, "restriction")[0], "base"),
    use,
    min: min ? Number(min) : undefined,
    max: max ? Number(max) : undefined,
    pattern: facets("pattern")[0],
    values: values.length > 0 ? values : undefined,
  };
}

function* particles(whole: string, parent: Element, use: Use): Generator<[string, Fact]> {
  for (const [index, child] of childrenOf(parent).entries()) {
    const kind = child.localName ?? "";
    if (!["element", "any", "attribute"].includes(kind)) {
      yield* particles(whole, child, use);
      continue;
    }
    const isOrdered = parent.localName === "sequence";
    const own = attribute(child, "name") ?? attribute(child, "ref") ?? `any ${index + 1}`;
    const name = partOf(whole, kind === "attribute" ? `@${own}` : own);
    const repeats = (attribute(child, "maxOccurs") ?? "1") !== "1";
    const isRequired = isOrdered ? attribute(child, "minOccurs") !== "0" : attribute(child, "use") === "required";
    yield [
      name,
      {
        is: `${attribute(child, "type") ?? kind}${repeats ? "[]" : ""}`,
        at: isOrdered ? index + 1 : undefined,
        use,
        required: isRequired || undefined,
        nillable: attribute(child, "nillable") === "true" || undefined,
      },
    ];
    yield* particles(name, child, use);
  }
}

export function schemaFacts(declarations: Map<string, Element>, useOf: (name: string) => Use): Facts {
  const facts: Facts = {};
  for (const [name, declaration] of [...declarations].sort(([a], [b]) => (a < b ? -1 : 1))) {
    const use = useOf(name);
    const isSimple = declaration.localName === "simpleType";
    facts[name] = isSimple ? restriction(declaration, use) : { is: attribute(declaration, "type"), use };
    Object.assign(facts, Object.fromEntries(particles(name, declaration, use)));
  }
  return facts;
}

export function xsdFacts(xsd: string, use: Use): Facts {
  const schema = rootOf(xsd);
  return {
    namespace: { is: attribute(schema, "targetNamespace") },
    ...schemaFacts(declarationsIn([schema]), () => use),
  };
}
