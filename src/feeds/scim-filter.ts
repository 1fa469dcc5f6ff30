// RFC 7644 filters. The library parses them. Its own matcher heeds case everywhere, which SCIM does not.
import { type Compare, type Filter, parse } from "scim2-parse-filter";
import { GuildhallError, messageOf } from "../errors.js";
import { CORE } from "./scim-resources.js";

export type Matcher = (resource: unknown) => boolean;

const MAX_LENGTH = 4096;
const MAX_TERMS = 40;
const CASE_EXACT = /^(id|(members|groups)\.value|(roles|entitlements)(\.value)?)$/;
const TIMES = /(^meta\.created|\.expires)$/;

const TESTS: Record<Exclude<Compare["op"], "ne">, (actual: string, wanted: string) => boolean> = {
  eq: (actual, wanted) => actual === wanted,
  co: (actual, wanted) => actual.includes(wanted),
  sw: (actual, wanted) => actual.startsWith(wanted),
  ew: (actual, wanted) => actual.endsWith(wanted),
  gt: (actual, wanted) => actual > wanted,
  ge: (actual, wanted) => actual >= wanted,
  lt: (actual, wanted) => actual < wanted,
  le: (actual, wanted) => actual <= wanted,
};

/** The keys that lead to an attribute, in lower case. An extension's URN is one key. */
export function keysOf(attribute: string): string[] {
  const path = attribute.toLowerCase();
  const colon = path.lastIndexOf(":");
  const keys = path.slice(colon + 1).split(".");
  return colon < 0 || path.startsWith(CORE) ? keys : [path.slice(0, colon), ...keys];
}

function someAt(value: unknown, keys: readonly string[], test: Matcher, depth = 0): boolean {
  if (value === undefined) return false;
  if (Array.isArray(value)) return value.some((each) => someAt(each, keys, test, depth));
  if (depth === keys.length) return test(value);
  if (typeof value !== "object" || value === null) return false;
  const key = Object.keys(value).find((each) => each.toLowerCase() === keys[depth]);
  return key !== undefined && someAt((value as Record<string, unknown>)[key], keys, test, depth + 1);
}

function comparison(op: keyof typeof TESTS, path: string, wanted: string | boolean): Matcher {
  if (typeof wanted === "boolean") {
    if (op !== "eq") throw new Error("True and false are compared with eq or ne.");
    return (value) => value === wanted;
  }
  if (TIMES.test(path) && !["co", "sw", "ew"].includes(op)) {
    const time = /^\d{4}-.*(Z|[+-]\d\d:\d\d)$/.test(wanted) ? Date.parse(wanted) : NaN;
    if (Number.isNaN(time)) throw new Error("A time is written like 2030-01-31T12:00:00Z.");
    const text = new Date(time).toISOString();
    return (value) => typeof value === "string" && TESTS[op](value, text);
  }
  const fold = (text: string): string => (CASE_EXACT.test(path) ? text : text.toLowerCase());
  const folded = fold(wanted);
  return (value) => typeof value === "string" && TESTS[op](fold(value), folded);
}

function compile(filter: Filter, texts: readonly string[], outer: readonly string[]): Matcher {
  if ("filters" in filter) {
    const parts = filter.filters.map((each) => compile(each, texts, outer));
    return filter.op === "and"
      ? (item) => parts.every((part) => part(item))
      : (item) => parts.some((part) => part(item));
  }
  if (filter.op === "not") {
    const inner = compile(filter.filter, texts, outer);
    return (item) => !inner(item);
  }
  const keys = keysOf(filter.attrPath);
  const some =
    (test: Matcher): Matcher =>
    (item) =>
      someAt(item, keys, test);
  if (filter.op === "[]") return some(compile(filter.valFilter, texts, [...outer, ...keys]));
  const present = some(() => true);
  if (filter.op === "pr") return present;

  const { op, compValue } = filter;
  if (compValue === null && (op === "eq" || op === "ne")) return (item) => present(item) === (op === "ne");
  if (compValue === null || typeof compValue === "number") throw new Error("Compare with text in quotation marks.");
  const wanted = typeof compValue === "string" ? (texts[Number(compValue)] ?? "") : compValue;
  const test = comparison(op === "ne" ? "eq" : op, [...outer, ...keys].join("."), wanted);
  // A complex attribute, as in `emails co "x"`, stands for its value.
  const fits: Matcher = (value) => (typeof value === "object" ? someAt(value, ["value"], test) : test(value));
  if (op !== "ne") return some(fits);
  const differs = some((value) => !fits(value));
  return (item) => !present(item) || differs(item);
}

export function compileFilter(text: string): Matcher {
  try {
    if (text.length > MAX_LENGTH) throw new Error(`It is longer than ${MAX_LENGTH} characters.`);
    // The library misreads JSON's escapes, which distinguished names need, so it gets each string's number instead.
    const texts: string[] = [];
    const outline = text.replace(
      /"(?:[^"\\]|\\.)*"/g,
      (literal) => `"${texts.push(JSON.parse(literal) as string) - 1}"`,
    );
    // On line breaks after an open one, the library's pattern takes exponential time.
    if (outline.replace(/"\d+"/g, "").includes('"')) throw new Error("A quotation mark is not closed.");
    if ((outline.match(/\b(and|or|not)\b|[([]/gi) ?? []).length > MAX_TERMS)
      throw new Error(`It has more than ${MAX_TERMS} logical operators and brackets.`);
    // The library would let `a[b eq 1].c eq 2` match two different values of a.
    if (outline.includes("].")) throw new Error("Put the sub-attribute inside the brackets.");
    return compile(parse(outline), texts, []);
  } catch (error) {
    throw new GuildhallError("request-invalid", `The filter cannot be read. ${messageOf(error).slice(0, 200)}`, {
      field: "filter",
    });
  }
}
