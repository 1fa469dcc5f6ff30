import { Readable } from "node:stream";
import { type Dispatcher, Pool } from "undici";
import type { Credentials } from "../contracts/types.js";
import { GuildhallError, messageOf } from "../errors.js";
import { type AllowEntry, type Listener, mayConnect, portOf } from "../net/endpoint-rule.js";
import type { ServiceRow } from "../registry/services.js";
import type { OutgoingMessage } from "../soap/message.js";
import { writeUsernameToken } from "../wss/security-header.js";
import type { Markup } from "../xml/write.js";
import { guardedConnector } from "../net/connector.js";

const MAX_CONNECTIONS = 128;
/** Uploads go at their caller's pace, so they must not take all the connections. */
export const MAX_UPLOADS = 32;
/** Under the five seconds after which Apache and Node.js close an idle connection: a call is never sent twice. */
const KEEP_ALIVE_MS = 3000;

export interface AgentSettings {
  readonly service: ServiceRow;
  readonly credentials: Credentials;
  /** Undefined for an endpoint that the operator set. */
  readonly allowedBy: readonly AllowEntry[] | undefined;
  readonly listener: Listener;
  readonly timeoutMs: number;
}

type Reader<T> = (response: Dispatcher.ResponseData) => Promise<T>;

async function* tapped(stream: Readable, onChunk: () => void): AsyncGenerator<Buffer> {
  for await (const chunk of stream) {
    onChunk();
    yield chunk as Buffer;
  }
}

/** Calls one provider's endpoint with the VO's credentials. It follows no redirect and repeats no call. */
export class ServiceAgent {
  /** To go beside the VO's assertion in wsse:Security. */
  readonly usernameToken: Markup | undefined;
  private readonly pool: Pool;
  private readonly path: string;
  private readonly headers: Record<string, string> = {};
  private readonly timeoutMs: number;
  private uploads = 0;

  constructor({ service, credentials, allowedBy, listener, timeoutMs }: AgentSettings) {
    const { basic, usernameToken, tls } = credentials;
    const url = new URL(service.endpoint);
    const ca = service.caCertificates.length > 0 ? service.caCertificates : undefined;
    this.pool = new Pool(url.origin, {
      connections: MAX_CONNECTIONS,
      keepAliveTimeout: KEEP_ALIVE_MS,
      headersTimeout: 0,
      // For a large reply, which is streamed on after the call's own time-out has ended.
      bodyTimeout: 2 * timeoutMs,
      connect: guardedConnector(url, { ca, cert: tls?.certificate, key: tls?.key }, (address) =>
        mayConnect(address, portOf(url), allowedBy, listener),
      ),
    });
    this.path = url.pathname + url.search;
    this.timeoutMs = timeoutMs;
    this.usernameToken = usernameToken && writeUsernameToken(usernameToken);
    if (basic)
      this.headers.authorization = `Basic ${Buffer.from(`${basic.username}:${basic.password}`).toString("base64")}`;
  }

  /** The time-out covers the wait for a connection, the call, and `read`. Each piece of a streamed upload renews it. */
  async call<T>({ headers, body }: OutgoingMessage, read: Reader<T>): Promise<T> {
    const streamed = !Buffer.isBuffer(body);
    if (streamed && this.uploads >= MAX_UPLOADS) {
      throw new GuildhallError("busy", "Too many uploads to this service are under way.", { retryAfterSeconds: 1 });
    }
    const deadline = new AbortController();
    let timer: NodeJS.Timeout | undefined;
    // undici heeds the signal only once the call has a connection.
    const timedOut = new Promise<never>((_resolve, reject) => {
      timer = setTimeout(() => {
        const message = `The call did not end within ${this.timeoutMs / 1000} s. It may have run.`;
        reject(new GuildhallError("provider-timeout", message));
        deadline.abort();
      }, this.timeoutMs);
    });
    const watched = streamed
      ? Readable.from(
          tapped(body, () => timer?.refresh()),
          { objectMode: false },
        )
      : body;
    if (streamed) this.uploads++;
    try {
      return await Promise.race([timedOut, this.send({ headers, body: watched }, deadline.signal, read)]);
    } finally {
      clearTimeout(timer);
      timer = undefined;
      if (streamed) this.uploads--;
    }
  }

  private async send<T>({ headers, body }: OutgoingMessage, signal: AbortSignal, read: Reader<T>): Promise<T> {
    const { path } = this;
    let response: Dispatcher.ResponseData | undefined;
    try {
      response = await this.pool.request({
        path,
        method: "POST",
        headers: { ...headers, ...this.headers },
        body,
        signal,
      });
      return await read(response);
    } catch (error) {
      response?.body.on("error", () => {}).destroy();
      if (error instanceof GuildhallError && (!response || error.code === "provider-failed")) throw error;
      throw new GuildhallError("provider-failed", "The provider's answer was broken. The call may have run.", {
        privateReason: messageOf(error),
      });
    }
  }

  /** Lets the calls under way finish. */
  async close(): Promise<void> {
    await this.pool.close();
  }
}
