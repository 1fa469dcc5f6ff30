import { type ChildProcess, spawnSync } from "node:child_process";
import { once } from "node:events";
import fs from "node:fs";
import path from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { messageOf, SetupError } from "../errors.js";
import { freePort } from "./ports.js";
import { PostgresRuntime } from "./postgres-runtime.js";
import { readIfPresent, secretIn } from "./private-file.js";

const USER = "guildhall";
const POLL_MS = 25;
const START_ATTEMPTS = 10;
const RETRY_MS = 500;
const STOP_TIMEOUT_MS = 30_000;
// Statements and their details stay out of the log: they hold personal data.
const SETTINGS = [
  "listen_addresses=127.0.0.1",
  "unix_socket_directories=",
  "max_connections=300",
  "log_min_error_statement=panic",
  "log_error_verbosity=terse",
  "log_checkpoints=off",
];

/** Whether `pid` is a process that works in `cluster`. After a reboot the number may be anyone's. */
function worksIn(pid: number, cluster: string): boolean {
  if (!fs.existsSync("/proc/self")) {
    return spawnSync("ps", ["-o", "args=", "-p", String(pid)], { encoding: "utf8" }).stdout.includes(cluster);
  }
  try {
    // The command line, since in a container even root may not follow another user's /proc/PID/cwd.
    return fs.readFileSync(`/proc/${pid}/cmdline`, "utf8").split("\0").includes(markOf(cluster));
  } catch {
    return false;
  }
}

function markOf(cluster: string): string {
  const { dev, ino } = fs.statSync(cluster);
  return `--cluster_name=guildhall-${dev}-${ino}`;
}

/** The URL of the PostgreSQL that runs in a data folder now, if one does. */
export function runningPostgres(folder: string): string | undefined {
  const cluster = path.join(folder, "postgres", "data");
  const [pid, , , port] = readIfPresent(path.join(cluster, "postmaster.pid"))?.split("\n") ?? [];
  if (!port || !worksIn(Number(pid), cluster)) return undefined;
  const password = fs.readFileSync(path.join(folder, "postgres.password"), "utf8").trim();
  return `postgres://${USER}:${password}@127.0.0.1:${port}/postgres`;
}

/** The default database: a real PostgreSQL in the data folder, which the caller must hold. */
export class EmbeddedPostgres {
  private readonly runtime: PostgresRuntime;
  private readonly cluster: string;
  private readonly logFile: string;
  private readonly log: number;
  private readonly password: string;
  private port = 0;
  private process: ChildProcess | undefined;
  private stopping = false;

  private constructor(
    folder: string,
    private readonly onTrouble: (message: string) => void,
  ) {
    this.runtime = new PostgresRuntime(path.join(folder, "postgres"));
    this.cluster = path.join(this.runtime.location, "data");
    this.logFile = path.join(folder, "postgres.log");
    this.log = fs.openSync(this.logFile, "a", 0o600);
    this.password = secretIn(path.join(folder, "postgres.password"));
  }

  static async start(folder: string, onTrouble: (message: string) => void): Promise<EmbeddedPostgres> {
    const postgres = new EmbeddedPostgres(folder, onTrouble);
    try {
      await postgres.endLeftover();
      postgres.runtime.preparePrograms();
      if (!fs.existsSync(postgres.cluster)) await postgres.initialise();
      await postgres.launch(freePort);
      return postgres;
    } catch (error) {
      await postgres.stop();
      throw error;
    }
  }

  get url(): string {
    return `postgres://${USER}:${this.password}@127.0.0.1:${this.port}/postgres`;
  }

  async stop(): Promise<void> {
    this.stopping = true;
    if (this.process?.kill("SIGINT")) await once(this.process, "exit");
    this.runtime.close();
    fs.closeSync(this.log);
  }

  private pidFile(): string[] {
    return readIfPresent(path.join(this.cluster, "postmaster.pid"))?.split("\n") ?? [];
  }

  /** A server that was killed leaves its PostgreSQL running, or a lock file that names a dead one. */
  private async endLeftover(): Promise<void> {
    const pid = Number(this.pidFile()[0]);
    if (pid > 0 && worksIn(pid, this.cluster)) {
      process.kill(pid, "SIGINT");
      for (let waited = 0; worksIn(pid, this.cluster); waited += POLL_MS) {
        if (waited > STOP_TIMEOUT_MS) throw this.failure(`An earlier PostgreSQL (process ${pid}) does not stop.`);
        await sleep(POLL_MS);
      }
    }
    fs.rmSync(path.join(this.cluster, "postmaster.pid"), { force: true });
  }

  /** Beside its final place, so that a start that is cut short leaves no half-made cluster. */
  private async initialise(): Promise<void> {
    const { location, holder } = this.runtime;
    const draft = `draft-${process.pid}`;
    const passwordFile = path.join(location, "password");
    for (const name of fs.readdirSync(location))
      fs.rmSync(path.join(location, name), { recursive: true, force: true, maxRetries: 10 });
    fs.writeFileSync(passwordFile, this.password, { mode: 0o600 });
    this.runtime.handOver(passwordFile);
    const options = [
      `--username=${USER}`,
      `--pwfile=${holder}/password`,
      "--auth=scram-sha-256",
      "--encoding=UTF8",
      "--locale=C",
    ];
    const initdb = this.runtime.spawn(
      "initdb",
      ["-D", `${holder}/${draft}`, ...options, "--no-instructions"],
      this.log,
    );
    const [status] = (await once(initdb, "exit")) as [number | null];
    fs.rmSync(passwordFile);
    if (status !== 0) throw this.failure("The embedded PostgreSQL could not be set up.");
    fs.renameSync(path.join(location, draft), this.cluster);
  }

  /** Tries again while the children of a killed PostgreSQL still hold its memory, or another program took the port. */
  private async launch(choosePort: () => Promise<number>): Promise<void> {
    for (let attempt = 1; attempt <= START_ATTEMPTS; attempt++) {
      this.port = await choosePort();
      if (this.stopping) return;
      const settings = [...SETTINGS, `port=${this.port}`].map((setting) => `--${setting}`);
      const args = ["-D", `${this.runtime.holder}/data`, markOf(this.cluster), ...settings];
      const child = (this.process = this.runtime.spawn("postgres", args, this.log));
      await once(child, "spawn");
      while (child.exitCode === null && child.signalCode === null) {
        const lines = this.pidFile();
        if (Number(lines[0]) === child.pid && lines[7]?.trim() === "ready") {
          child.once("exit", () => void this.relaunch());
          return;
        }
        await sleep(POLL_MS);
      }
      await sleep(RETRY_MS);
    }
    throw this.failure("The embedded PostgreSQL did not start.");
  }

  private async relaunch(): Promise<void> {
    while (!this.stopping) {
      this.onTrouble("The embedded PostgreSQL stopped. Starting it again.");
      try {
        return await this.launch(() => Promise.resolve(this.port));
      } catch (error) {
        this.onTrouble(messageOf(error));
        await sleep(RETRY_MS);
      }
    }
  }

  private failure(message: string): SetupError {
    const tail = (readIfPresent(this.logFile) ?? "").trim().split("\n").slice(-5).join("\n");
    return new SetupError(`${message} The end of ${this.logFile}:\n${tail}`);
  }
}
