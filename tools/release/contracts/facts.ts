/** Whether programs send it, receive it, or both. That decides which changes they survive. */
export type Use = "in" | "out" | "both";

/** One thing that programs rely on. */
export interface Fact {
  /** Never changes. */
  is?: string;
  /** Its place among its siblings. */
  at?: number;
  use?: Use;
  required?: boolean;
  nillable?: boolean;
  default?: string;
  min?: number;
  max?: number;
  pattern?: string;
  /** The values, or the forms, that it can take. */
  values?: string[];
}

/** By name. A part is named after its whole: `type gh:Member > email`. */
export type Facts = Record<string, Fact>;

/** By kind, which is also the name of the file. */
export type Contracts = Record<string, Facts>;

const SEPARATOR = " > ";

export const partOf = (whole: string, part: string): string => whole + SEPARATOR + part;

export const wholeOf = (name: string): string => name.split(SEPARATOR).slice(0, -1).join(SEPARATOR);

/** From the words with which a bad value is refused, the only place where a parser tells its bounds. */
export function boundsIn(expected: string): Pick<Fact, "min" | "max"> {
  const [, min, max = /at most (\d+) bytes/.exec(expected)?.[1]] = /from (-?\d+) to (\d+)/.exec(expected) ?? [];
  return { min: min ? Number(min) : undefined, max: max ? Number(max) : undefined };
}
