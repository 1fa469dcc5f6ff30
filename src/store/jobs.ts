// Work that follows from a change. A job commits with the change, outlives restarts, and runs at least once.
import { setMaxListeners } from "node:events";
import type { ClientBase, Pool } from "pg";
import PgBoss from "pg-boss";
import { messageOf } from "../errors.js";
import { FOR_MANAGEMENT } from "./connections.js";
import { connectionOf, type Database, type Transaction } from "./database.js";

/** A kind of job. `Data` is stored in the clear, so seal any secret in it. */
export interface Queue<Data extends object> {
  readonly name: string;
  /** Never set. It only carries the type. */
  readonly data?: Data;
  /** Whose job it is, such as a VO's id. One owner gets only a share of a node's slots. */
  ownerOf?(data: Data): string;
}

/** The waits double from two seconds on, so the last try is two to three days after the first. */
const RETRIES = { retryLimit: 16, retryDelay: 2, retryBackoff: true };
/** After this a job is taken to have died with its process. */
const EXPIRE_SECONDS = 120;
const SLOTS = 20;
export const SLOTS_PER_OWNER = 5;
export const JOB_CONNECTIONS = 2;
const POLL_MS = 1000;
/** So that one owner's backlog is not fetched and given back as fast as the database can go. */
const SURPLUS_PAUSE_MS = 50;
const DRAIN_MS = 5000;

// pg-boss can give a job back only as a failure, which would use up its tries. The lower priority lets others pass.
const GIVE_BACK = `UPDATE jobs.job
  SET state = 'retry', retry_count = retry_count - 1, priority = priority - 1, start_after = now() + interval '1 second'
  WHERE name = $1 AND id = ANY($2) AND state = 'active'`;

/** Waits for `work`, but no longer than `ms` or until `signal`. Returns whether it ended. */
async function within(ms: number, work: readonly Promise<unknown>[], signal?: AbortSignal): Promise<boolean> {
  let giveUp = (): void => {};
  const late = new Promise<boolean>((resolve) => (giveUp = () => resolve(false)));
  const timer = setTimeout(giveUp, signal?.aborted ? 0 : ms);
  signal?.addEventListener("abort", giveUp);
  try {
    return await Promise.race([late, ...work.map((each) => each.then(() => true))]);
  } finally {
    clearTimeout(timer);
    signal?.removeEventListener("abort", giveUp);
  }
}

export class Jobs {
  private readonly closing = new AbortController();
  private readonly abandoning = new AbortController();
  private readonly workers: Promise<void>[] = [];

  private constructor(
    private readonly boss: PgBoss,
    private readonly pool: Pool,
    private readonly names: readonly string[],
    private readonly warn: (message: string) => void,
  ) {
    setMaxListeners(0, this.closing.signal, this.abandoning.signal);
  }

  static async open(
    database: Database,
    queues: readonly Queue<object>[],
    warn: (message: string) => void,
  ): Promise<Jobs> {
    const pool = database.connections.pool(JOB_CONNECTIONS, FOR_MANAGEMENT);
    let locked: ClientBase | undefined;
    const boss = new PgBoss({
      db: { executeSql: (text, values) => (locked ?? pool).query(text, values) },
      schema: "jobs",
      schedule: false,
      maintenanceIntervalSeconds: 30,
      archiveCompletedAfterSeconds: 60,
      deleteAfterMinutes: 1,
    });
    boss.on("error", (error) => warn(`The job queue failed: ${messageOf(error)}`));
    const names = queues.map(({ name }) => name);
    // On the connection that holds the lock: behind PgBouncer, the nodes that wait for it may hold all the others.
    const inTurn = (step: () => Promise<unknown>): Promise<void> =>
      database.change("jobs", async ({ db }) => {
        locked = await connectionOf(db);
        await step().finally(() => (locked = undefined));
      });
    try {
      // A turn of its own, since pg-boss ends the making of its schema with a COMMIT.
      await inTurn(() => boss.start());
      for (const name of names) await inTurn(() => boss.createQueue(name));
    } catch (error) {
      await boss.stop({ graceful: false });
      await pool.end();
      throw error;
    }
    return new Jobs(boss, pool, names, warn);
  }

  async add<Data extends object>({ db }: Transaction, { name }: Queue<Data>, jobs: readonly Data[]): Promise<void> {
    this.checkKnown(name);
    if (jobs.length === 0) return;
    const client = await connectionOf(db);
    await this.boss.insert(
      jobs.map((data) => ({ name, data, ...RETRIES, expireInSeconds: EXPIRE_SECONDS })),
      { db: { executeSql: (text, values) => client.query(text, values) } },
    );
  }

  /** A job whose handler throws is tried again, and a slow one holds up no other. */
  work<Data extends object>(queue: Queue<Data>, handle: (data: Data) => Promise<void>): Promise<void> {
    this.checkKnown(queue.name);
    this.workers.push(this.serve(queue, handle));
    return Promise.resolve();
  }

  /** Lets the jobs under way finish. Those that do not do so soon are left for the next start. */
  async close(): Promise<void> {
    this.closing.abort();
    await within(DRAIN_MS, [Promise.all(this.workers)]);
    this.abandoning.abort();
    await Promise.all(this.workers);
    await this.boss.stop({ graceful: false });
    if (!this.pool.ending) await this.pool.end();
  }

  /** pg-boss drops a job for an unknown queue without a word. */
  private checkKnown(name: string): void {
    if (!this.names.includes(name)) throw new Error(`The queue ${name} was not opened`);
  }

  // Not boss.work: that waits for the slowest job of a batch, and does not wait for the record of their end.
  private async serve<Data extends object>(queue: Queue<Data>, handle: (data: Data) => Promise<void>): Promise<void> {
    const { name } = queue;
    const { signal } = this.closing;
    const running = new Map<Promise<void>, string | undefined>();
    const complain = (error: unknown): void => this.warn(`The queue ${name} failed: ${messageOf(error)}`);
    while (!signal.aborted) {
      const free = SLOTS - running.size;
      if (free === 0) {
        await Promise.race(running.keys());
        continue;
      }
      const jobs = await this.boss.fetch<Data>(name, { batchSize: free });
      const surplus: string[] = [];
      for (const { id, data } of jobs) {
        const owner = queue.ownerOf?.(data);
        if (owner !== undefined && [...running.values()].filter((each) => each === owner).length >= SLOTS_PER_OWNER) {
          surplus.push(id);
          continue;
        }
        const run: Promise<void> = this.run(name, id, async () => handle(data))
          .catch(complain)
          .finally(() => running.delete(run));
        running.set(run, owner);
      }
      if (surplus.length > 0) await this.pool.query(GIVE_BACK, [name, surplus]).catch(complain);
      if (jobs.length < free) await within(POLL_MS, [], signal);
      else if (surplus.length > 0) await within(SURPLUS_PAUSE_MS, [], signal);
    }
    await Promise.all(running.keys());
  }

  private async run(name: string, id: string, work: () => Promise<void>): Promise<void> {
    try {
      if (!(await within(EXPIRE_SECONDS * 1000, [work()], this.abandoning.signal))) throw new Error("It did not end.");
    } catch (error) {
      this.warn(`A ${name} job failed: ${messageOf(error)}`);
      return this.boss.fail(name, id);
    }
    await this.boss.complete(name, id);
  }
}
