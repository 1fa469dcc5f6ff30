export type Input = string | Buffer;

export interface Target {
  /** Which mutations it gets, beside those of bytes. */
  syntax: "xml" | "der" | "text";
  /** Inputs that it accepts. */
  seeds: Input[];
  /** The size of its largest pumped inputs: the product's limit, unless even linear work on that takes many seconds. */
  maxBytes: number;
  /** Large inputs, written against its loops and patterns. */
  pumped?: (() => Input)[];
  /** It reads the command's files, so SetupError is a refusal too. */
  readsFiles?: boolean;
  /** Refuses by a typed error or by returning false. Any other error is a finding, a failed assertion too. */
  read(input: Buffer): unknown;
}

export const KIB = 2 ** 10;
export const MIB = 2 ** 20;
