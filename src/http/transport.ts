import { X509Certificate } from "node:crypto";
import type { IncomingMessage } from "node:http";
import type { Socket } from "node:net";
import { type DetailedPeerCertificate, TLSSocket } from "node:tls";
import proxyAddr from "@fastify/proxy-addr";
import { GuildhallError } from "../errors.js";
import type { HttpRequest } from "../filter/soap-filter.js";
import { inNetworks, LOOPBACK } from "../net/endpoint-rule.js";
import type { Exposure } from "../settings/exposure.js";
import { readCertificates } from "../x509/certificate.js";

const MAX_CHAIN = 10;
const chains = new WeakMap<TLSSocket, X509Certificate[]>();

/** TLS has proved that the client holds the first one's key. Whether anyone vouches for it is decided later. */
function chainOf(socket: TLSSocket): X509Certificate[] {
  const chain = chains.get(socket) ?? [];
  if (chain.length > 0) return chain;
  let peer: Partial<DetailedPeerCertificate> | undefined = socket.getPeerCertificate(true);
  while (peer?.raw && chain.length < MAX_CHAIN) {
    chain.push(new X509Certificate(peer.raw));
    peer = peer.issuerCertificate === peer ? undefined : peer.issuerCertificate;
  }
  chains.set(socket, chain);
  return chain;
}

/** PEM with percent escapes, as nginx writes it, or base64, as HAProxy does and RFC 9440 does between colons. */
function chainInHeader(value: string): X509Certificate[] {
  try {
    return readCertificates(decodeURIComponent(value).replace(/^:(.*):$/, "$1")).slice(0, MAX_CHAIN);
  } catch {
    throw new GuildhallError("certificate-untrusted", "The proxy's header does not hold a certificate.");
  }
}

export type Transport = Pick<HttpRequest, "address" | "isProtected" | "isTls" | "tlsChain">;

/** What a connection, or the declared proxy that it comes from, says about the client. */
export class Transports {
  private readonly isProxy: (address: string, hop: number) => boolean;
  private readonly fromProxy = new WeakMap<Socket, boolean>();

  constructor(private readonly exposure: Exposure) {
    this.isProxy = proxyAddr.compile([...(exposure.proxies ?? [])]);
  }

  of(request: IncomingMessage): Transport {
    const { socket, headers } = request;
    if (!this.isFromProxy(socket)) {
      return {
        address: socket.remoteAddress ?? "",
        isProtected: true,
        isTls: socket instanceof TLSSocket,
        tlsChain: () => (socket instanceof TLSSocket ? chainOf(socket) : []),
      };
    }
    const { clientCertHeader } = this.exposure;
    const forwarded = clientCertHeader && headers[clientCertHeader];
    return {
      address: proxyAddr(request, this.isProxy) ?? "",
      isProtected: !/(^|,)\s*http\s*(,|$)/i.test(String(headers["x-forwarded-proto"])),
      isTls: /^https(\s*,\s*https)*$/i.test(String(headers["x-forwarded-proto"])),
      tlsChain: () => (typeof forwarded === "string" && forwarded ? chainInHeader(forwarded) : []),
    };
  }

  /** Whoever goes round the proxy that ends TLS would send their token in the clear. */
  goesRoundProxy({ socket }: IncomingMessage): boolean {
    const { proxies, tls, host } = this.exposure;
    if (!proxies || tls || this.isFromProxy(socket)) return false;
    return socket.remoteAddress !== host && !inNetworks(socket.remoteAddress ?? "", LOOPBACK);
  }

  private isFromProxy(socket: Socket): boolean {
    const { proxies } = this.exposure;
    if (!proxies) return false;
    if (!this.fromProxy.has(socket)) this.fromProxy.set(socket, inNetworks(socket.remoteAddress ?? "", proxies));
    return this.fromProxy.get(socket) === true;
  }
}
