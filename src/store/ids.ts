import { randomUUID } from "node:crypto";

/** Sorts before every id of that time or later. */
export function firstIdAt(time: number): string {
  const hex = time.toString(16).padStart(12, "0");
  return `${hex.slice(0, 8)}-${hex.slice(8)}`;
}

/** A UUID of version 7. It starts with the time, so an index on it grows at one end. */
export function timedId(time = Date.now()): string {
  return `${firstIdAt(time)}-7${randomUUID().slice(15)}`;
}
