import cluster, { type Worker } from "node:cluster";
import { fileURLToPath } from "node:url";
import type { Logger } from "pino";
import { messageOf, SetupError } from "../errors.js";
import type { ServerConfig } from "../server.js";

export type WorkerReport = { state: "waiting" | "listening" } | { state: "failed"; reason: string };

const RESTART_MS = 1000;
/** Longer than a worker takes to finish its calls and jobs. */
const STOP_TIMEOUT_MS = 40_000;

/** Processes that share the port. One that dies is replaced. */
export class Workers {
  private readonly running = new Set<Worker>();
  private stopping = false;

  constructor(
    private readonly config: ServerConfig,
    private readonly logger: Logger,
  ) {
    cluster.setupPrimary({ exec: fileURLToPath(new URL("worker.js", import.meta.url)), args: [] });
  }

  async start(): Promise<void> {
    await Promise.all(Array.from({ length: this.config.settings.workers }, (_, index) => this.fork(index + 1)));
  }

  async stop(): Promise<void> {
    this.stopping = true;
    await Promise.all(
      [...this.running].map(async (worker) => {
        worker.send("stop");
        const overdue = setTimeout(() => worker.process.kill("SIGKILL"), STOP_TIMEOUT_MS);
        // Not events.once, which fails if the message meets a worker that is ending already.
        await new Promise((resolve) => worker.once("exit", resolve));
        clearTimeout(overdue);
      }),
    );
  }

  private fork(number: number): Promise<void> {
    const worker = cluster.fork().on("error", () => {});
    return new Promise((resolve, reject) => {
      worker.on("message", (report: WorkerReport) => {
        if (!("state" in report)) return;
        if (report.state === "listening") resolve();
        else if (report.state === "failed") {
          reject(new SetupError(report.reason));
          worker.send("stop");
        } else if (this.stopping) worker.process.kill("SIGKILL");
        else {
          this.running.add(worker);
          worker.send({ ...this.config, worker: number });
        }
      });
      worker.once("exit", () => {
        this.running.delete(worker);
        reject(new SetupError("A worker ended while it was starting."));
        setTimeout(() => this.replace(number), RESTART_MS).unref();
      });
    });
  }

  private replace(number: number): void {
    if (this.stopping) return;
    this.logger.error({ worker: number }, "A worker ended. Starting another.");
    this.fork(number).catch((error: unknown) => this.logger.error({ worker: number }, messageOf(error)));
  }
}
