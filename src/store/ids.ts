import { randomUUID } from "node:crypto";

/** Sorts before every id of that time or later. */
export function firstIdAt(time: number): string {
  const hex = time.toString(16).padStart(12, "0");
  return `${hex.slice(0, 8)}-${hex.slice(8)}`;
}

let latest = { time: NaN, start: "" };

/** A UUID of version 7. It starts with the time, so an index on it grows at one end. */
export function timedId(time = Date.now()): string {
  if (time !== latest.time) latest = { time, start: `${firstIdAt(time)}-7` };
  return latest.start + randomUUID().slice(15);
}
