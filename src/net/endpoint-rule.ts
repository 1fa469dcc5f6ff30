// Which endpoints a service may have, and which addresses its agent may connect to. Pure functions.
import ipaddr from "ipaddr.js";
import { GuildhallError, quote, withoutUserInfo } from "../errors.js";

export interface AllowEntry {
  /** Empty for the VO's own services. */
  readonly provider: string;
  readonly url: string;
  /** Where the URL's host may resolve to. With none, public addresses only. */
  readonly networks: readonly string[];
  /** The URL is not the operator's own word, so a literal address in it must be public too. */
  readonly publicOnly?: boolean;
}

export interface Listener {
  readonly port: number;
  /** Networks, in CIDR notation, on which that port is this server. */
  readonly networks: readonly string[];
}

export const LOOPBACK = ["127.0.0.0/8", "::1"];

export function parseEndpoint(text: string, field: string): URL {
  const url = URL.parse(text);
  const refuse = (problem: string): GuildhallError => new GuildhallError("request-invalid", problem, { field });
  if (url?.username || url?.password) throw refuse("A URL must not hold a password. Give the service credentials.");
  if (url?.protocol !== "http:" && url?.protocol !== "https:")
    throw refuse(`${quote(withoutUserInfo(text))} is not an http or https URL.`);
  if (text.includes("#")) throw refuse(`${quote(withoutUserInfo(text))} must not have a fragment.`);
  return url;
}

export function isAddress(text: string): boolean {
  return ipaddr.isValid(text);
}

export function isNetwork(text: string): boolean {
  return ipaddr.isValidCIDR(text) || ipaddr.IPv4.isValidFourPartDecimal(text) || ipaddr.IPv6.isValid(text);
}

export function inNetworks(address: string, networks: readonly string[]): boolean {
  if (!ipaddr.isValid(address)) return false;
  const parsed = ipaddr.process(address);
  return networks.some((network) => {
    const [base, bits] = network.includes("/") ? ipaddr.parseCIDR(network) : [ipaddr.process(network), undefined];
    const isMapped = base instanceof ipaddr.IPv6 && base.isIPv4MappedAddress() && bits !== undefined && bits >= 96;
    if (isMapped) return inNetworks(address, [`${base.toIPv4Address().toString()}/${bits - 96}`]);
    return parsed.kind() === base.kind() && parsed.match(base, bits ?? parsed.toByteArray().length * 8);
  });
}

/** Stands for one client in limits. With IPv6 it has a whole /64 to choose from. */
export function networkOf(address: string): string {
  if (!address.includes(":") || !ipaddr.isValid(address)) return address;
  return ipaddr.process(address).toByteArray().slice(0, 8).join(".");
}

export function hostOf(url: URL): string {
  return url.hostname.replace(/^\[|\]$/g, "");
}

export function portOf(url: URL): number {
  return Number(url.port || (url.protocol === "https:" ? 443 : 80));
}

export function isLoopback(host: string): boolean {
  return host === "localhost" || inNetworks(host, LOOPBACK);
}

/** As far as shows without a look-up. */
export function isPrivate(host: string): boolean {
  return host === "localhost" || (isAddress(host) && ipaddr.process(host).range() !== "unicast");
}

/** Whether what is sent there stays between the two ends. */
export function isProtectedUrl(url: URL): boolean {
  return url.protocol === "https:" || isLoopback(hostOf(url));
}

export function covers(entry: URL, endpoint: URL): boolean {
  const base = entry.pathname.replace(/\/$/, "");
  if (entry.origin !== endpoint.origin || !`${endpoint.pathname}/`.startsWith(`${base}/`)) return false;
  // A query can select a service, and servers differ on whether "..;" or an escaped slash climbs out of a path.
  return entry.search === endpoint.search && !/[%;\\]/.test(endpoint.pathname.slice(base.length));
}

/** The entries that let `provider` use `endpoint`. */
export function entriesFor(allowList: readonly AllowEntry[], provider: string | null, endpoint: string): AllowEntry[] {
  const url = new URL(endpoint);
  return allowList.filter((entry) => entry.provider === (provider ?? "") && covers(new URL(entry.url), url));
}

function admits({ url, networks, publicOnly }: AllowEntry, address: string): boolean {
  if (networks.length > 0) return inNetworks(address, networks);
  const host = hostOf(new URL(url));
  return ipaddr.isValid(host) && !publicOnly
    ? inNetworks(address, [host])
    : ipaddr.process(address).range() === "unicast";
}

/** `entries` is undefined for an endpoint that the operator set. */
export function mayConnect(
  address: string,
  port: number,
  entries: readonly AllowEntry[] | undefined,
  own: Listener,
): boolean {
  if (!ipaddr.isValid(address) || (port === own.port && inNetworks(address, own.networks))) return false;
  return entries?.some((entry) => admits(entry, address)) ?? true;
}
