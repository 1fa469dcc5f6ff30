// The fields that offers, searches and terms share. Each is named by its path in the request, so faults find it.
import type { Guarantee, Terms } from "../../../contracts/market.js";
import type { Money, Tariff } from "../../../contracts/money.js";
import { atField, quote } from "../../../errors.js";
import { parseXml } from "../../../xml/parse.js";
import type { Fields } from "../../forms.js";
import type { Content } from "../../html.js";
import { mistake, type Submission } from "../../submission.js";
import { lines } from "../manager/common.js";
import { guaranteeText } from "./words.js";

type Quality = Pick<Terms, "latencyMs" | "availability" | "guarantees">;
type Judging = Partial<Pick<Terms, "windowSeconds" | "minimumCalls">>;

export function priceFields(f: Fields, at: string, tariff: Partial<Tariff> = {}): Content {
  return [
    f.decimal(`${at}.perCall`, "Price per call", { value: tariff.perCall }),
    f.decimal(`${at}.perMegabyte`, "Price per megabyte", { value: tariff.perMegabyte }),
    f.decimal(`${at}.perMinute`, "Price per place and minute", { value: tariff.perMinute }),
  ];
}

export function tariffIn(sent: Submission, at: string): Tariff {
  const [perCall, perMegabyte, perMinute] = ["perCall", "perMegabyte", "perMinute"].map((key) =>
    sent.optional(`${at}.${key}`),
  );
  return { currency: sent.text(`${at}.currency`).toUpperCase(), perCall, perMegabyte, perMinute };
}

export function moneyIn(sent: Submission, name: string, currency: string): Money | undefined {
  const amount = sent.optional(name);
  return amount === undefined ? undefined : { amount, currency };
}

export function qualityFields(f: Fields, prefix: string, { latencyMs, availability }: Quality = {}): Content {
  return [
    f.text(`${prefix}latencyMs`, "Latency (ms)", {
      type: "number",
      value: latencyMs,
      hint: "At most, for 95% of calls.",
    }),
    f.decimal(`${prefix}availability`, "Availability (%)", { value: availability, hint: "Calls answered, at least." }),
  ];
}

export function guaranteesField(f: Fields, prefix: string, { guarantees = [] }: Quality = {}): Content {
  return f.area(`${prefix}guarantees`, "Guarantees", {
    rows: 2,
    value: guarantees.map(guaranteeText).join("\n"),
    hint: "On figures that the provider reports. One a line, such as “frames at least 24 at most 60”.",
  });
}

function guaranteeOf(line: string, field: string): Guarantee {
  const [, metric, atLeast, atMost] =
    /^(\S+)(?: at least (\S+))?(?: at most (\S+))?$/i.exec(line.replace(/\s+/g, " ")) ?? [];
  if (!metric || !(atLeast ?? atMost)) throw mistake(field, `Write ${quote(line)} like “frames at least 24”.`);
  return { metric, atLeast, atMost };
}

export function qualityIn(sent: Submission, prefix: string): Quality {
  const field = `${prefix}guarantees`;
  return {
    latencyMs: sent.number(`${prefix}latencyMs`),
    availability: sent.optional(`${prefix}availability`),
    guarantees: lines(sent, field).map((line) => guaranteeOf(line, field)),
  };
}

export function judgingFields(f: Fields, prefix: string, { windowSeconds, minimumCalls }: Judging = {}): Content {
  return [
    f.text(`${prefix}windowSeconds`, "Window (seconds)", {
      type: "number",
      value: windowSeconds,
      hint: "Each is judged by itself.",
    }),
    f.text(`${prefix}minimumCalls`, "Fewest calls", {
      type: "number",
      value: minimumCalls,
      hint: "For a window to be judged.",
    }),
  ];
}

export function judgingIn(sent: Submission, prefix: string): Judging {
  return { windowSeconds: sent.number(`${prefix}windowSeconds`), minimumCalls: sent.number(`${prefix}minimumCalls`) };
}

/** Parsed here, since a request that cannot be written has no field to blame. */
export function policyIn(sent: Submission, name: string): string | undefined {
  const document = sent.optional(name);
  if (document !== undefined) atField(name, () => parseXml(document));
  return document;
}
