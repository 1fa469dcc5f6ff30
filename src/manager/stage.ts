/** While a change is under way. Each of its statements waits for a turn of the event loop, so turns must be short. */
const MOST_IN_A_HURRY = 2;

/**
 * Holds requests until the event loop has read all that has arrived. They then go through each step together, while
 * its code is in the processor's cache.
 */
export class Stage {
  private readonly waiting: (() => void)[] = [];

  constructor(private readonly isHurried: () => boolean) {}

  enter(): Promise<void> {
    return new Promise((resolve) => {
      if (this.waiting.push(resolve) === 1) setImmediate(this.release);
    });
  }

  private readonly release = (): void => {
    for (const resolve of this.waiting.splice(0, this.isHurried() ? MOST_IN_A_HURRY : Infinity)) resolve();
    if (this.waiting.length > 0) setImmediate(this.release);
  };
}
