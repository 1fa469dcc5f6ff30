// The demo tells only what it has seen happen.
import { setTimeout as sleep } from "node:timers/promises";

const PATIENCE_MS = 60_000;
const POLL_MS = 100;

export function check(holds: unknown, expectation: string): asserts holds {
  if (!holds) throw new Error(`The demo went wrong. It expected that ${expectation}.`);
}

/** The first thing that `look` finds. */
export async function waitFor<T>(expectation: string, look: () => T | undefined | Promise<T | undefined>): Promise<T> {
  const deadline = Date.now() + PATIENCE_MS;
  for (;;) {
    const found = await look();
    if (found !== undefined) return found;
    check(Date.now() < deadline, expectation);
    await sleep(POLL_MS);
  }
}
