// Holds each reservation to its bandwidth. All processes draw on one row in PostgreSQL, which says when it is free again.
import { setTimeout as sleep } from "node:timers/promises";
import { LRUCache } from "lru-cache";
import { GuildhallError } from "../errors.js";
import type { Db } from "../store/database.js";
import { Turns } from "../store/turns.js";

/** How far a reservation may run ahead of its rate. */
const BURST_MS = 250;
/** Small messages draw this much at once, and share it, so that each does not cost a statement. */
const LEASE_MS = 50;
const LEASE_LIFE_MS = 1000;
const MAX_BACKLOG_MS = 5000;
const MAX_REQUEST_MS = 30_000;
const MIN_PIECE_BYTES = 512;

interface Lease {
  leftMs: number;
  readonly ready: number;
}

const DRAW = `
  INSERT INTO pacing AS old VALUES ($1, clock_timestamp() + $2 * interval '1 ms')
  ON CONFLICT (reservation) DO UPDATE SET free = greatest(old.free, clock_timestamp()) + $2 * interval '1 ms'
  WHERE $3::float8 IS NULL OR old.free <= clock_timestamp() + $3 * interval '1 ms'
  RETURNING extract(epoch FROM free - clock_timestamp())::float8 * 1000 AS wait`;

export class QosBroker {
  private readonly leases = new LRUCache<string, Lease>({ max: 10_000 });
  private readonly turns = new Turns();

  constructor(private readonly db: Db) {}

  /** Waits until a request may be sent, or refuses it. */
  async admit(reservation: string, kbps: number, bytes: number): Promise<void> {
    const ms = (bytes * 8) / kbps;
    if (ms > MAX_REQUEST_MS) {
      const message = `At the reservation's ${kbps} kbit/s, this request would take over ${MAX_REQUEST_MS / 1000} s.`;
      throw new GuildhallError("too-large", message);
    }
    await this.wait(reservation, ms, MAX_BACKLOG_MS);
  }

  /** For bytes that cannot be refused any more. Without the database, this process keeps the rate by itself. */
  pass(reservation: string, kbps: number, bytes: number): Promise<void> {
    const ms = (bytes * 8) / kbps;
    return this.wait(reservation, ms, null).catch(() => sleep(ms));
  }

  /** Large messages pass in pieces of this size, so that they flow and do not stall. */
  pieceBytes(kbps: number): number {
    return Math.max(MIN_PIECE_BYTES, Math.floor((kbps * BURST_MS) / 8));
  }

  private async wait(reservation: string, ms: number, maxBacklogMs: number | null): Promise<void> {
    const ready = await this.turns.take(reservation, async () => {
      let lease = this.leases.get(reservation);
      const [now, most] = [performance.now(), maxBacklogMs ?? Infinity];
      if (!lease || lease.leftMs < ms || now > lease.ready + LEASE_LIFE_MS || lease.ready > now + most) {
        const left = lease && now <= lease.ready + LEASE_LIFE_MS ? lease.leftMs : 0;
        const drawn = Math.max(ms - left, LEASE_MS);
        const [row] = await this.db.query<{ wait: number }[]>(DRAW, [reservation, drawn, maxBacklogMs]);
        if (!row) {
          throw new GuildhallError("rate-limited", "The reservation's bandwidth is used up for now.", {
            retryAfterSeconds: MAX_BACKLOG_MS / 1000,
          });
        }
        this.leases.set(
          reservation,
          (lease = { leftMs: left + drawn, ready: performance.now() + row.wait - BURST_MS }),
        );
      }
      lease.leftMs -= ms;
      return lease.ready;
    });
    if (ready > performance.now()) await sleep(ready - performance.now());
  }
}

export async function forgetPacing(db: Db): Promise<void> {
  await db.query("DELETE FROM pacing WHERE free < now() - interval '1 hour'");
}
