// A service's endpoints, as one process knows them: how many calls each has in flight, and whether it is down.
import { Pool } from "undici";
import type { Credentials } from "../contracts/types.js";
import { guardedConnector } from "../net/connector.js";
import { type AllowEntry, type Listener, mayConnect, portOf } from "../net/endpoint-rule.js";
import type { ServiceRow } from "../registry/services.js";
import { MAX_RUNNING } from "./gate.js";

/** Under the five seconds after which Apache and Node.js close an idle connection: a call is never sent twice. */
const KEEP_ALIVE_MS = 3000;
export const DOWN_MS = 5000;

export interface EndpointSettings {
  readonly service: ServiceRow;
  readonly credentials: Credentials;
  /** Those that may be called, in order, with the entries that allow each. Undefined for one that the operator set. */
  readonly allowed: ReadonlyMap<string, readonly AllowEntry[] | undefined>;
  readonly listener: Listener;
  readonly timeoutMs: number;
}

export interface Endpoint {
  readonly url: string;
  readonly path: string;
  readonly pool: Pool;
  inFlight: number;
  /** 0 while it is up. */
  downUntil: number;
}

function openEndpoint(
  address: string,
  { service, credentials, allowed, listener, timeoutMs }: EndpointSettings,
): Endpoint {
  const url = new URL(address);
  const ca = service.caCertificates.length > 0 ? service.caCertificates : undefined;
  const { tls } = credentials;
  const pool = new Pool(url.origin, {
    connections: MAX_RUNNING,
    keepAliveTimeout: KEEP_ALIVE_MS,
    headersTimeout: 0,
    // For a large reply, which is streamed on after the call's own time-out has ended.
    bodyTimeout: 2 * timeoutMs,
    connect: guardedConnector(url, { ca, cert: tls?.certificate, key: tls?.key }, (ip) =>
      mayConnect(ip, portOf(url), allowed.get(address), listener),
    ),
  });
  return { url: address, path: url.pathname + url.search, pool, inFlight: 0, downUntil: 0 };
}

/** One that was down gets a single call, until that shows it to be back. */
const isUp = ({ downUntil, inFlight }: Endpoint): boolean =>
  downUntil === 0 || (inFlight === 0 && downUntil <= performance.now());

export class Endpoints {
  readonly all: readonly [Endpoint, ...Endpoint[]];
  private readonly threshold: number;

  constructor(settings: EndpointSettings) {
    this.all = [...settings.allowed.keys()].map((url) => openEndpoint(url, settings)) as [Endpoint];
    this.threshold = settings.service.threshold ?? MAX_RUNNING;
  }

  /** How many calls may be in flight now. */
  places(): number {
    if (this.all.length === 1) return this.threshold;
    return this.threshold * Math.max(1, this.all.filter(({ downUntil }) => downUntil === 0).length);
  }

  /** The first that is up and under the threshold, or else the least bad. Undefined once all have been `tried`. */
  choose(tried: readonly Endpoint[]): Endpoint | undefined {
    const free = this.all.find((each) => each.inFlight < this.threshold && isUp(each) && !tried.includes(each));
    if (free) return free;
    const left = this.all.filter((each) => !tried.includes(each));
    return left.sort((a, b) => a.downUntil - b.downUntil || a.inFlight - b.inFlight)[0];
  }

  close(): void {
    for (const { pool } of this.all) pool.close().catch(() => {});
  }
}
