import { execFile } from "node:child_process";
import fs from "node:fs";
import path from "node:path";
import { promisify } from "node:util";
import { cpuSeconds, type Program, residentMb, SCRATCH } from "./processes.js";

export const RIGHT_ANSWER = "<s:title>The Long Winter</s:title>";

export interface Call {
  readonly path: string;
  readonly body: string;
}

export interface Load {
  readonly file: string;
  /** Each call is sent once at most, and the run ends when they are used up. */
  readonly once: boolean;
}

export interface Run {
  readonly calls: number;
  readonly perSecond: number;
  readonly medianMs: number;
  readonly p99Ms: number;
  readonly memoryMb: number;
  readonly cpuMicros: number;
  readonly databaseMicros: number;
}

export function loadOf(name: string, calls: readonly Call[], once = false): Load {
  const file = path.join(SCRATCH, `${name}.calls`);
  fs.writeFileSync(file, calls.map((call) => `${call.path} ${call.body}\n`).join(""));
  return { file, once };
}

export const reserveFor = (concurrency: number): number => 2 * concurrency + 2;

/** Throws on any wrong answer. */
export async function drive(target: Program, load: Load, concurrency: number, seconds: number): Promise<Run> {
  const used = (): number[] => [cpuSeconds(target.pid), cpuSeconds(target.pid, true)];
  const before = used();
  const { stdout } = await promisify(execFile)("wrk", [
    ...[
      "-t1",
      `-c${concurrency}`,
      `-d${seconds}s`,
      "--timeout",
      "30s",
      "-s",
      path.join(import.meta.dirname, "load.lua"),
    ],
    ...[target.url, "--", load.file, load.once ? "once" : "cycle", String(reserveFor(concurrency)), RIGHT_ANSWER],
  ]);
  const [, json, sample] = /^RESULT (\{.*?\}) (.*)/ms.exec(stdout) ?? [];
  const { calls, seconds: took, medianMs, p99Ms, wrong } = JSON.parse(json ?? "{}");
  // A cold process on a busy machine may give its first answer after a short run is over.
  if (wrong === 0 && calls === 0 && !load.once && seconds < 16) return drive(target, load, concurrency, seconds * 2);
  if (wrong !== 0 || !calls)
    throw new Error(`${wrong} wrong answers of ${calls} from ${target.url}: ${sample ?? stdout}`);
  const [cpuMicros, databaseMicros] = used().map((now, at) => ((now - before[at]) * 1e6) / calls);
  return { calls, perSecond: calls / took, medianMs, p99Ms, memoryMb: residentMb(target), cpuMicros, databaseMicros };
}

export function median(values: readonly number[]): number {
  const sorted = values.toSorted((a, b) => a - b);
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2;
}

/** The median of each figure. */
export function typical(runs: readonly Run[]): Run {
  const keys = Object.keys(runs[0]) as (keyof Run)[];
  return Object.fromEntries(keys.map((key) => [key, median(runs.map((run) => run[key]))])) as unknown as Run;
}

/** Runs each of `contenders` in turn, `rounds` times, so that a change in the machine's mood falls on all. */
export async function interleaved(rounds: number, contenders: readonly (() => Promise<Run>)[]): Promise<Run[]> {
  const runs = contenders.map((): Run[] => []);
  for (let round = 0; round < rounds; round++) {
    for (const [at, contender] of contenders.entries()) runs[at].push(await contender());
  }
  return runs.map(typical);
}

export function post(target: Program, { path, body }: Call): Promise<Response> {
  return fetch(target.url + path, { method: "POST", headers: { "content-type": "text/xml; charset=utf-8" }, body });
}
