/**
 * How many move in one turn of the event loop, by the number of changes under way. Each statement of a change waits
 * for a turn, so turns must be short once changes queue up. But short turns make small batches, which cost more.
 */
const MOST_IN_A_TURN = [Infinity, 32, 16, 4, 2];

/**
 * Holds requests until the event loop has read all that has arrived. They then go through each step together, while
 * its code is in the processor's cache.
 */
export class Stage {
  private readonly waiting: (() => void)[] = [];

  constructor(private readonly changing: () => number) {}

  enter(): Promise<void> {
    return new Promise((resolve) => {
      if (this.waiting.push(resolve) === 1) setImmediate(this.release);
    });
  }

  private readonly release = (): void => {
    const most = MOST_IN_A_TURN[Math.min(this.changing(), MOST_IN_A_TURN.length - 1)] as number;
    for (const resolve of this.waiting.splice(0, most)) resolve();
    if (this.waiting.length > 0) setImmediate(this.release);
  };
}
