// The flags that offers, searches, terms and purchases share, and the fields that they stand for.
import { type Command, InvalidArgumentError, Option } from "commander";
import type { Figure, Guarantee, Proposal, Remedy } from "../contracts/market.js";
import { PRICES, type Tariff } from "../contracts/money.js";
import { GuildhallError, SetupError } from "../errors.js";
import { count, decimal, time } from "./arguments.js";

export interface QualityFlags {
  readonly bandwidth?: number;
  readonly latency?: number;
  readonly availability?: string;
  readonly atLeast?: Figure[];
  readonly atMost?: Figure[];
}

export type PriceFlags = Partial<Tariff>;

export interface PeriodFlags {
  readonly from?: Date;
  readonly until?: Date;
  readonly places?: number;
}

export interface ControlFlags {
  readonly credit?: string;
  readonly window?: number;
  readonly minimumCalls?: number;
}

export type TermsFlags = PeriodFlags & QualityFlags & PriceFlags & ControlFlags & { readonly remedy?: Remedy };

const REMEDIES: readonly Remedy[] = ["notify", "credit", "move", "end"];

export function figures(text: string, earlier: Figure[] | undefined): Figure[] {
  const [metric, value] = text.split(/=(.*)/);
  if (!metric || value === undefined) throw new InvalidArgumentError("Write a name and a number, such as frames=24.");
  return [...(earlier ?? []), { metric, value: decimal(value) }];
}

export function periodOptions(): Option[] {
  return [
    new Option("--from <time>", "when it starts; by default now").argParser(time),
    new Option("--until <time>", "when it ends").argParser(time),
    new Option("--places <n>", "how many places; by default 1").argParser(count),
  ];
}

export function qualityOptions(): Option[] {
  return [
    new Option("--bandwidth <kbit/s>", "the bandwidth").argParser(count),
    new Option("--latency <ms>", "the most that the 95th percentile of calls may take").argParser(count),
    new Option("--availability <percent>", "the least share of calls that is answered").argParser(decimal),
    new Option("--at-least <metric=value>", "a floor for a figure that the provider reports").argParser(figures),
    new Option("--at-most <metric=value>", "a ceiling for one; repeat either for several").argParser(figures),
  ];
}

export function priceOptions(what = "the price"): Option[] {
  return [
    new Option("--per-call <amount>", `${what} of a call`).argParser(decimal),
    new Option("--per-megabyte <amount>", `${what} of 1,000,000 bytes`).argParser(decimal),
    new Option("--per-minute <amount>", `${what} of one place for a minute`).argParser(decimal),
  ];
}

export function controlOptions(): Option[] {
  return [
    new Option("--credit <amount>", "the credit for one violation").argParser(decimal),
    new Option("--window <seconds>", "the length of the windows that are measured").argParser(count),
    new Option("--minimum-calls <n>", "how many calls a window needs to count").argParser(count),
  ];
}

export function termsOptions(): Option[] {
  return [
    ...periodOptions(),
    ...qualityOptions(),
    ...priceOptions(),
    new Option("--currency <code>", "the currency of the amounts; by default the offer's"),
    new Option("--remedy <remedy>", "what follows a violation; by default notify").choices(REMEDIES),
    ...controlOptions(),
  ];
}

export function withOptions(command: Command, ...groups: Option[][]): Command {
  for (const option of groups.flat()) command.addOption(option);
  return command;
}

function guaranteesOf(flags: QualityFlags): Guarantee[] | undefined {
  const found = new Map<string, Guarantee>();
  for (const [side, flag] of [
    ["atLeast", "--at-least"],
    ["atMost", "--at-most"],
  ] as const) {
    for (const { metric, value } of flags[side] ?? []) {
      if (found.get(metric)?.[side] !== undefined) throw new SetupError(`${flag} names ${metric} twice.`);
      found.set(metric, { ...found.get(metric), metric, [side]: value });
    }
  }
  return found.size > 0 ? [...found.values()] : undefined;
}

export function qualityOf(
  flags: QualityFlags,
): Pick<Proposal, "bandwidthKbps" | "latencyMs" | "availability" | "guarantees"> {
  const { bandwidth, latency, availability } = flags;
  return { bandwidthKbps: bandwidth, latencyMs: latency, availability, guarantees: guaranteesOf(flags) };
}

export function hasPrices(flags: PriceFlags): boolean {
  return PRICES.some((price) => flags[price] !== undefined);
}

export function tariffOf({ perCall, perMegabyte, perMinute }: PriceFlags, currency: string): Tariff {
  return { currency, perCall, perMegabyte, perMinute };
}

/** `usualCurrency` is asked only for amounts that came without one. */
export async function proposalOf(flags: TermsFlags, usualCurrency: () => Promise<string>): Promise<Proposal> {
  const { from, until, places, remedy, credit, window, minimumCalls } = flags;
  const currency = flags.currency ?? (hasPrices(flags) || credit !== undefined ? await usualCurrency() : undefined);
  return {
    starts: from,
    ends: until,
    places,
    ...qualityOf(flags),
    remedy,
    windowSeconds: window,
    minimumCalls,
    ...(currency !== undefined && {
      tariff: tariffOf(flags, currency),
      credit: credit === undefined ? undefined : { amount: credit, currency },
    }),
  };
}

/** The flags that are not named after their fields. The first pattern that fits counts. */
const FLAGS: readonly (readonly [field: RegExp, flag: string])[] = [
  [/\bcurrency$/, "--currency"],
  [/^credit\b/, "--credit"],
  [/^budget\b/, "--budget"],
  [/^starts$/, "--from"],
  [/^ends$/, "--until"],
  [/^latencyMs$/, "--latency"],
  [/^bandwidthKbps$/, "--bandwidth"],
  [/^windowSeconds$/, "--window"],
  [/^guarantees.*atMost$/, "--at-most"],
  [/^guarantees.*atLeast$/, "--at-least"],
  [/^guarantees/, "--at-least or --at-most"],
  [/^figures/, "--figure"],
  [/^(users.*)?\broles/, "--role"],
  [/^users/, "--user"],
  [/^policies/, "--policy"],
  [/^customer/, "--customer"],
  [/^moveTo/, "--move-to"],
  [/^operativeVo$/, "--operative"],
];

function flagOf(field: string, command: Command): string | undefined {
  const name = field.replace(/^terms\./, "").replace(/^(?:tariff|maxTariff)\./, "");
  const flag =
    FLAGS.find(([pattern]) => pattern.test(name))?.[1] ??
    `--${name.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`)}`;
  return command.options.some(({ long }) => long === flag.split(" ")[0]) ? flag : undefined;
}

/** An action whose refusals name the flag, where the server names a field. */
export function namingFlags<Args extends unknown[]>(
  action: (...args: Args) => Promise<void>,
): (this: Command, ...args: Args) => Promise<void> {
  return async function (this: Command, ...args: Args): Promise<void> {
    try {
      await action(...args);
    } catch (error) {
      if (!(error instanceof GuildhallError)) throw error;
      const { field = "" } = error.details;
      const flag = field && flagOf(field, this);
      if (!flag) throw error;
      const { message } = error;
      const text = message.startsWith(`${field} `) ? flag + message.slice(field.length) : `${flag}: ${message}`;
      throw new GuildhallError(error.code, text, error.details);
    }
  };
}
