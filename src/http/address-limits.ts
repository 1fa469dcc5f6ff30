import type { FastifyInstance } from "fastify";
import { LRUCache } from "lru-cache";
import { GuildhallError, messageOf } from "../errors.js";
import { atMost, type Limits } from "../limits.js";
import { networkOf } from "../net/endpoint-rule.js";
import type { Transports } from "./transport.js";
import { whenOver } from "./when-over.js";

const MAX_CLIENTS = 100_000;

/** What one client may send to this process. It comes before any other work, and so leaves no audit record. */
export class AddressLimits {
  private readonly underWay = new Map<string, number>();
  /** When each client's allowance is whole again. It holds one second's worth. */
  private readonly refilled = new LRUCache<string, number>(atMost(MAX_CLIENTS));

  constructor(private readonly limits: Pick<Limits, "addressRate" | "addressRequests">) {}

  /** Unless it throws, `leave` must follow. */
  enter(client: string, now: number): void {
    const { addressRate, addressRequests } = this.limits;
    const underWay = this.underWay.get(client) ?? 0;
    if (underWay >= addressRequests) throw tooMany(`${addressRequests} requests from your address are under way.`);
    if (addressRate !== undefined) {
      const refilled = Math.max(now, this.refilled.get(client) ?? 0);
      if (refilled - now >= 1000) throw tooMany(`Your address may send ${addressRate} requests a second.`);
      this.refilled.set(client, refilled + 1000 / addressRate);
    }
    this.underWay.set(client, underWay + 1);
  }

  leave(client: string): void {
    const underWay = this.underWay.get(client) ?? 0;
    if (underWay > 1) this.underWay.set(client, underWay - 1);
    else this.underWay.delete(client);
  }
}

function tooMany(message: string): GuildhallError {
  return new GuildhallError("rate-limited", message, { retryAfterSeconds: 1 });
}

/** For the routes that do not answer with SOAP faults. */
export function limitAddresses(app: FastifyInstance, addresses: AddressLimits, transports: Transports): void {
  app.addHook("onRequest", (request, reply, done) => {
    const client = networkOf(transports.of(request.raw).address);
    try {
      addresses.enter(client, performance.now());
    } catch (error) {
      return void reply
        .code(429)
        .header("retry-after", 1)
        .send(`${messageOf(error)}\n`);
    }
    whenOver(reply.raw, () => addresses.leave(client));
    done();
  });
}
