import pg from "pg";

/** How long a statement may go unanswered, in milliseconds. */
export interface Patience {
  /** For a SELECT outside a transaction. */
  readonly read: number;
  readonly other: number;
}

export interface ConnectionConfig extends pg.ClientConfig {
  readonly patience: Patience;
  /** The connection is in this set for as long as it is open. */
  readonly register: Set<Connection>;
}

const GOODBYE_MS = 2000;
/** Warns when a commit stops waiting for the standby. The warning has no code of its own, and its text is translated. */
const STANDBY_WAIT = "SyncRepWaitForLSN";

/** A connection that never waits for ever, and that no pool takes back once it is in doubt. */
export class Connection extends pg.Client {
  /** While set, statements may take any time. */
  unhurried = false;
  private readonly patience: Patience;
  private heard = performance.now();
  private inTransaction = false;
  private deadline: NodeJS.Timeout | undefined;

  constructor(config: ConnectionConfig) {
    super(config);
    this.patience = config.patience;
    config.register.add(this);
    // The statement under way gets the error too. Between a pool and its borrower no one else listens.
    this.on("error", () => {});
    this.connection.on("readyForQuery", ({ status }: { status: string }) => {
      this.heard = performance.now();
      this.inTransaction = status !== "I";
    });
    this.on("drain", () => this.relax());
    this.on("end", () => {
      this.relax();
      config.register.delete(this);
    });
    // PostgreSQL goes on to report success, though a failover would lose the commit.
    this.on("notice", ({ routine }) => {
      if (routine === STANDBY_WAIT) this.drop(new Error("The synchronous standby did not confirm a commit"));
    });
  }

  get silentMs(): number {
    return performance.now() - this.heard;
  }

  // Not pg's query_timeout, which leaves the statement on the connection for the next borrower to wait behind.
  override query(...args: unknown[]): never {
    const [text] = args;
    const isRead = !this.inTransaction && typeof text === "string" && /^\s*SELECT\b/i.test(text);
    if (!this.unhurried) this.allow(isRead ? this.patience.read : this.patience.other);
    return super.query(...(args as [string])) as never;
  }

  override end(...args: unknown[]): never {
    this.allow(GOODBYE_MS);
    return super.end(...(args as [])) as never;
  }

  /** Fails the statement under way at once, even if its answer has been received already. */
  drop(reason: Error): void {
    this.relax();
    this.connection.emit("error", reason);
    this.connection.stream.destroy();
  }

  private allow(ms: number): void {
    this.relax();
    const expire = (): void => {
      if (this.deadline === deadline) this.drop(new Error(`PostgreSQL gave no answer for ${ms / 1000} seconds`));
    };
    // If it was this process that stalled, the answer is waiting to be read first.
    const deadline = setTimeout(() => setImmediate(expire), ms).unref();
    this.deadline = deadline;
  }

  private relax(): void {
    clearTimeout(this.deadline);
    this.deadline = undefined;
  }
}
