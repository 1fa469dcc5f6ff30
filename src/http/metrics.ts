import {
  AggregatorRegistry,
  collectDefaultMetrics,
  Counter,
  Gauge,
  Histogram,
  type MetricObjectWithValues,
  type MetricValue,
  Registry,
} from "prom-client";
import type { AuditEntry } from "../a4c/audit-chain.js";
import type { Database } from "../store/database.js";
import { poolUse } from "../store/pool-use.js";

/** The metrics of one process, as plain data. */
export type Sample = MetricObjectWithValues<MetricValue<string>>[];

/** The samples of a node's processes, by the value of their label `worker`. */
export type Samples = Record<string, Sample>;

const MAX_DURATIONS = 256;

// Not summed over workers: when one is replaced a sum would fall, and Prometheus would take that for a reset of all.
function merged(samples: Samples): Registry {
  return AggregatorRegistry.aggregate(
    Object.entries(samples).map(([worker, sample]) =>
      sample.map((metric) => ({
        ...metric,
        aggregator: "first",
        values: metric.values.map((value) => ({ ...value, labels: { ...value.labels, worker } })),
      })),
    ),
  );
}

/** No label names a VO or a person: anyone who can reach the server can read these. */
export class Metrics {
  /** Of this process. */
  readonly registry = new Registry();
  /** Set in a worker, which answers for the whole node. */
  gather: (() => Promise<Samples>) | undefined;
  private rendering: Promise<string> | undefined;

  /** Counted apart until they are asked for, since looking up labels costs more than deciding. */
  private permits = 0;

  private readonly decisions: Counter = new Counter({
    name: "guildhall_decisions_total",
    help: "Decisions recorded, by kind, outcome and fault code.",
    labelNames: ["kind", "outcome", "code"],
    registers: [this.registry],
    collect: () => {
      this.decisions.inc({ kind: "call", outcome: "permit", code: "" }, this.permits);
      this.permits = 0;
    },
  });

  /** Handed to the histogram many at a time, while its code is in the processor's cache. */
  private readonly durations: number[] = [];

  private readonly callSeconds: Histogram = new Histogram({
    name: "guildhall_call_duration_seconds",
    help: "The time that protected calls take, the provider's included.",
    buckets: [0.001, 0.005, 0.025, 0.1, 0.5, 2.5, 10, 30],
    registers: [this.registry],
    collect: () => this.flushDurations(),
  });

  /** `ofNode` gives what is the same for all workers, as text. It is told how many of them answered. */
  constructor(
    database: Database,
    private readonly ofNode: (workers: number) => Promise<string>,
  ) {
    collectDefaultMetrics({ register: this.registry });
    new Gauge({
      name: "guildhall_database_pool",
      help: "A pool's connections that are busy or idle, the most that it opens, and the statements waiting for one.",
      labelNames: ["pool", "state"],
      registers: [this.registry],
      collect(): void {
        for (const pool of ["calls", "management"] as const)
          for (const [state, count] of Object.entries(poolUse(database[pool]))) this.set({ pool, state }, count);
      },
    });
  }

  readonly observe = ({ kind, outcome, code = "" }: AuditEntry): void => {
    if (kind === "call" && outcome === "permit") this.permits++;
    else this.decisions.inc({ kind, outcome, code });
  };

  observeCall(seconds: number): void {
    if (this.durations.push(seconds) >= MAX_DURATIONS) this.flushDurations();
  }

  sample(): Promise<Sample> {
    return this.registry.getMetricsAsJSON();
  }

  /** Requests that come together share one answer. */
  text(): Promise<string> {
    return (this.rendering ??= this.render().finally(() => (this.rendering = undefined)));
  }

  private flushDurations(): void {
    for (const seconds of this.durations.splice(0)) this.callSeconds.observe(seconds);
  }

  private async render(): Promise<string> {
    const samples = await this.gather?.();
    const workers = samples ? Object.keys(samples).filter((name) => name !== "primary").length : 1;
    return `${await (samples ? merged(samples) : this.registry).metrics()}\n${await this.ofNode(workers)}`;
  }
}
