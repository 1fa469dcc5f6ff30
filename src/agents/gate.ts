import { MAX_THRESHOLD } from "../contracts/types.js";
import { GuildhallError } from "../errors.js";

export const MAX_RUNNING = MAX_THRESHOLD;
/** The rest are left for others, however long one caller's calls take. */
export const MAX_RUNNING_PER_CALLER = 96;
export const MAX_WAITING = 512;
export const MAX_WAITING_PER_CALLER = 128;
/** For calls with a priority above 0, so that a full queue of others does not keep them out. */
const MORE_FOR_URGENT = 128;

interface Waiter {
  readonly start: () => void;
  readonly priority: number;
}

interface Share {
  running: number;
  /** The highest priority first. */
  readonly waiting: Waiter[];
}

/** Bounds the calls to one service. A free place goes to the highest priority, and then to the caller who holds the fewest. */
export class Gate {
  /** It changes as endpoints go down and come back. */
  places = (): number => MAX_RUNNING;
  private readonly shares = new Map<string, Share>();
  private running = 0;
  private waiting = 0;

  requireRoom(caller: string, priority = 0): void {
    if (this.waiting === 0) return;
    const share = this.shares.get(caller);
    if ((share?.waiting.length ?? 0) >= MAX_WAITING_PER_CALLER) {
      throw new GuildhallError("rate-limited", "Too many of your calls to this service are under way.", {
        retryAfterSeconds: 1,
      });
    }
    if (this.waiting >= MAX_WAITING + (priority > 0 ? MORE_FOR_URGENT : 0) && !this.admits(share))
      throw new GuildhallError("busy", "Too many calls wait for this service.", { retryAfterSeconds: 1 });
  }

  /** Runs `start` now or when there is a place. Returns the function that gives up the place, or the wait for it. */
  enter(caller: string, start: () => void, priority = 0): () => void {
    this.fill();
    this.requireRoom(caller, priority);
    const share = this.shares.get(caller) ?? { running: 0, waiting: [] };
    this.shares.set(caller, share);
    const waiter = { start, priority };
    let left = false;
    if (this.admits(share)) this.run(share, waiter);
    else {
      share.waiting.splice(share.waiting.findLastIndex((each) => each.priority >= priority) + 1, 0, waiter);
      this.waiting++;
    }
    return () => {
      if (left) return;
      left = true;
      this.leave(share, waiter);
      if (share.running + share.waiting.length === 0) this.shares.delete(caller);
    };
  }

  private admits(share: Share | undefined): boolean {
    const places = this.places();
    const ownPlaces = Math.max(MAX_RUNNING_PER_CALLER, places - (MAX_RUNNING - MAX_RUNNING_PER_CALLER));
    return this.running < places && (share?.running ?? 0) < ownPlaces;
  }

  private run(share: Share, { start }: Waiter): void {
    this.running++;
    share.running++;
    // Not from inside `enter`, whose caller does not yet hold the way out.
    queueMicrotask(start);
  }

  private leave(share: Share, waiter: Waiter): void {
    const at = share.waiting.indexOf(waiter);
    if (at >= 0) {
      share.waiting.splice(at, 1);
      this.waiting--;
      return;
    }
    this.running--;
    share.running--;
    this.fill();
  }

  private fill(): void {
    while (this.waiting > 0 && this.running < this.places()) {
      let next: Share | undefined;
      let best = -Infinity;
      for (const each of this.shares.values()) {
        const priority = each.waiting[0]?.priority;
        if (priority === undefined || priority < best || !this.admits(each)) continue;
        if (priority > best || each.running < (next?.running ?? Infinity)) [next, best] = [each, priority];
      }
      if (!next) return;
      this.waiting--;
      this.run(next, next.waiting.shift() as Waiter);
    }
  }
}
