import Big from "big.js";
import type { Breach, Measurement, Remedy, Terms, Violation } from "../contracts/market.js";
import type { Queue } from "../store/jobs.js";
import { table } from "../store/table.js";
import { type Dealings, type Parties, PARTY_COLUMNS } from "./parties.js";

export interface ViolationRow extends Parties {
  sla: string;
  reservation: string;
  starts: Date;
  ends: Date;
  breaches: Breach[];
  /** These two are null until the decider has acted. */
  remedy: Remedy | null;
  outcome: string | null;
}

export const VIOLATIONS = table<ViolationRow>("violation", ["voId", "id"], {
  ...PARTY_COLUMNS,
  sla: "text",
  reservation: "text",
  starts: "timestamptz",
  ends: "timestamptz",
  breaches: "jsonb",
  remedy: "text",
  outcome: "text",
});

export const BREACHES: Dealings<ViolationRow> = { kind: "violation", entity: VIOLATIONS };

export const VIOLATION_QUEUE: Queue<{ voId: string; id: string }> = { name: "violation", ownerOf: ({ voId }) => voId };

/** A figure that was not reported in a window breaches nothing. */
export function breachesIn(
  {
    latencyMs,
    availability,
    guarantees = [],
    minimumCalls,
  }: Pick<Terms, "latencyMs" | "availability" | "guarantees" | "minimumCalls">,
  window: Measurement,
): Breach[] {
  const breaches: Breach[] = [];
  type Figure = string | number | undefined;
  const compare = (metric: string, measured: Figure, wrong: "gt" | "lt", agreed: Figure): void => {
    if (measured !== undefined && agreed !== undefined && new Big(measured)[wrong](agreed))
      breaches.push({ metric, agreed: String(agreed), measured: String(measured) });
  };
  if (window.calls >= minimumCalls) {
    compare("latencyMs", window.latencyMs, "gt", latencyMs);
    compare("availability", window.availability, "lt", availability);
  }
  for (const { metric, atLeast, atMost } of guarantees) {
    const reported = window.figures.find((figure) => figure.metric === metric)?.value;
    compare(metric, reported, "lt", atLeast);
    compare(metric, reported, "gt", atMost);
  }
  return breaches;
}

export function toViolation(row: ViolationRow): Violation {
  const { sla, reservation, service, provider, starts, ends, breaches, remedy, outcome } = row;
  const sometimes = { provider: provider ?? undefined, remedy: remedy ?? undefined, outcome: outcome ?? undefined };
  return { sla, reservation, service, starts, ends, breaches, ...sometimes };
}
