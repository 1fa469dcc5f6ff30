import { RE2JS } from "re2js";
import { messageOf, quote } from "../../errors.js";
import { strictReader } from "../../xml/strict.js";
import { attribute, trimSpace, type XmlElement } from "../../xml/tree.js";
import type { BodyPath } from "../body-values.js";
import type { CallFacts, Effort, Truth } from "../facts.js";
import type { Quota } from "../quota.js";
import { costOf } from "./pattern-cost.js";

export const VO_POLICY = "urn:guildhall:policy:1";

export interface PolicyAssertion {
  readonly kind: string;
  /** What it asks for, in words that follow "needs". For managers. */
  readonly needs: string;
  /** The same for a refused caller, if `needs` gives away more than they should know. */
  readonly safely?: string;
  readonly remedy?: string;
  readonly line: number;
  test(facts: CallFacts): Truth;
  /** The role, group, entitlement, issuer or identity that it names. */
  readonly subject?: string;
  readonly negated?: PolicyAssertion;
  /** The span outside which it never holds. */
  readonly period?: readonly [from: number, until: number];
  readonly bodyPath?: BodyPath;
  readonly quota?: Quota;
  readonly priority?: number;
  readonly localAccount?: string;
  readonly vlan?: string;
  readonly sessionSeconds?: number;
  /** The caller's network sessions are looked up only for an assertion that asks. */
  readonly asksNetwork?: boolean;
}

export type AssertionBody = Omit<PolicyAssertion, "kind" | "line">;

/** One assertion of our vocabulary. Its part of the published schema follows from this. */
export interface AssertionType {
  readonly summary: string;
  /** Each attribute's XML Schema type. A name that ends in "?" is optional. */
  readonly attributes: Readonly<Record<string, string>>;
  /** Whether vo:Not may hold it. */
  readonly negatable: boolean;
  read(parameters: Parameters): AssertionBody;
}

const { refuse } = strictReader("policy-invalid");
const MAX_PATTERN_LENGTH = 512;
const MAX_PATTERN_SIZE = 2000;

/** An assertion's attributes, which have been checked to be the ones that its type declares. */
export class Parameters {
  constructor(readonly element: XmlElement) {}

  refuse(problem: string): Error {
    return refuse(this.element, `${this.element.name} ${problem}.`);
  }

  text(name: string): string | undefined {
    const value = attribute(this.element, name);
    if (value !== undefined && !trimSpace(value)) throw this.refuse(`has an empty ${name}`);
    return value && trimSpace(value);
  }

  required(name: string): string {
    const value = this.text(name);
    if (value === undefined) throw this.refuse(`lacks its ${name} attribute`);
    return value;
  }

  parsed<T>(name: string, expected: string, parse: (text: string) => T | undefined): T | undefined {
    const text = this.text(name);
    const value = text === undefined ? undefined : parse(text);
    if (text !== undefined && value === undefined)
      throw this.refuse(`has ${name}=${quote(text)}, which is not ${expected}`);
    return value;
  }

  whole(name: string, min: number, max: number): number {
    const parse = (text: string): number | undefined =>
      /^[+-]?\d{1,10}$/.test(text) && +text >= min && +text <= max ? +text : undefined;
    this.required(name);
    return this.parsed(name, `a whole number from ${min} to ${max}`, parse) ?? 0;
  }

  /** From `value` or `pattern`. A pattern must match the whole text, and runs in linear time: if `effort` runs out, there is no answer. */
  matcher(): { words: string; matches: (text: string, effort?: Effort) => boolean | undefined } | undefined {
    const [value, pattern] = [this.text("value"), attribute(this.element, "pattern")];
    if (value !== undefined && pattern !== undefined) throw this.refuse("takes either a value or a pattern");
    if (value !== undefined) return { words: `equal to ${quote(value)}`, matches: (text) => text === value };
    if (pattern === undefined) return undefined;
    const cost = costOf(pattern);
    if (cost) throw this.refuse(`has a pattern with ${cost}`);
    let compiled: RE2JS | undefined;
    try {
      // With "." matching a line break too, or a ban on ".*secret.*" could be dodged with one.
      compiled = pattern.length > MAX_PATTERN_LENGTH ? undefined : RE2JS.compile(pattern, RE2JS.DOTALL);
    } catch (error) {
      throw this.refuse(`has a pattern that RE2 does not take: ${messageOf(error)}`);
    }
    if (!compiled || compiled.programSize() > MAX_PATTERN_SIZE) throw this.refuse("has a pattern that is too large");
    const expression = compiled;
    return {
      words: `matching ${quote(pattern)}`,
      matches(text, effort) {
        if (effort && (effort.left -= (text.length + 1) * expression.programSize()) < 0) return undefined;
        return expression.matches(text);
      },
    };
  }
}
