import { collectDefaultMetrics, Counter, Histogram, Registry } from "prom-client";
import type { AuditEntry } from "../a4c/audit-chain.js";

/** No label names a VO or a person: anyone who can reach the server can read these. */
export class Metrics {
  readonly registry = new Registry();

  private readonly decisions = new Counter({
    name: "guildhall_decisions_total",
    help: "Decisions recorded, by kind, outcome and fault code.",
    labelNames: ["kind", "outcome", "code"],
    registers: [this.registry],
  });

  readonly callSeconds = new Histogram({
    name: "guildhall_call_duration_seconds",
    help: "The time that protected calls take, the provider's included.",
    buckets: [0.001, 0.005, 0.025, 0.1, 0.5, 2.5, 10, 30],
    registers: [this.registry],
  });

  constructor(worker: number | undefined) {
    if (worker !== undefined) this.registry.setDefaultLabels({ worker });
    collectDefaultMetrics({ register: this.registry });
  }

  readonly observe = ({ kind, outcome, code = "" }: AuditEntry): void => this.decisions.inc({ kind, outcome, code });
}
