// Programs that run until they are stopped or killed.
import { spawn, type SpawnOptions } from "node:child_process";
import fs from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { onExit } from "./cleanup.js";

const PATIENCE_MS = 120_000;
const running: (() => Promise<unknown>)[] = [];

/** Like `eventually`, for what takes time-outs and restarts. */
export async function until(what: string, condition: () => unknown) {
  let last: unknown = "";
  for (const end = Date.now() + PATIENCE_MS; Date.now() < end; await sleep(50)) {
    try {
      if (await condition()) return;
    } catch (error) {
      last = error;
    }
  }
  throw new Error(`Never came true: ${what}. ${last}`);
}

export function childrenOf(pid: number) {
  const parentOf = (name: string) => Number(statusOf(Number(name))?.[1]);
  return fs
    .readdirSync("/proc")
    .filter((name) => /^\d+$/.test(name) && parentOf(name) === pid)
    .map(Number);
}

function statusOf(pid: number) {
  try {
    return fs
      .readFileSync(`/proc/${pid}/stat`, "utf8")
      .replace(/^.*\) /s, "")
      .split(" ");
  } catch {
    return undefined;
  }
}

export const isAlive = (pid: number) => (statusOf(pid)?.[0] ?? "Z") !== "Z";

export function daemon(
  program: string,
  args: string[],
  options: SpawnOptions = {},
  stopWith: NodeJS.Signals = "SIGTERM",
) {
  const child = spawn(program, args, { cwd: "/", ...options, stdio: ["ignore", "pipe", "pipe"] });
  const output = { stdout: "", stderr: "" };
  child.stdout.setEncoding("utf8").on("data", (text) => (output.stdout += text));
  child.stderr.setEncoding("utf8").on("data", (text) => (output.stderr += text));
  const ended = new Promise<number | null>((resolve) => child.once("exit", resolve));
  const stop = async (signal = stopWith) => {
    child.kill(signal);
    const overdue = setTimeout(() => child.kill("SIGKILL"), 60_000);
    return ended.finally(() => clearTimeout(overdue));
  };
  running.push(stop);
  onExit(stop);
  return {
    pid: child.pid!,
    output,
    stop,
    /** Waits for `condition`, and fails with the program's own words if it ends first. */
    async comesUp(condition: () => unknown) {
      const hasEnded = () => child.exitCode !== null || child.signalCode !== null;
      await until(`${program} is up`, () => hasEnded() || condition());
      if (hasEnded()) throw new Error(`${program} ended: ${output.stderr}`);
    },
  };
}

export type Daemon = ReturnType<typeof daemon>;

/** The last one first. */
export async function stopDaemons() {
  for (let stop = running.pop(); stop; stop = running.pop()) await stop();
}
