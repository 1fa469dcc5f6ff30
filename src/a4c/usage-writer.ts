import { setTimeout as sleep } from "node:timers/promises";
import { messageOf } from "../errors.js";
import type { Db } from "../store/database.js";
import { type Settlement, settleUsage } from "./usage.js";

const MAX_BATCH = 500;
const TRIES = 30;
const RETRY_MS = 1000;

/** Settles the usage records of calls that end together in one statement. */
export class UsageWriter {
  private readonly waiting: { settlement: Settlement; tried: () => void }[] = [];
  private readonly closing = new AbortController();
  private readonly retries = new Set<Promise<void>>();
  private draining: Promise<void> | undefined;

  constructor(
    private readonly db: Db,
    private readonly warn: (message: string) => void,
  ) {}

  /** Resolves after the first try, and never fails: the call has run, and its caller should have the answer. */
  settle(settlement: Settlement): Promise<void> {
    return new Promise((tried) => {
      this.waiting.push({ settlement, tried });
      this.draining ??= this.drain();
    });
  }

  async close(): Promise<void> {
    this.closing.abort();
    await this.draining;
    await Promise.all(this.retries);
  }

  private async drain(): Promise<void> {
    while (this.waiting.length > 0) {
      await new Promise((resolve) => process.nextTick(resolve));
      const batch = this.waiting.splice(0, MAX_BATCH);
      const settlements = batch.map(({ settlement }) => settlement);
      await settleUsage(this.db, settlements).catch(() => {
        const retry: Promise<void> = this.retry(settlements).finally(() => this.retries.delete(retry));
        this.retries.add(retry);
      });
      for (const { tried } of batch) tried();
    }
    this.draining = undefined;
  }

  private async retry(settlements: readonly Settlement[]): Promise<void> {
    const { signal } = this.closing;
    for (let tries = 2; ; tries++) {
      await sleep(RETRY_MS);
      try {
        return await settleUsage(this.db, settlements);
      } catch (error) {
        if (tries >= TRIES || signal.aborted)
          return this.warn(`${settlements.length} calls stay unmeasured: ${messageOf(error)}`);
      }
    }
  }
}
