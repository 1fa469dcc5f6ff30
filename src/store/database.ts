import { DataSource, type EntityManager, type EntitySchema, MigrationExecutor } from "typeorm";
import { MIGRATIONS } from "../../migrations/index.js";
import { messageOf, SetupError } from "../errors.js";
import { bumpVersions, type FactName } from "./facts.js";
import { Turns } from "./turns.js";

export type Db = EntityManager;

/** The `vo_id` of what belongs to the installation and not to a VO. */
export const INSTALLATION = "00000000-0000-0000-0000-000000000000";

export class Transaction {
  readonly touched: FactName[] = [];

  constructor(readonly db: Db) {}

  /** Says that a fact has changed, so that no node decides on its cached copy again. */
  touch(fact: FactName): void {
    this.touched.push(fact);
  }

  /** Runs `work` and then undoes it. */
  async rehearse(work: () => Promise<void>): Promise<void> {
    const { length } = this.touched;
    await this.db.query("SAVEPOINT rehearsal");
    await work();
    await this.db.query("ROLLBACK TO SAVEPOINT rehearsal");
    this.touched.length = length;
  }
}

/** Held to the end of the transaction, which also works behind PgBouncer. */
export async function lock(db: Db, name: string): Promise<void> {
  await db.query("SELECT pg_advisory_xact_lock(hashtextextended($1, 0))", [`guildhall ${name}`]);
}

const CONNECT_TIMEOUT_MS = 5000;
const CALL_QUERY_TIMEOUT_MS = 10_000;

export class Database {
  private readonly turns = new Turns();

  private constructor(
    private readonly callPool: DataSource,
    private readonly managementPool: DataSource,
  ) {}

  static async open(url: string, entities: EntitySchema[], onIdleError: (error: unknown) => void): Promise<Database> {
    const pool = (extra: object): DataSource =>
      new DataSource({
        type: "postgres",
        url,
        entities,
        migrations: MIGRATIONS,
        applicationName: "guildhall",
        installExtensions: false,
        poolSize: 8,
        connectTimeoutMS: CONNECT_TIMEOUT_MS,
        poolErrorHandler: onIdleError,
        extra: { keepAlive: true, ...extra },
      });
    const database = new Database(pool({ query_timeout: CALL_QUERY_TIMEOUT_MS }), pool({}));
    try {
      await database.managementPool.initialize();
      await database.callPool.initialize();
    } catch (error) {
      await database.close();
      throw new SetupError(`Cannot connect to PostgreSQL: ${messageOf(error)}. Check --database-url.`);
    }
    return database;
  }

  /** For facts and audit records. A pool of its own, so that slow management never holds up a call. */
  get calls(): Db {
    return this.callPool.manager;
  }

  get management(): Db {
    return this.managementPool.manager;
  }

  /** Changes under one lock name run one after another, on all nodes. */
  change<T>(lockName: string, work: (transaction: Transaction) => Promise<T>): Promise<T> {
    // Waiting here first leaves the pool's connections to the other VOs.
    return this.turns.take(lockName, () =>
      this.managementPool.transaction("READ COMMITTED", async (db) => {
        await lock(db, lockName);
        const transaction = new Transaction(db);
        const result = await work(transaction);
        await bumpVersions(db, transaction.touched);
        return result;
      }),
    );
  }

  /** Reads that all see the same moment. */
  snapshot<T>(work: (db: Db) => Promise<T>): Promise<T> {
    return this.managementPool.transaction("REPEATABLE READ", work);
  }

  async migrate(): Promise<void> {
    await this.checkSettings();
    await this.change("migrations", async ({ db }) => {
      const executor = new MigrationExecutor(this.managementPool, db.queryRunner);
      executor.transaction = "none";
      const known = MIGRATIONS.map(({ name }) => name);
      const newer = (await executor.getExecutedMigrations()).find(({ name }) => !known.includes(name));
      if (newer) {
        throw new SetupError(`This database was written by a newer Guildhall (${newer.name}). Upgrade this one.`);
      }
      await executor.executePendingMigrations();
    });
  }

  async close(): Promise<void> {
    for (const pool of [this.callPool, this.managementPool]) if (pool.isInitialized) await pool.destroy();
  }

  private async checkSettings(): Promise<void> {
    const [settings] = await this.management.query<{ commit: string; fsync: string; encoding: string }[]>(
      `SELECT current_setting('synchronous_commit') AS commit, current_setting('fsync') AS fsync,
              current_setting('server_encoding') AS encoding`,
    );
    if (settings?.commit === "off" || settings?.fsync === "off") {
      throw new SetupError("Audit records must be durable. Turn on PostgreSQL's fsync and synchronous_commit.");
    }
    if (settings?.encoding !== "UTF8") throw new SetupError("The database must be created with ENCODING 'UTF8'.");
  }
}
