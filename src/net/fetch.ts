import { Readable } from "node:stream";
import { createGunzip } from "node:zlib";
import { Client } from "undici";
import { ByteReader } from "../soap/byte-reader.js";
import { guardedConnector, type TlsOptions } from "./connector.js";

export interface Fetch {
  readonly url: URL;
  readonly post?: { readonly headers: Record<string, string>; readonly body: Buffer };
  readonly tls: TlsOptions;
  readonly allows: (address: string) => boolean;
  readonly maxBytes: number;
  readonly timeoutMs: number;
}

/** One request on a connection of its own, to an address that is allowed. It follows no redirect. */
export async function guardedFetch({
  url,
  post,
  tls,
  allows,
  maxBytes,
  timeoutMs,
}: Fetch): Promise<{ status: number; bytes: Buffer }> {
  const client = new Client(url.origin, { connect: guardedConnector(url, tls, allows) });
  const timer = setTimeout(() => void client.destroy(new Error(`No answer within ${timeoutMs / 1000} s.`)), timeoutMs);
  try {
    const { statusCode, headers, body } = await client.request({
      path: url.pathname + url.search,
      method: post ? "POST" : "GET",
      headers: { ...post?.headers, "accept-encoding": "gzip" },
      body: post?.body,
    });
    const stream =
      headers["content-encoding"] === "gzip" ? Readable.from(body).compose<Readable>(createGunzip()) : body;
    const { bytes, ended } = await new ByteReader(stream).upTo(maxBytes);
    if (!ended) throw new Error(`The answer is over ${maxBytes} bytes.`);
    return { status: statusCode, bytes };
  } finally {
    clearTimeout(timer);
    await client.destroy();
  }
}
