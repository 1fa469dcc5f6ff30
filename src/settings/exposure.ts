// How the server meets the network. Tokens and passwords must never cross one in the clear.
import { isIPv6 } from "node:net";
import { networkInterfaces } from "node:os";
import { createSecureContext } from "node:tls";
import { messageOf, SetupError } from "../errors.js";
import { inNetworks, isLoopback, type Listener, LOOPBACK } from "../net/endpoint-rule.js";
import type { Settings } from "./definitions.js";
import { readText } from "./files.js";

const WILDCARDS = ["0.0.0.0", "::"];

export interface Exposure {
  readonly host: string;
  readonly port: number;
  readonly publicUrl: string;
  /** How a program on this machine reaches the server. */
  readonly address: string;
  readonly tls: { readonly cert: string; readonly key: string } | undefined;
  readonly proxies: readonly string[] | undefined;
  readonly clientCertHeader: string | undefined;
}

function readTls({ tlsCert, tlsKey }: Settings): Exposure["tls"] {
  if (!tlsCert && !tlsKey) return undefined;
  if (!tlsCert || !tlsKey) throw new SetupError("Give both --tls-cert and --tls-key.");
  const tls = { cert: readText(tlsCert), key: readText(tlsKey) };
  try {
    createSecureContext(tls);
  } catch (error) {
    throw new SetupError(`${tlsCert} and ${tlsKey} are not a PEM certificate and its key: ${messageOf(error)}`);
  }
  return tls;
}

export function exposureOf(settings: Settings): Exposure {
  const { host, port, publicUrl, trustProxy } = settings;
  const tls = readTls(settings);
  const isWildcard = inNetworks(host, WILDCARDS);
  if (!isLoopback(host) && !tls && !trustProxy) {
    throw new SetupError(
      `Refusing to listen on ${host} without TLS. Give --tls-cert and --tls-key, or name the proxy that ends TLS with --trust-proxy.`,
    );
  }
  if (trustProxy && !publicUrl?.toLowerCase().startsWith("https:")) {
    throw new SetupError("Behind a proxy, give its https address as --public-url.");
  }
  if (settings.clientCertHeader && !trustProxy) throw new SetupError("--client-cert-header needs --trust-proxy.");
  if (isWildcard && !publicUrl) throw new SetupError(`On ${host}, say with --public-url how clients reach the server.`);
  const local = isWildcard ? "127.0.0.1" : host;
  const address = `${tls ? "https" : "http"}://${isIPv6(local) ? `[${local}]` : local}:${port}`;
  return {
    host,
    port,
    publicUrl: publicUrl ?? address,
    address,
    tls,
    proxies: trustProxy,
    clientCertHeader: settings.clientCertHeader?.toLowerCase(),
  };
}

export function listenerOf({ host, port }: Exposure): Listener {
  if (inNetworks(host, LOOPBACK)) return { port, networks: [host, ...WILDCARDS] };
  const interfaces = Object.values(networkInterfaces()).flatMap((each) => each ?? []);
  return { port, networks: [...LOOPBACK, ...WILDCARDS, ...interfaces.map(({ address }) => address)] };
}
