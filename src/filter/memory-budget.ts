import { GuildhallError } from "../errors.js";

/** This much of each request is not counted, so that small calls keep flowing when the budget is spent. */
const FREE_BYTES = 256 * 1024;

export interface MemoryShare {
  readonly take: (bytes: number) => void;
  readonly release: () => void;
}

/** Bounds the bytes that all requests under way hold together. A few kilobytes of gzip can fill a whole envelope. */
export class MemoryBudget {
  private used = 0;

  constructor(private readonly limit: number) {}

  share(): MemoryShare {
    let seen = 0;
    let held = 0;
    return {
      take: (bytes) => {
        const more = Math.max(0, (seen += bytes) - FREE_BYTES) - held;
        if (more > 0 && this.used + more > this.limit) {
          throw new GuildhallError("busy", "Too many large requests are under way.", { retryAfterSeconds: 1 });
        }
        this.used += more;
        held += more;
      },
      release: () => {
        this.used -= held;
        held = 0;
      },
    };
  }
}
