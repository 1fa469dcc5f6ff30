import { GuildhallError } from "../errors.js";

export const MAX_RUNNING = 128;
/** The rest are left for others, however long one caller's calls take. */
export const MAX_RUNNING_PER_CALLER = 96;
export const MAX_WAITING = 512;
export const MAX_WAITING_PER_CALLER = 128;

interface Share {
  running: number;
  readonly waiting: (() => void)[];
}

/** Bounds the calls to one service. A place that comes free goes to the waiting caller who holds the fewest. */
export class Gate {
  private readonly shares = new Map<string, Share>();
  private running = 0;
  private waiting = 0;

  requireRoom(caller: string): void {
    if (this.waiting === 0) return;
    const share = this.shares.get(caller);
    if ((share?.waiting.length ?? 0) >= MAX_WAITING_PER_CALLER) {
      throw new GuildhallError("rate-limited", "Too many of your calls to this service are under way.", {
        retryAfterSeconds: 1,
      });
    }
    if (this.waiting >= MAX_WAITING && !this.admits(share))
      throw new GuildhallError("busy", "Too many calls wait for this service.", { retryAfterSeconds: 1 });
  }

  /** Runs `start` now or when there is a place. Returns the function that gives up the place, or the wait for it. */
  enter(caller: string, start: () => void): () => void {
    this.requireRoom(caller);
    const share = this.shares.get(caller) ?? { running: 0, waiting: [] };
    this.shares.set(caller, share);
    let left = false;
    if (this.admits(share)) this.run(share, start);
    else {
      share.waiting.push(start);
      this.waiting++;
    }
    return () => {
      if (left) return;
      left = true;
      this.leave(share, start);
      if (share.running + share.waiting.length === 0) this.shares.delete(caller);
    };
  }

  private admits(share: Share | undefined): boolean {
    return this.running < MAX_RUNNING && (share?.running ?? 0) < MAX_RUNNING_PER_CALLER;
  }

  private run(share: Share, start: () => void): void {
    this.running++;
    share.running++;
    // Not from inside `enter`, whose caller does not yet hold the way out.
    queueMicrotask(start);
  }

  private leave(share: Share, start: () => void): void {
    const at = share.waiting.indexOf(start);
    if (at >= 0) {
      share.waiting.splice(at, 1);
      this.waiting--;
      return;
    }
    this.running--;
    share.running--;
    if (this.waiting === 0) return;
    let next: Share | undefined;
    for (const each of this.shares.values())
      if (each.waiting.length > 0 && this.admits(each) && each.running < (next?.running ?? Infinity)) next = each;
    if (!next) return;
    this.waiting--;
    this.run(next, next.waiting.shift() as () => void);
  }
}
