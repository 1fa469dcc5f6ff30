import { type ChildProcess, fork } from "node:child_process";

export interface Job {
  name: string;
  input: Buffer;
}

export interface Outcome {
  kind: "accepted" | "refused" | "failed";
  detail?: string;
  cpuMs?: number;
  peakMb?: number;
}

/** The tree of a million elements, which the default limits allow, takes about half of this. */
const HEAP_MB = 1024;
/** Buffers and OpenSSL's memory lie outside the heap. */
const RESIDENT_MB = 2048;
const START_MS = 120_000;

/** Gives inputs to a child process, one at a time. The watchdog detects hangs: it does not measure speed. */
export class Sandbox {
  private child: ChildProcess | undefined;
  private stderr = "";
  private readonly onExit = () => this.stop();

  constructor(private readonly watchdogMs = 30_000) {}

  async run(job: Job): Promise<Outcome> {
    const child = this.child ?? (await this.start());
    child.send(job);
    const outcome = await this.answer(child, this.watchdogMs);
    if ((outcome.peakMb ?? 0) > RESIDENT_MB)
      Object.assign(outcome, { kind: "failed", detail: `It took over ${RESIDENT_MB} MiB of memory.` });
    if (outcome.kind === "failed") this.stop();
    return outcome;
  }

  stop(): void {
    process.off("exit", this.onExit);
    this.child?.kill("SIGKILL");
    this.child = undefined;
  }

  private async start(): Promise<ChildProcess> {
    const child = fork(new URL("child.ts", import.meta.url), {
      execArgv: ["--import", "tsx", `--max-old-space-size=${HEAP_MB}`],
      serialization: "advanced",
      stdio: ["ignore", "ignore", "pipe", "ipc"],
    });
    [this.child, this.stderr] = [child, ""];
    process.on("exit", this.onExit);
    child.stderr!.on("data", (text) => (this.stderr = (this.stderr + text).slice(0, 3000)));
    const { kind, detail } = await this.answer(child, START_MS);
    if (kind !== "failed") return child;
    this.stop();
    throw new Error(`The fuzzer's child did not start. ${detail}`);
  }

  private answer(child: ChildProcess, withinMs: number): Promise<Outcome> {
    return new Promise((resolve) => {
      const done = (outcome: Outcome) => {
        clearTimeout(timer);
        child.off("message", done).off("exit", ended);
        resolve(outcome);
      };
      const ended = (code: number | null, signal: string | null) =>
        done({ kind: "failed", detail: `The process ended with ${signal ?? code}.\n${this.stderr}` });
      const timer = setTimeout(() => done({ kind: "failed", detail: `No answer in ${withinMs / 1000} s.` }), withinMs);
      child.on("message", done).on("exit", ended);
    });
  }
}
