// All of a process's connections to PostgreSQL, and the watch that drops them when the server is gone or unfit.
import { setTimeout as sleep } from "node:timers/promises";
import pg from "pg";
import { SetupError } from "../errors.js";
import { Connection, type ConnectionConfig, type Patience } from "./connection.js";
import { clientConfigOf } from "./database-url.js";
import { requireFit } from "./fitness.js";

export const FOR_CALLS: Patience = { read: 10_000, other: 10_000 };
export const FOR_MANAGEMENT: Patience = { read: 60_000, other: 600_000 };

export const WATCH_CONNECTIONS = 1;
const CONNECT_TIMEOUT_MS = 5000;
const KEEP_ALIVE_MS = 10_000;
const WATCH_INTERVAL_MS = 2000;
/** Under the time that the watch takes to give up, so that all connections lost with its own go at once. */
const SUSPECT_MS = 4000;

// So that PostgreSQL ends the statement and frees the locks of a node that has gone. Behind PgBouncer these reach only
// some sessions, and its connect_query sets them for all.
const NOTICE_DEAD_CLIENTS = `SELECT set_config(name, value, false) FROM (VALUES
  ('tcp_keepalives_idle', '10'), ('tcp_keepalives_interval', '5'), ('tcp_keepalives_count', '4'),
  ('client_connection_check_interval', '2000')) AS wanted(name, value)`;

async function prepare(client: pg.ClientBase): Promise<void> {
  await requireFit(client);
  await client.query(NOTICE_DEAD_CLIENTS).catch((error: unknown) => {
    // invalid_parameter_value: the server's operating system cannot do it.
    if (!(error instanceof pg.DatabaseError) || error.code !== "22023") throw error;
  });
}

export class Connections {
  private readonly open = new Set<Connection>();
  private readonly config: pg.ClientConfig;
  private readonly closing = new AbortController();

  constructor(
    url: string,
    private readonly report: (error: unknown) => void,
  ) {
    this.config = clientConfigOf(url);
  }

  /** A pool that has ended does not wait for its connections to close, and PostgreSQL may be stopped first. */
  readonly onLoss = (error: unknown): void => {
    if (!this.closing.signal.aborted) this.report(error);
  };

  poolConfig(size: number, patience: Patience): pg.PoolConfig & ConnectionConfig {
    return {
      ...this.config,
      application_name: "guildhall",
      keepAlive: true,
      keepAliveInitialDelayMillis: KEEP_ALIVE_MS,
      connectionTimeoutMillis: CONNECT_TIMEOUT_MS,
      max: size,
      // The pool passes its configuration to this class, and awaits the hook. pg's types say neither.
      Client: Connection as never,
      // eslint-disable-next-line @typescript-eslint/no-misused-promises
      onConnect: prepare,
      patience,
      register: this.open,
    };
  }

  /** The caller ends it. */
  pool(size: number, patience: Patience): pg.Pool {
    return new pg.Pool(this.poolConfig(size, patience)).on("error", this.onLoss);
  }

  /**
   * A lost connection looks like a slow statement, and management may be slow for minutes. So a connection of its own
   * asks something easy, until `close`.
   */
  async watch(): Promise<void> {
    const { signal } = this.closing;
    const pool = this.pool(WATCH_CONNECTIONS, FOR_CALLS);
    let troubled = false;
    while (!signal.aborted) {
      try {
        await this.probe(pool);
        troubled = false;
      } catch (error) {
        if (!troubled) this.onLoss(error);
        troubled = true;
        if (error instanceof SetupError) this.drop(error, 0);
        // An error that PostgreSQL sent shows that the way to it is open.
        else if (!(error instanceof pg.DatabaseError)) this.drop(new Error("PostgreSQL cannot be reached"), SUSPECT_MS);
      }
      await sleep(WATCH_INTERVAL_MS, undefined, { signal, ref: false }).catch(() => {});
    }
    await pool.end();
  }

  close(): void {
    this.closing.abort();
  }

  private async probe(pool: pg.Pool): Promise<void> {
    const client = await pool.connect();
    try {
      await requireFit(client);
    } finally {
      client.release();
    }
  }

  private drop(reason: Error, silentMs: number): void {
    for (const connection of this.open) {
      if (!connection.unhurried && connection.silentMs >= silentMs) connection.drop(reason);
    }
  }
}
