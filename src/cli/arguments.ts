import Big from "big.js";
import { InvalidArgumentError } from "commander";
import { parseDateTime } from "../xml/datatypes.js";

/** For `--role a --role b` and `--role a,b`. An empty value gives an empty list. */
export function names(value: string, earlier: string[] | undefined): string[] {
  return [
    ...(earlier ?? []),
    ...value
      .split(",")
      .map((name) => name.trim())
      .filter(Boolean),
  ];
}

/** For a flag that may be repeated, and whose values may hold commas. */
export function repeated(value: string, earlier: string[] | undefined): string[] {
  return [...(earlier ?? []), value].filter(Boolean);
}

/** For a repeated flag whose empty value, as from an unset variable, must not pass for none. */
export function files(value: string, earlier: string[] | undefined): string[] {
  if (!value) throw new InvalidArgumentError("Name a file.");
  return [...(earlier ?? []), value];
}

/** An ISO 8601 time, or a date, which stands for its start. Both are UTC unless they say otherwise. */
export function parseTime(text: string): Date | undefined {
  const full = text
    .replace(/^(\d{4}-\d\d-\d\d)$/, "$1T00:00:00")
    .replace(
      /^(\S{10})[ T](\d\d:\d\d)(:\d\d)?/,
      (_, date: string, time: string, seconds: string = ":00") => `${date}T${time}${seconds}`,
    );
  const instant = parseDateTime(full);
  return instant === undefined ? undefined : new Date(instant);
}

export function time(text: string): Date {
  const parsed = parseTime(text);
  if (!parsed) throw new InvalidArgumentError("Write a time as 2030-01-31 or 2030-01-31T12:00:00Z.");
  return parsed;
}

export function count(text: string): number {
  if (!/^[1-9]\d{0,8}$/.test(text)) throw new InvalidArgumentError("Write a whole number above 0.");
  return Number(text);
}

export function countOrZero(text: string): number {
  return text === "0" ? 0 : count(text);
}

export const DECIMAL = "a number such as 1250.75, with a point and without a unit or separators";

/** Exactly as it was written, and never by way of a float. The server says how many places it may have. */
export function parseDecimal(text: string): string | undefined {
  const fits = /^[+-]?(\d{1,40}(\.\d{0,40})?|\.\d{1,40})(e[+-]?\d{1,2})?$/i.test(text);
  return fits ? new Big(text.replace(/^\+/, "")).toFixed() : undefined;
}

export function decimal(text: string): string {
  const parsed = parseDecimal(text);
  if (parsed === undefined) throw new InvalidArgumentError(`Write ${DECIMAL}.`);
  return parsed;
}

export type Pair = readonly [name: string, value: string];

/** For a repeated `NAME=VALUE`, whose value may hold further equals signs. */
export function pairs(text: string, earlier: Pair[] | undefined): Pair[] {
  const [name, value] = text.split(/=(.*)/);
  if (!name || !value) throw new InvalidArgumentError("Write both parts, with = between them.");
  return [...(earlier ?? []), [name, value]];
}

/** Gathers `NAME=VALUE` entries. A lone `NAME` has the value `bare`. */
export function valuesByName(entries: readonly string[], bare = ""): { name: string; values: string[] }[] {
  const found = new Map<string, string[]>();
  for (const [name = "", value = bare] of entries.map((entry) => entry.split(/=(.*)/))) {
    found.set(name, [...(found.get(name) ?? []), value]);
  }
  return [...found].map(([name, values]) => ({ name, values }));
}

/** An empty value clears a setting. */
export function orClear<T>(value: T | ""): T | null {
  return value === "" ? null : value;
}
