import { hash } from "node:crypto";
import type { ClientBase, QueryResult } from "pg";
import { DataSource, type EntityManager, type EntitySchema, MigrationExecutor } from "typeorm";
import { MIGRATIONS } from "../../migrations/index.js";
import { messageOf, SetupError, systemCode } from "../errors.js";
import type { Connection, Patience } from "./connection.js";
import { Connections, FOR_CALLS, FOR_MANAGEMENT } from "./connections.js";
import { adjustCounters, type Adjustment } from "./counters.js";
import { bumpStatement, type FactName, type FactVersion, staleAmong, StaleFacts, staleStatement } from "./facts.js";
import { Turns } from "./turns.js";

export type Db = EntityManager;

/** The `vo_id` of what belongs to the installation and not to a VO. */
export const INSTALLATION = "00000000-0000-0000-0000-000000000000";

export class Transaction {
  readonly touched: FactName[] = [];
  private readonly adjustments: Adjustment[] = [];

  constructor(readonly db: Db) {}

  /** Takes effect with `settleCounters`, or else with the commit. */
  adjust(adjustment: Adjustment): void {
    this.adjustments.push(adjustment);
  }

  settleCounters(): Promise<void> {
    return adjustCounters(this.db, this.adjustments.splice(0));
  }

  /** Says that a fact has changed, so that no node decides on its cached copy again. */
  touch(fact: FactName): void {
    this.touched.push(fact);
  }

  /** Runs `work` and then undoes it. */
  async rehearse(work: () => Promise<void>): Promise<void> {
    const [touched, adjusted] = [this.touched.length, this.adjustments.length];
    await this.db.query("SAVEPOINT rehearsal");
    await work();
    await this.db.query("ROLLBACK TO SAVEPOINT rehearsal");
    this.touched.length = touched;
    this.adjustments.length = adjusted;
  }
}

export function lockKey(name: string): bigint {
  return hash("sha256", `guildhall ${name}`, "buffer").readBigInt64BE();
}

const lockStatement = (name: string): string =>
  `SELECT set_config('idle_in_transaction_session_timeout', '30s', true), pg_advisory_xact_lock('${lockKey(name)}'::bigint)`;

/**
 * Held to the end of the transaction, which also works behind PgBouncer. PostgreSQL takes it from a node that falls
 * silent, so nothing slow belongs between the statements that follow.
 */
export async function lock(db: Db, name: string): Promise<void> {
  await db.query(lockStatement(name));
}

export async function connectionOf({ queryRunner }: Db): Promise<Connection> {
  if (!queryRunner) throw new Error("This needs a transaction");
  return (await queryRunner.connect()) as Connection;
}

const POOL_SIZE = 8;
/** The pools for calls and for management. */
export const DATABASE_CONNECTIONS = 2 * POOL_SIZE;

function connectionFailure(error: unknown): SetupError {
  if (error instanceof SetupError) return error;
  const advice = /CERT|SIGNATURE/.test(systemCode(error) ?? "")
    ? "Its certificate must name the host in --database-url, and come from the authority in sslrootcert"
    : "Check --database-url";
  return new SetupError(`Cannot connect to PostgreSQL: ${messageOf(error)}. ${advice}.`);
}

type Work<T> = (transaction: Transaction) => Promise<T>;

export class Database {
  private readonly turns = new Turns();
  /** The changes that this process has begun and not ended. */
  changing = 0;

  private constructor(
    readonly connections: Connections,
    private readonly callPool: DataSource,
    private readonly managementPool: DataSource,
  ) {}

  static async open(url: string, entities: EntitySchema[], onIdleError: (error: unknown) => void): Promise<Database> {
    const connections = new Connections(url, onIdleError);
    const pool = (patience: Patience): DataSource =>
      new DataSource({
        type: "postgres",
        entities,
        migrations: MIGRATIONS,
        installExtensions: false,
        poolErrorHandler: connections.onLoss,
        extra: connections.poolConfig(POOL_SIZE, patience),
      });
    const database = new Database(connections, pool(FOR_CALLS), pool(FOR_MANAGEMENT));
    try {
      await database.managementPool.initialize();
      await database.callPool.initialize();
    } catch (error) {
      await database.close();
      throw connectionFailure(error);
    }
    void connections.watch();
    return database;
  }

  /** For facts and audit records. A pool of its own, so that slow management never holds up a call. */
  get calls(): Db {
    return this.callPool.manager;
  }

  get management(): Db {
    return this.managementPool.manager;
  }

  /**
   * Changes under one lock name run one after another, on all nodes. Throws StaleFacts, and does not start `work`,
   * unless `premises` still stand once the lock is held.
   */
  change<T>(lockName: string, work: Work<T>, premises: readonly FactVersion[] = []): Promise<T> {
    // Waiting here first leaves the pool's connections to the other VOs.
    this.changing++;
    return this.turns.take(lockName, () => this.transact(lockName, work, premises)).finally(() => this.changing--);
  }

  /** Reads that all see the same moment. */
  snapshot<T>(work: (db: Db) => Promise<T>): Promise<T> {
    return this.managementPool.transaction("REPEATABLE READ", work);
  }

  async migrate(): Promise<void> {
    await this.managementPool.transaction("READ COMMITTED", async (db) => {
      // A migration takes as long as the tables are large, and other nodes wait for it.
      const connection = await connectionOf(db);
      connection.unhurried = true;
      try {
        await lock(db, "migrations");
        await this.runMigrations(db);
      } finally {
        connection.unhurried = false;
      }
    });
  }

  async close(): Promise<void> {
    this.connections.close();
    for (const pool of [this.callPool, this.managementPool]) if (pool.isInitialized) await pool.destroy();
  }

  /** Not TypeORM's `transaction`: with that, the start and the end would take six round trips and not two. */
  private async transact<T>(lockName: string, work: Work<T>, premises: readonly FactVersion[]): Promise<T> {
    const runner = this.managementPool.createQueryRunner();
    // Or TypeORM would wrap some of its own work in a transaction, and so commit ours.
    Object.assign(runner, { isTransactionActive: true, transactionDepth: 1 });
    try {
      const connection: ClientBase = await connectionOf(runner.manager);
      try {
        // Each statement has a snapshot of its own, so the last sees all that the lock's last holder committed.
        const check = premises.length > 0 ? staleStatement(premises) : "SELECT WHERE false";
        const results: unknown = await connection.query(
          `BEGIN ISOLATION LEVEL READ COMMITTED; ${lockStatement(lockName)}; ${check}`,
        );
        const [, , found] = results as [unknown, unknown, QueryResult<{ key: string }>];
        if (found.rows.length > 0) throw new StaleFacts(staleAmong(premises, found.rows));
        const transaction = new Transaction(runner.manager);
        const result = await work(transaction);
        await transaction.settleCounters();
        const { touched } = transaction;
        await runner.query(touched.length > 0 ? `${bumpStatement(touched)}; COMMIT` : "COMMIT");
        return result;
      } catch (error) {
        await runner.query("ROLLBACK").catch(() => {});
        throw error;
      }
    } finally {
      await runner.release();
    }
  }

  private async runMigrations(db: Db): Promise<void> {
    const executor = new MigrationExecutor(this.managementPool, db.queryRunner);
    executor.transaction = "none";
    const known = MIGRATIONS.map(({ name }) => name);
    const newer = (await executor.getExecutedMigrations()).find(({ name }) => !known.includes(name));
    if (newer) {
      throw new SetupError(`This database was written by a newer Guildhall (${newer.name}). Upgrade this one.`);
    }
    await executor.executePendingMigrations();
  }
}
