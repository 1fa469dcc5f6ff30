import { z } from "zod";
import { type Facts, partOf } from "./facts.js";

/** The forms that a value may have. The keys of the maps in it are added to `facts`. */
function formsOf(schema: z.core.$ZodType, name: string, facts: Facts): string[] {
  const inner = (each: z.core.$ZodType): string[] => formsOf(each, name, facts);
  if (schema instanceof z.ZodOptional || schema instanceof z.ZodDefault) return inner(schema.unwrap());
  if (schema instanceof z.ZodNullable) return [...inner(schema.unwrap()), "null"];
  if (schema instanceof z.ZodPipe)
    return schema.in instanceof z.ZodTransform ? [...inner(schema.out), "shorthand"] : inner(schema.in);
  if (schema instanceof z.ZodUnion) return schema.options.flatMap(inner);
  if (schema instanceof z.ZodArray) return inner(schema.element).map((form) => `${form}[]`);
  if (schema instanceof z.ZodEnum) return schema.options.map(String);
  if (!(schema instanceof z.ZodObject)) return [schema._zod.def.type];
  for (const [key, value] of Object.entries<z.ZodType>(schema.shape)) {
    const required = !value.safeParse(undefined).success || undefined;
    const fact = (facts[partOf(name, key)] = { use: "in", required, values: [] as string[] });
    fact.values = formsOf(value, partOf(name, key), facts);
  }
  return ["map"];
}

export function documentFacts(schema: z.ZodType): Facts {
  const facts: Facts = { document: { use: "in" } };
  formsOf(schema, "document", facts);
  return facts;
}
