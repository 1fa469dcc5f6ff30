// The programs that the benchmark starts, all on loopback, and what Linux says they use.
import { type ChildProcess, spawn } from "node:child_process";
import { once } from "node:events";
import fs from "node:fs";
import os from "node:os";
import path from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { freePort, listens } from "../../src/store/ports.js";

export const SCRATCH = fs.mkdtempSync(path.join(os.tmpdir(), "guildhall-bench-"));
const running = new Set<ChildProcess>();
const TICKS_PER_SECOND = 100;

export interface Program {
  readonly url: string;
  readonly pid: number;
  stop(): Promise<void>;
}

async function stop(child: ChildProcess): Promise<void> {
  if (running.delete(child) && child.kill()) await once(child, "exit");
}

export async function launch(command: string, args: string[]): Promise<ChildProcess> {
  const child = spawn(command, args, { stdio: ["ignore", "ignore", "inherit"] });
  await once(child, "spawn");
  running.add(child);
  return child;
}

export async function start(command: string, argsFor: (port: string) => string[]): Promise<Program> {
  const port = await freePort();
  const child = await launch(command, argsFor(String(port)));
  for (let tries = 0; !(await listens(port)); tries++) {
    if (child.exitCode !== null || tries > 600) throw new Error(`${command} did not start.`);
    await sleep(100);
  }
  return { url: `http://127.0.0.1:${port}`, pid: child.pid as number, stop: () => stop(child) };
}

export async function stopAll(): Promise<void> {
  await Promise.all([...running].map(stop));
  fs.rmSync(SCRATCH, { recursive: true, force: true });
}

export function residentMb({ pid }: Program): number {
  return (Number(/VmRSS:\s*(\d+)/.exec(fs.readFileSync(`/proc/${pid}/status`, "utf8"))?.[1]) * 1024) / 1e6;
}

/** With `children`, that of the processes below it instead: for Guildhall, its PostgreSQL. */
export function cpuSeconds(pid: number, children = false): number {
  try {
    if (children) {
      const below = fs.readFileSync(`/proc/${pid}/task/${pid}/children`, "utf8").split(" ").filter(Boolean).map(Number);
      return below.reduce((sum, each) => sum + cpuSeconds(each) + cpuSeconds(each, true), 0);
    }
    const fields = fs
      .readFileSync(`/proc/${pid}/stat`, "utf8")
      .replace(/^.*\) /, "")
      .split(" ");
    // With the time of the children that have ended, so that a sum never falls.
    return fields.slice(11, 15).reduce((sum, ticks) => sum + Number(ticks), 0) / TICKS_PER_SECOND;
  } catch {
    return 0;
  }
}
