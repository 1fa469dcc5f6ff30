import { setImmediate as nextTurn } from "node:timers/promises";

let next: Promise<void> | undefined;

/**
 * Waits until the event loop has read all that has arrived. The requests then go through each step together, while
 * its code is in the processor's cache.
 */
export function withTheOthers(): Promise<void> {
  return (next ??= nextTurn().then(() => (next = undefined)));
}
