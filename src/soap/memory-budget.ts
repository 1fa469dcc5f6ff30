import { GuildhallError } from "../errors.js";

/** This much of each message is not counted, so that small calls keep flowing when the budget is spent. */
const FREE_BYTES = 256 * 1024;

export interface MemoryShare {
  readonly take: (bytes: number) => void;
  readonly release: () => void;
}

/**
 * Bounds the bytes that all requests, or all replies, under way hold together. A few kilobytes of gzip can fill a whole envelope.
 * One client gets half at most, since it holds them for as long as it takes to send the rest.
 */
export class MemoryBudget {
  private used = 0;
  private readonly usedBy = new Map<string, number>();

  constructor(private readonly limit: number) {}

  share(client: string): MemoryShare {
    let seen = 0;
    let held = 0;
    return {
      take: (bytes) => {
        const more = Math.max(0, (seen += bytes) - FREE_BYTES) - held;
        if (more <= 0) return;
        if (this.used + more > this.limit || (this.usedBy.get(client) ?? 0) + more > this.limit / 2) {
          throw new GuildhallError("busy", "Too many large requests are under way.", { retryAfterSeconds: 1 });
        }
        this.count(client, more);
        held += more;
      },
      release: () => {
        if (held > 0) this.count(client, -held);
        held = 0;
      },
    };
  }

  private count(client: string, bytes: number): void {
    const own = (this.usedBy.get(client) ?? 0) + bytes;
    this.used += bytes;
    if (own > 0) this.usedBy.set(client, own);
    else this.usedBy.delete(client);
  }
}
