import { Readable } from "node:stream";
import { Pool } from "undici";
import type { Credentials } from "../contracts/types.js";
import { GuildhallError, messageOf } from "../errors.js";
import { type AllowEntry, type Listener, mayConnect, portOf } from "../net/endpoint-rule.js";
import type { ServiceRow } from "../registry/services.js";
import type { OutgoingMessage } from "../soap/message.js";
import { writeUsernameToken } from "../wss/security-header.js";
import type { Markup } from "../xml/write.js";
import { guardedConnector } from "../net/connector.js";
import { type Gate, MAX_RUNNING } from "./gate.js";
import { ProviderCall, type ProviderResponse } from "./provider-call.js";

/** Uploads go at their caller's pace, so they must not take all the connections. */
export const MAX_UPLOADS = 32;
const MAX_UPLOADS_PER_CALLER = 24;
/** Under the five seconds after which Apache and Node.js close an idle connection: a call is never sent twice. */
const KEEP_ALIVE_MS = 3000;

export interface AgentSettings {
  readonly service: ServiceRow;
  readonly credentials: Credentials;
  /** Undefined for an endpoint that the operator set. */
  readonly allowedBy: readonly AllowEntry[] | undefined;
  readonly listener: Listener;
  readonly timeoutMs: number;
  readonly envelopeBytes: number;
  /** It outlives the agent, so that changing a service does not lift its bounds. */
  readonly gate: Gate;
}

type Reader<T> = (response: ProviderResponse) => Promise<T>;

async function* tapped(stream: Readable, onChunk: () => void): AsyncGenerator<Buffer> {
  for await (const chunk of stream) {
    onChunk();
    yield chunk as Buffer;
  }
}

function refusalFor(error: unknown, answered: boolean): GuildhallError {
  if (error instanceof GuildhallError && (!answered || error.code === "provider-failed")) return error;
  return new GuildhallError("provider-failed", "The provider's answer was broken. The call may have run.", {
    privateReason: messageOf(error),
  });
}

/** Calls one provider's endpoint with the VO's credentials. It follows no redirect and repeats no call. */
export class ServiceAgent {
  /** To go beside the VO's assertion in wsse:Security. */
  readonly usernameToken: Markup | undefined;
  readonly gate: Gate;
  private readonly pool: Pool;
  private readonly path: string;
  private readonly headers: Record<string, string> = {};
  private readonly timeoutMs: number;
  private readonly envelopeBytes: number;
  /** The caller of each upload under way. */
  private readonly uploads: string[] = [];
  private calls = 0;
  private closing = false;

  constructor({ service, credentials, allowedBy, listener, timeoutMs, envelopeBytes, gate }: AgentSettings) {
    const { basic, usernameToken, tls } = credentials;
    const url = new URL(service.endpoint);
    const ca = service.caCertificates.length > 0 ? service.caCertificates : undefined;
    this.pool = new Pool(url.origin, {
      connections: MAX_RUNNING,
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
    this.envelopeBytes = envelopeBytes;
    this.gate = gate;
    this.usernameToken = usernameToken && writeUsernameToken(usernameToken);
    if (basic)
      this.headers.authorization = `Basic ${Buffer.from(`${basic.username}:${basic.password}`).toString("base64")}`;
  }

  /** The time-out covers the wait for a place, the call, and `read`. Each piece of a streamed upload renews it. */
  async call<T>(caller: string, { headers, body }: OutgoingMessage, read: Reader<T>): Promise<T> {
    const streamed = !Buffer.isBuffer(body);
    if (streamed) this.requireRoomForUpload(caller);
    let sent = false;
    let lateness: GuildhallError | undefined;
    const leave = this.gate.enter(caller, () => {
      sent = true;
      const watched = streamed
        ? Readable.from(
            tapped(body, () => timer?.refresh()),
            { objectMode: false },
          )
        : body;
      const all = Object.assign({}, headers, this.headers);
      this.pool.dispatch({ path: this.path, method: "POST", headers: all, body: watched }, call);
    });
    const call = new ProviderCall(this.envelopeBytes, leave);
    let timer: NodeJS.Timeout | undefined = setTimeout(() => call.abort((lateness = this.late(sent))), this.timeoutMs);
    this.calls++;
    if (streamed) this.uploads.push(caller);
    try {
      return await read(await call.response);
    } catch (error) {
      if (!sent) leave();
      const refusal = lateness ?? refusalFor(error, call.statusCode > 0);
      call.abort(refusal);
      throw refusal;
    } finally {
      clearTimeout(timer);
      timer = undefined;
      if (streamed) this.uploads.splice(this.uploads.indexOf(caller), 1);
      if (--this.calls === 0 && this.closing) this.close();
    }
  }

  /** Lets the calls under way finish, with those that wait. */
  close(): void {
    this.closing = true;
    if (this.calls === 0) this.pool.close().catch(() => {});
  }

  private requireRoomForUpload(caller: string): void {
    const details = { retryAfterSeconds: 1 };
    if (this.uploads.filter((each) => each === caller).length >= MAX_UPLOADS_PER_CALLER)
      throw new GuildhallError("rate-limited", "Too many of your uploads to this service are under way.", details);
    if (this.uploads.length >= MAX_UPLOADS)
      throw new GuildhallError("busy", "Too many uploads to this service are under way.", details);
  }

  private late(sent: boolean): GuildhallError {
    const seconds = this.timeoutMs / 1000;
    return sent
      ? new GuildhallError("provider-timeout", `The call did not end within ${seconds} s. It may have run.`)
      : new GuildhallError("busy", `The service had no room for the call within ${seconds} s.`, {
          retryAfterSeconds: 1,
        });
  }
}
