// RADIUS attributes in the JSON of FreeRADIUS's rlm_rest.
import { isUtf8 } from "node:buffer";
import { z } from "zod";
import { GuildhallError } from "../errors.js";

/** The most that one attribute holds. A vendor's has six bytes fewer. */
export const MAX_VALUE_BYTES = 253;
export const MAX_VENDOR_VALUE_BYTES = 247;

const Request = z.record(z.string(), z.object({ value: z.array(z.union([z.string().max(2048), z.number()])) }));

function invalid(problem: string, field?: string): GuildhallError {
  return new GuildhallError("request-invalid", problem, { field });
}

/** rlm_rest writes each byte as one character. They are UTF-8, unless the device is old enough to send ISO-8859-1. */
function decoded(value: string): string {
  const bytes = Buffer.from(value, "latin1");
  return bytes.toString("latin1") === value && isUtf8(bytes) ? bytes.toString() : value;
}

export class Attributes {
  private readonly values: ReadonlyMap<string, readonly (string | number)[]>;

  constructor(json: string) {
    let parsed: z.infer<typeof Request>;
    try {
      parsed = Request.parse(JSON.parse(json));
    } catch {
      throw invalid('The request is not rlm_rest\'s JSON. Set body = "json".');
    }
    this.values = new Map(Object.entries(parsed).map(([name, { value }]) => [name, value]));
  }

  all(name: string): string[] {
    return (this.values.get(name) ?? []).map((value) => decoded(String(value)));
  }

  /** Of two values, we and the access router could each believe another. */
  text(name: string): string | undefined {
    const [value, ...others] = this.all(name);
    if (others.some((other) => other !== value)) throw invalid(`${name} is given twice.`, name);
    return value;
  }

  required(name: string): string {
    const value = this.text(name);
    if (!value) throw invalid(`${name} is missing.`, name);
    return value;
  }

  /** An absent one is 0. */
  count(name: string): number {
    const value = this.text(name) ?? "0";
    if (!/^\d{1,10}$/.test(value) || Number(value) >= 2 ** 32) throw invalid(`${name} is not a 32-bit number.`, name);
    return Number(value);
  }
}

/** FreeRADIUS would expand %{…} without `do_xlat`, and reads a backslash as an escape even with it. */
export function writeReply(attributes: Readonly<Record<string, readonly string[]>>): string {
  const entries = Object.entries(attributes)
    .filter(([, values]) => values.length > 0)
    .map(([name, values]) => [
      `reply:${name}`,
      { do_xlat: false, op: "+=", value: values.map((value) => value.replaceAll("\\", "\\\\")) },
    ]);
  return JSON.stringify(Object.fromEntries(entries));
}
