import { lookup } from "node:dns";
import { isIP, type LookupFunction } from "node:net";
import { buildConnector } from "undici";
import { GuildhallError, messageOf } from "../errors.js";
import { hostOf } from "./endpoint-rule.js";

export interface TlsOptions {
  readonly ca?: string[];
  readonly allowPartialTrustChain?: boolean;
  readonly cert?: string;
  readonly key?: string;
}

const CONNECT_TIMEOUT_MS = 10_000;

function refused(addresses: readonly string[]): GuildhallError {
  return new GuildhallError("endpoint-refused", "The service's endpoint is at an address that is not allowed.", {
    privateReason: `Not allowed: ${addresses.join(", ")}`,
  });
}

/** Connects only to addresses that `allows`, judged after the name is resolved and before a packet is sent. */
export function guardedConnector(
  endpoint: URL,
  tls: TlsOptions,
  allows: (address: string) => boolean,
): buildConnector.connector {
  const guardedLookup: LookupFunction = (hostname, options, callback) => {
    lookup(hostname, { ...options, all: true }, (error, found) => {
      if (error) return callback(error, []);
      const allowed = found.filter(({ address }) => allows(address));
      const [first] = allowed;
      if (!first) callback(refused(found.map(({ address }) => address)), []);
      else if (options.all) callback(null, allowed);
      else callback(null, first.address, first.family);
    });
  };
  const connect = buildConnector({ ...tls, lookup: guardedLookup, timeout: CONNECT_TIMEOUT_MS });
  const host = hostOf(endpoint);
  return (options, callback) => {
    // Node.js looks up no literal address.
    if (isIP(host) && !allows(host)) return queueMicrotask(() => callback(refused([host]), null));
    connect(options, (error, socket) => {
      if (!error) return callback(null, socket);
      const unreachable = new GuildhallError(
        "provider-unreachable",
        "The provider cannot be reached. The call did not run.",
        {
          privateReason: messageOf(error),
        },
      );
      callback(error instanceof GuildhallError ? error : unreachable, null);
    });
  };
}
