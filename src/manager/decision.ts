import type { AuditEntry } from "../a4c/audit-chain.js";
import type { AuditWriter } from "../a4c/audit-writer.js";
import type { UsageRow } from "../a4c/usage.js";
import type { Identity } from "../contracts/types.js";
import { asRefusal, GuildhallError } from "../errors.js";
import type { Debit } from "../store/counters.js";
import { type Database, INSTALLATION, type Transaction } from "../store/database.js";
import { FactCache, type Facts, StaleFacts } from "../store/facts.js";
import { timedId } from "../store/ids.js";
import { baseNameOf } from "./vo.js";

export type Subject = Pick<AuditEntry, "kind" | "action" | "target">;

/** One try at deciding a request: the facts that it read, and the audit record that it will leave. */
export class Decision {
  readonly now = Date.now();
  voId = INSTALLATION;
  kind: AuditEntry["kind"];
  target: string | undefined;
  actor: Identity | undefined;
  /** Why it was permitted. */
  reason: string | undefined;
  refusal: GuildhallError | undefined;
  /** Taken with the record, if the decision is a permit. */
  debits: readonly Debit[] = [];
  /** Written with it too. */
  usage: UsageRow | undefined;
  recorded = false;
  private readonly action: string;
  private readonly noted: Record<string, unknown> = {};
  private notedJson = "";

  constructor(
    readonly id: string,
    readonly facts: Facts,
    subject: Subject,
    /** Where the counters stand that earlier tries found full. */
    readonly counters: ReadonlyMap<string, number>,
  ) {
    this.kind = subject.kind;
    this.action = subject.action;
    this.target = subject.target;
  }

  /** Adds to the record. Nothing secret belongs here. */
  note(facts: Record<string, unknown>): void {
    Object.assign(this.noted, facts);
  }

  /** As `note`, for an object that is JSON already, and whose keys nothing else notes. */
  noteJson(json: string): void {
    this.notedJson += `,${json.slice(1, -1)}`;
  }

  entry(): AuditEntry {
    const { id, voId, kind, action, actor, target, refusal } = this;
    const privateReason =
      refusal?.details.forOperator && voId !== INSTALLATION ? undefined : refusal?.details.privateReason;
    // The reason on record may be for managers only.
    if (this.kind === "call" && privateReason !== undefined) this.note({ told: refusal?.message });
    const own = JSON.stringify(this.noted);
    return {
      id,
      voId,
      time: this.now,
      kind,
      action,
      outcome: refusal ? "deny" : "permit",
      code: refusal?.code,
      actor,
      target,
      reason: refusal ? (privateReason ?? refusal.message) : this.reason,
      facts: own === "{}" ? `{${this.notedJson.slice(1)}}` : `${own.slice(0, -1)}${this.notedJson}}`,
    };
  }
}

export interface Settled<T> {
  readonly decisionId: string;
  readonly value: T;
}

/** Changes to one VO with its operative VOs, or to the installation (""), run one after another. */
export function lockNameOf(voName: string): string {
  return `vo ${baseNameOf(voName)}`;
}

const MAX_TRIES = 10;

/** The one road for every request: decide on cached facts, and let the result out only with a durable record. */
export class Decider {
  private readonly cache: FactCache;

  constructor(
    private readonly database: Database,
    private readonly audit: AuditWriter,
    private readonly observe: (entry: AuditEntry) => void,
  ) {
    this.cache = new FactCache(database.calls);
  }

  /** Throws a refusal that carries the decision's id. `attempt` runs again if its facts prove stale. */
  async settle<T>(subject: Subject, attempt: (decision: Decision) => Promise<T>): Promise<Settled<T>> {
    const counters = new Map<string, number>();
    for (let tries = 1; ; tries++) {
      const decision = new Decision(timedId(), this.cache.begin(), subject, counters);
      try {
        const value = await this.tryOnce(decision, attempt);
        return { decisionId: decision.id, value };
      } catch (error) {
        if (!(error instanceof StaleFacts) || tries === MAX_TRIES) {
          throw asRefusal(error).with({ decisionId: decision.id });
        }
        decision.facts.forget(error.stale);
        for (const [key, used] of error.full) counters.set(key, used);
      }
    }
  }

  /** Starts the decision again unless its facts still stand. For use before anything that cannot be taken back. */
  async confirm(decision: Decision, db = this.database.calls): Promise<void> {
    const stale = await decision.facts.findStale(db);
    if (stale.length > 0) throw new StaleFacts(stale);
  }

  /** Makes a change and writes its record in one transaction, if the facts that permitted it still stand. */
  async change<T>(decision: Decision, lockName: string, work: (transaction: Transaction) => Promise<T>): Promise<T> {
    const premises = decision.facts.versions;
    const { value, entry, touched } = await this.database.change(
      lockName,
      async (transaction) => {
        const value = await work(transaction);
        // Before the record, since it may still refuse.
        await transaction.settleCounters();
        if (decision.facts.versions.length > premises.length) await this.confirm(decision, transaction.db);
        const entry = decision.entry();
        await this.audit.append(transaction, entry);
        // Set before the commit: if that fails, no one knows whether the record is there, so no second one is written.
        decision.recorded = true;
        return { value, entry, touched: transaction.touched };
      },
      premises,
    );
    this.cache.forget(touched);
    this.observe(entry);
    return value;
  }

  /** Reads what is public, and so leaves no record, from facts that are current. */
  async read<T>(work: (facts: Facts) => Promise<T>): Promise<T> {
    for (let tries = 1; tries <= MAX_TRIES; tries++) {
      const facts = this.cache.begin();
      const result = work(facts);
      // A refusal on stale facts would otherwise stand until some call noticed.
      await result.catch((error: unknown) => error instanceof GuildhallError || Promise.reject(error as Error));
      const stale = await facts.findStale(this.database.calls);
      if (stale.length === 0) return result;
      facts.forget(stale);
    }
    throw new StaleFacts([]);
  }

  private async tryOnce<T>(decision: Decision, attempt: (decision: Decision) => Promise<T>): Promise<T> {
    let value: T;
    try {
      value = await attempt(decision);
    } catch (error) {
      if (error instanceof StaleFacts) throw error;
      decision.refusal = asRefusal(error);
      await this.record(decision);
      throw decision.refusal;
    }
    await this.record(decision);
    return value;
  }

  private async record(decision: Decision): Promise<void> {
    if (decision.recorded) return;
    const entry = decision.entry();
    const { facts, refusal, debits, usage } = decision;
    const obstacle = await this.audit.commit(entry, facts.versions, refusal ? [] : debits, refusal ? undefined : usage);
    if (obstacle) throw new StaleFacts(obstacle.stale, obstacle.full);
    this.observe(entry);
  }
}
