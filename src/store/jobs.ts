// Work that follows from a change. A job commits with the change, outlives restarts, and runs at least once.
import type { PoolClient } from "pg";
import PgBoss from "pg-boss";
import { messageOf } from "../errors.js";
import { type Database, lock, type Transaction } from "./database.js";

/** A kind of job. `Data` is stored in the clear, so seal any secret in it. */
export interface Queue<Data extends object> {
  readonly name: string;
  /** Never set. It only carries the type. */
  readonly data?: Data;
}

/** The waits double from two seconds on, so the last try is some days after the first. */
const RETRIES = { retryLimit: 16, retryDelay: 2, retryBackoff: true };
/** After this a job is taken to have died with its process. */
const EXPIRE_SECONDS = 120;
const BATCH_SIZE = 20;

export class Jobs {
  private constructor(
    private readonly boss: PgBoss,
    private readonly warn: (message: string) => void,
  ) {}

  static async open(
    url: string,
    database: Database,
    queues: readonly Queue<object>[],
    warn: (message: string) => void,
  ): Promise<Jobs> {
    const boss = new PgBoss({
      connectionString: url,
      application_name: "guildhall",
      schema: "jobs",
      max: 2,
      schedule: false,
      maintenanceIntervalSeconds: 30,
      archiveCompletedAfterSeconds: 60,
      deleteAfterMinutes: 1,
    });
    boss.on("error", (error) => warn(`The job queue failed: ${messageOf(error)}`));
    await database.management.transaction(async (db) => {
      await lock(db, "jobs");
      await boss.start();
      for (const { name } of queues) await boss.createQueue(name);
    });
    return new Jobs(boss, warn);
  }

  async add<Data extends object>({ db }: Transaction, { name }: Queue<Data>, jobs: readonly Data[]): Promise<void> {
    if (jobs.length === 0) return;
    const client = (await db.queryRunner?.connect()) as PoolClient;
    await this.boss.insert(
      jobs.map((data) => ({ name, data, ...RETRIES, expireInSeconds: EXPIRE_SECONDS })),
      { db: { executeSql: (text, values) => client.query(text, values) } },
    );
  }

  /** A job whose handler throws is tried again, and holds up no other. */
  async work<Data extends object>({ name }: Queue<Data>, handle: (data: Data) => Promise<void>): Promise<void> {
    const id: string = await this.boss.work<Data>(
      name,
      { batchSize: BATCH_SIZE, pollingIntervalSeconds: 1 },
      async (jobs) => {
        await Promise.all(
          jobs.map((job) =>
            handle(job.data).catch(async (error: unknown) => {
              this.warn(`A ${name} job failed: ${messageOf(error)}`);
              await this.boss.fail(name, job.id);
            }),
          ),
        );
        if (jobs.length === BATCH_SIZE) this.boss.notifyWorker(id);
      },
    );
  }

  async close(): Promise<void> {
    await this.boss.stop({ graceful: false });
  }
}
