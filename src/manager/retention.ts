// Dropping old audit records. Each batch is a transaction of its own, and leaves a record in the trail that it cut.
import { randomUUID } from "node:crypto";
import type { AuditRow } from "../a4c/audit-chain.js";
import { auditedVos, Pruner } from "../a4c/audit-prune.js";
import { PastManagers } from "../a4c/past-managers.js";
import type { Identity } from "../contracts/types.js";
import type { Db } from "../store/database.js";
import type { Installation } from "./context.js";
import { OWN_AFFAIRS } from "./personal-data.js";

const DAY_MS = 86_400_000;
/** So that a request does not go on for long. */
const RECORDS_PER_RUN = 20_000;

export interface PruneRequest {
  /** Without one, all VOs and the installation. */
  readonly voId?: string;
  readonly before: Date;
  /** No one, for the chore. */
  readonly actor?: Identity;
}

export interface Pruned {
  records: number;
  more: boolean;
  problems: string[];
}

function managersIn(rows: readonly AuditRow[]): Identity[] {
  return rows.flatMap(({ kind, outcome, action, actor_issuer: issuer, actor_id: id }) =>
    kind !== "call" && outcome === "permit" && !OWN_AFFAIRS.includes(action) && issuer && id ? { issuer, id } : [],
  );
}

/** The earlier of two clocks, so that one that has jumped ahead costs no records. */
export async function cautiousNow(db: Db): Promise<number> {
  const [row] = await db.query<[{ now: Date }]>("SELECT clock_timestamp() AS now");
  return Math.min(Date.now(), row.now.getTime());
}

export async function pruneAudit({ database, a4c, box }: Installation, request: PruneRequest): Promise<Pruned> {
  const { before, actor } = request;
  const pruned: Pruned = { records: 0, more: false, problems: [] };
  for (const voId of request.voId ? [request.voId] : await auditedVos(database.management)) {
    const pruner = new Pruner(a4c.auditKey, voId, before);
    while (!pruner.done && !(pruned.more = pruned.records >= RECORDS_PER_RUN)) {
      pruned.records += await database.change(`retention ${voId}`, async (transaction) => {
        const rows = await pruner.dropBatch(transaction.db);
        if (rows.length === 0) return 0;
        await new PastManagers(transaction.db, box, voId).add(managersIn(rows));
        const chains = Object.fromEntries(rows.map(({ writer, sequence }) => [writer, sequence]));
        await a4c.audit.append(transaction, {
          id: randomUUID(),
          voId,
          time: Date.now(),
          kind: "change",
          action: "DropAuditRecords",
          outcome: "permit",
          actor,
          reason: `Dropped ${rows.length} records from before ${before.toISOString()}.`,
          facts: JSON.stringify({ before, records: rows.length, chains }),
        });
        return rows.length;
      });
    }
    pruned.problems.push(...pruner.problems);
  }
  return pruned;
}

/** Drops whole days, so once a node has caught up it has nothing to do until midnight UTC. */
export function retentionChore(
  installation: Installation,
  days: number,
  warn: (message: string) => void,
): () => Promise<void> {
  let reached = 0;
  return async () => {
    const today = Math.floor((await cautiousNow(installation.database.management)) / DAY_MS);
    const before = new Date((today - days) * DAY_MS);
    while (reached !== today) {
      const { more, problems } = await pruneAudit(installation, { before });
      if (more) continue;
      for (const problem of problems) warn(problem);
      reached = today;
    }
  };
}
