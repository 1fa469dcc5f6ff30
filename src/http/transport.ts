import { X509Certificate } from "node:crypto";
import { type DetailedPeerCertificate, TLSSocket } from "node:tls";
import type { FastifyRequest } from "fastify";
import { GuildhallError } from "../errors.js";
import type { HttpRequest } from "../filter/soap-filter.js";
import { inNetworks } from "../net/endpoint-rule.js";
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

/** What the connection, or the declared proxy that it comes from, says about the client. */
export function transportOf(
  { socket, headers }: FastifyRequest,
  { proxies, clientCertHeader }: Exposure,
): Pick<HttpRequest, "isProtected" | "isTls" | "tlsChain"> {
  if (!proxies || !inNetworks(socket.remoteAddress ?? "", proxies)) {
    return {
      isProtected: true,
      isTls: socket instanceof TLSSocket,
      tlsChain: () => (socket instanceof TLSSocket ? chainOf(socket) : []),
    };
  }
  const forwarded = clientCertHeader && headers[clientCertHeader];
  return {
    isProtected: !/(^|,)\s*http\s*(,|$)/i.test(String(headers["x-forwarded-proto"])),
    isTls: /^https(\s*,\s*https)*$/i.test(String(headers["x-forwarded-proto"])),
    tlsChain: () => (typeof forwarded === "string" && forwarded ? chainInHeader(forwarded) : []),
  };
}
