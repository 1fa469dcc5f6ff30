import { type KeyObject, randomUUID } from "node:crypto";
import { LRUCache } from "lru-cache";
import { GuildhallError } from "../errors.js";
import { atMost } from "../limits.js";
import { type Debit, debitParameters } from "../store/counters.js";
import { type Db, INSTALLATION, lockKey, type Transaction } from "../store/database.js";
import { type FactVersion, versionParameters } from "../store/facts.js";
import { poolOf } from "../store/pool-use.js";
import {
  type AuditEntry,
  type AuditRow,
  type ChainHead,
  type Checkpoint,
  checkpointOf,
  emptyChain,
  isSigned,
  link,
} from "./audit-chain.js";
import { insertUsage, type UsageRow } from "./usage.js";

/** Why a record was not written. Its decision must be made again. */
export interface Obstacle {
  readonly stale: readonly FactVersion[];
  /** Where its counters that have no room stand. */
  readonly full: ReadonlyMap<string, number>;
}

interface Waiting {
  readonly entry: AuditEntry;
  readonly versions: readonly FactVersion[];
  readonly debits: readonly Debit[];
  readonly usage: UsageRow | undefined;
  readonly resolve: (obstacle: Obstacle | undefined) => void;
  readonly reject: (error: unknown) => void;
}

type StoredCheckpoint = Omit<Checkpoint, "sequence"> & { sequence: string };

const MAX_BATCH = 500;
const MAX_WAITING = 10_000;
const MAX_CHANGE_HEADS = 10_000;
/** The writer of the records that commit with their change. */
const CHANGES = INSTALLATION;

const COMMIT = "SELECT * FROM commit_records($1, $2, $3, $4, $5, $6, $7, $8)";
const COMMIT_WITH_USAGE = `WITH obstacles AS (${COMMIT}),
  charged AS (${insertUsage("$9")} WHERE NOT EXISTS (SELECT FROM obstacles)) SELECT * FROM obstacles`;

// `link` lets no control character into a row, so these need no escaping.
const [ROW_END, FIELD_END, NULL] = ["\x1e", "\x1f", "\x1d"];

/** In the order that the function `commit_records` reads. */
function lineOf(row: AuditRow): string {
  const { vo_id, id, writer, sequence, time, kind, action, outcome, facts, salt, facts_hash, hash } = row;
  const optional = [row.code, row.actor_issuer, row.actor_id, row.target, row.reason].map((value) => value ?? NULL);
  return [vo_id, id, writer, sequence, time, kind, action, outcome, ...optional, facts, salt, facts_hash, hash].join(
    FIELD_END,
  );
}

/** Commits the records of concurrent decisions in one statement, which also checks their facts and debits their counters. */
export class AuditWriter {
  private writer = randomUUID();
  private readonly heads = new Map<string, ChainHead>();
  /** Where this process left each VO's chain of changes. Only a guess: others write there too, and changes roll back. */
  private readonly changeHeads = new LRUCache<string, Checkpoint>(atMost(MAX_CHANGE_HEADS));
  private readonly waiting: Waiting[] = [];
  private draining: Promise<void> | undefined;

  constructor(
    private readonly db: Db,
    private readonly key: KeyObject,
  ) {}

  /** Resolves to nothing once the record is durable, or to what kept it from being written. */
  commit(
    entry: AuditEntry,
    versions: readonly FactVersion[],
    debits: readonly Debit[],
    usage?: UsageRow,
  ): Promise<Obstacle | undefined> {
    if (this.waiting.length >= MAX_WAITING)
      return Promise.reject(
        new GuildhallError("busy", "Too many calls wait for the database.", { retryAfterSeconds: 1 }),
      );
    return new Promise((resolve, reject) => {
      this.waiting.push({ entry, versions, debits, usage, resolve, reject });
      this.draining ??= this.drain();
    });
  }

  /** Writes the record of a change in that change's transaction. */
  async append({ db }: Transaction, entry: AuditEntry): Promise<void> {
    const empty = { signature: "", ...emptyChain(entry.voId, CHANGES) };
    const guess = this.changeHeads.get(entry.voId) ?? empty;
    const stored = await this.appendAfter(db, guess, guess, entry);
    if (!stored) return;
    // Building on a forged checkpoint would sign it. Starting again leaves a break that verification reports.
    if (await this.appendAfter(db, stored, isSigned(stored, this.key) ? stored : empty, entry))
      throw new Error("A chain's checkpoint changed under its lock");
  }

  async idle(): Promise<void> {
    await this.draining;
  }

  /** Returns the checkpoint that is stored, and writes nothing, if that is not `expected`. */
  private async appendAfter(
    db: Db,
    expected: Checkpoint,
    head: ChainHead,
    entry: AuditEntry,
  ): Promise<Checkpoint | undefined> {
    const row = link(head, entry);
    const checkpoint = checkpointOf(row, this.key);
    const [stored] = await db.query<StoredCheckpoint[]>("SELECT * FROM append_record($1, $2, $3, $4)", [
      lockKey(`audit ${entry.voId}`),
      JSON.stringify(expected),
      lineOf(row),
      JSON.stringify([checkpoint]),
    ]);
    if (!stored) this.changeHeads.set(entry.voId, checkpoint);
    return stored && { ...stored, sequence: Number(stored.sequence) };
  }

  private async drain(): Promise<void> {
    while (this.waiting.length > 0) {
      // Decisions that finish together share the statement.
      await new Promise((resolve) => process.nextTick(resolve));
      let batch = this.waiting.splice(0, MAX_BATCH);
      try {
        while (batch.length > 0) batch = await this.attempt(batch);
      } catch (error) {
        // The batch may or may not have committed, so these chains cannot be continued.
        this.writer = randomUUID();
        this.heads.clear();
        for (const { reject } of batch) reject(error);
      }
    }
    this.draining = undefined;
  }

  /** Returns the decisions that were held back only by others. */
  private async attempt(batch: readonly Waiting[]): Promise<Waiting[]> {
    const heads = new Map<string, ChainHead>();
    const rows = batch.map(({ entry }) => {
      const { voId } = entry;
      const row = link(heads.get(voId) ?? this.heads.get(voId) ?? emptyChain(voId, this.writer), entry);
      heads.set(voId, row);
      return row;
    });
    const versions = new Set<FactVersion>();
    for (const waiting of batch) for (const version of waiting.versions) versions.add(version);
    const obstacles = await this.write(
      [...versions],
      batch.map(({ debits }) => debits),
      rows,
      [...heads.values()],
      batch.flatMap(({ usage }) => usage ?? []),
    );
    if (obstacles.size > 0) return this.sift(batch, obstacles);
    for (const [voId, head] of heads) this.heads.set(voId, head);
    for (const { resolve } of batch) resolve(undefined);
    return [];
  }

  /** Sends back the decisions with stale facts or full counters, and returns those that can be committed together. */
  private sift(batch: readonly Waiting[], obstacles: ReadonlyMap<string, number | null>): Waiting[] {
    const taken = new Map<string, number>();
    const usedOf = (key: string): number => obstacles.get(key) ?? 0;
    const later: Waiting[] = [];
    const fitting = batch.filter((waiting) => {
      const { versions, debits, resolve } = waiting;
      const stale = versions.filter(({ key }) => obstacles.has(key));
      const full = debits.filter(({ key, limit, amount = 1 }) => usedOf(key) + amount > limit);
      if (stale.length + full.length > 0) resolve({ stale, full: new Map(full.map(({ key }) => [key, usedOf(key)])) });
      // The room that others in this batch would take is not gone until they have committed.
      else if (debits.some(({ key, limit, amount = 1 }) => usedOf(key) + (taken.get(key) ?? 0) + amount > limit))
        later.push(waiting);
      else {
        for (const { key, amount = 1 } of debits) taken.set(key, (taken.get(key) ?? 0) + amount);
        return true;
      }
      return false;
    });
    this.waiting.unshift(...later);
    return fitting;
  }

  /** Returns the keys of the stale facts, with null, or those of the counters with their counts. */
  private async write(
    versions: readonly FactVersion[],
    debits: readonly (readonly Debit[])[],
    rows: readonly AuditRow[],
    heads: readonly ChainHead[],
    usage: readonly UsageRow[] = [],
  ): Promise<Map<string, number | null>> {
    const checkpoints = heads.map((head) => checkpointOf(head, this.key));
    const { rows: obstacles } = await poolOf(this.db).query<{ key: string; used: number | null }>(
      usage.length > 0 ? COMMIT_WITH_USAGE : COMMIT,
      [
        ...versionParameters(versions),
        rows.map(lineOf).join(ROW_END),
        JSON.stringify(checkpoints),
        ...debitParameters(debits),
        ...(usage.length > 0 ? [JSON.stringify(usage)] : []),
      ],
    );
    return new Map(obstacles.map(({ key, used }) => [key, used]));
  }
}
