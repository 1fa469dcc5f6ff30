import { type Dispatcher, Pool } from "undici";
import type { Credentials } from "../contracts/types.js";
import { GuildhallError, messageOf, systemCode } from "../errors.js";
import { type AllowEntry, type Listener, mayConnect } from "../manager/endpoint-rule.js";
import type { ServiceRow } from "../registry/services.js";
import type { OutgoingMessage } from "../soap/message.js";
import { writeUsernameToken } from "../wss/security-header.js";
import type { Markup } from "../xml/write.js";
import { guardedConnector } from "./connector.js";

const MAX_CONNECTIONS = 128;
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

/** Calls one provider's endpoint with the VO's credentials. It follows no redirect and repeats no call. */
export class ServiceAgent {
  /** To go beside the VO's assertion in wsse:Security. */
  readonly usernameToken: Markup | undefined;
  private readonly pool: Pool;
  private readonly path: string;
  private readonly headers: Record<string, string> = {};
  private readonly timeoutMs: number;

  constructor({ service, credentials, allowedBy, listener, timeoutMs }: AgentSettings) {
    const { basic, usernameToken, tls } = credentials;
    const url = new URL(service.endpoint);
    const port = Number(url.port || (url.protocol === "https:" ? 443 : 80));
    const ca = service.caCertificates.length > 0 ? service.caCertificates : undefined;
    this.pool = new Pool(url.origin, {
      connections: MAX_CONNECTIONS,
      keepAliveTimeout: KEEP_ALIVE_MS,
      headersTimeout: timeoutMs,
      bodyTimeout: timeoutMs,
      connect: guardedConnector(url, { ca, cert: tls?.certificate, key: tls?.key }, (address) =>
        mayConnect(address, port, allowedBy, listener),
      ),
    });
    this.path = url.pathname + url.search;
    this.timeoutMs = timeoutMs;
    this.usernameToken = usernameToken && writeUsernameToken(usernameToken);
    if (basic)
      this.headers.authorization = `Basic ${Buffer.from(`${basic.username}:${basic.password}`).toString("base64")}`;
  }

  /** The time-out covers the wait for a connection, the call, and `read`. While an upload streams, it is one on silence. */
  async call<T>(
    { headers, body }: OutgoingMessage,
    read: (response: Dispatcher.ResponseData) => Promise<T>,
  ): Promise<T> {
    const deadline = new AbortController();
    const timer = Buffer.isBuffer(body) ? setTimeout(() => deadline.abort(), this.timeoutMs) : undefined;
    let response: Dispatcher.ResponseData | undefined;
    try {
      const { path } = this;
      response = await this.pool.request({
        path,
        method: "POST",
        headers: { ...headers, ...this.headers },
        body,
        signal: deadline.signal,
      });
      return await read(response);
    } catch (error) {
      response?.body.on("error", () => {}).destroy();
      if (deadline.signal.aborted || /^UND_ERR_(HEADERS|BODY)_TIMEOUT$/.test(systemCode(error) ?? "")) {
        const seconds = this.timeoutMs / 1000;
        throw new GuildhallError(
          "provider-timeout",
          `The provider did not answer within ${seconds} s. The call may have run.`,
        );
      }
      if (error instanceof GuildhallError && (!response || error.code === "provider-failed")) throw error;
      throw new GuildhallError("provider-failed", "The provider's answer was broken. The call may have run.", {
        privateReason: messageOf(error),
      });
    } finally {
      clearTimeout(timer);
    }
  }

  /** Lets the calls under way finish. */
  async close(): Promise<void> {
    await this.pool.close();
  }
}
