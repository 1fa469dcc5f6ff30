// What an operator alerts on. It is looked up when /metrics is read, so it costs a call nothing.
import { setTimeout as sleep } from "node:timers/promises";
import { Gauge, Registry } from "prom-client";
import type { Expiry } from "../contracts/upkeep.js";
import { findExpiries, tlsExpiries } from "../manager/expiries.js";
import { RELEASE } from "../settings/release.js";
import type { Database } from "../store/database.js";
import { jobBacklog } from "../store/job-backlog.js";
import type { SecretBox } from "../store/secret-box.js";

const PATIENCE_MS = 2000;
const DATABASE_FRESH_MS = 1000;
const EXPIRIES_FRESH_MS = 300_000;

/** Anyone may read the metrics, so a look-up runs once at a time and is reused. A failed or slow one gives nothing. */
function sparing<T>(freshMs: number, look: () => Promise<T>): () => Promise<T | undefined> {
  let answer: Promise<T | undefined>;
  let staleAt = 0;
  return () => {
    if (performance.now() >= staleAt) {
      staleAt = Infinity;
      answer = look().catch(() => undefined);
      void answer.then((value) => (staleAt = performance.now() + (value === undefined ? DATABASE_FRESH_MS : freshMs)));
    }
    return Promise.race([answer, sleep(PATIENCE_MS, undefined, { ref: false })]);
  };
}

/** The first date on which something stops working, for each kind and for the operator apart from the VOs. */
function soonest(expiries: readonly Expiry[]): [labels: Record<string, string>, seconds: number][] {
  const found = new Map<string, [Record<string, string>, number]>();
  for (const { kind, vo, expires } of expiries.filter(({ enforced }) => enforced)) {
    const owner = vo === undefined ? "operator" : "vo";
    const earlier = found.get(`${kind} ${owner}`)?.[1] ?? Infinity;
    found.set(`${kind} ${owner}`, [{ kind, owner }, Math.min(earlier, expires.getTime() / 1000)]);
  }
  return [...found.values()];
}

export function nodeMetrics(
  database: Database,
  box: SecretBox,
  node: { workers: number; certificate: string | undefined },
): (workers: number) => Promise<string> {
  const reach = sparing(DATABASE_FRESH_MS, () => database.calls.query<unknown[]>("SELECT 1"));
  const backlog = sparing(DATABASE_FRESH_MS, () => jobBacklog(database.management));
  const expiries = sparing(EXPIRIES_FRESH_MS, async () => soonest(await findExpiries(database.management, box)));
  const tls = soonest(tlsExpiries(node.certificate));

  return async (workers) => {
    const [reached, queues = [], stored = []] = await Promise.all([reach(), backlog(), expiries()]);
    const registry = new Registry();
    const gauge = (name: string, help: string, values: readonly [Record<string, string>, number][]): void => {
      if (!values[0]) return;
      const labelNames = Object.keys(values[0][0]);
      const metric = new Gauge({ name: `guildhall_${name}`, help, labelNames, registers: [registry] });
      for (const [labels, value] of values) metric.set(labels, value);
    };
    gauge("build_info", "Always 1. The label is the release that runs.", [[{ version: RELEASE }, 1]]);
    gauge("workers", "The workers that are set, and those whose metrics are in this answer.", [
      [{ state: "wanted" }, node.workers],
      [{ state: "answering" }, workers],
    ]);
    gauge("database_up", "Whether the database answers within two seconds.", [[{}, reached ? 1 : 0]]);
    gauge(
      "jobs_waiting",
      "Jobs of all nodes that have not ended, those that wait for another try included.",
      queues.map(({ queue, waiting }) => [{ queue }, waiting]),
    );
    gauge(
      "jobs_overdue_seconds",
      "How long the job that is most overdue has waited for a node to take it.",
      queues.map(({ queue, overdueSeconds }) => [{ queue }, overdueSeconds]),
    );
    gauge("certificate_expiry_timestamp_seconds", "When the first certificate, CRL or metadata of a kind ends.", [
      ...tls,
      ...stored,
    ]);
    return registry.metrics();
  };
}
