import { GuildhallError } from "../errors.js";
import { type ThreadLimits, ThreadReader } from "../threads.js";
import type { PackedRoster } from "./import-roster.js";
import type { RosterOptions } from "./roster.js";

const THREAD_LIMITS: ThreadLimits = { heapMb: 512, timeoutMs: 30_000 };
const reader = new ThreadReader<RosterOptions, PackedRoster>(new URL("roster-worker.js", import.meta.url), "The file");
const waiting = new Set<string>();

/** `readRoster`, off the thread that serves calls. Each `owner` has one place in the queue, so none can fill it. */
export async function readRosterInThread(
  owner: string,
  bytes: Buffer,
  options: RosterOptions,
  limits: ThreadLimits = THREAD_LIMITS,
): Promise<PackedRoster> {
  if (waiting.has(owner))
    throw new GuildhallError("busy", `Another file is being read for ${owner}. Try again in a moment.`);
  waiting.add(owner);
  try {
    return await reader.read(bytes, options, limits);
  } finally {
    waiting.delete(owner);
  }
}
