import { Readable } from "node:stream";
import { GuildhallError, messageOf } from "../errors.js";
import type { MemoryShare } from "../soap/memory-budget.js";
import type { OutgoingMessage } from "../soap/message.js";
import { writeUsernameToken } from "../wss/security-header.js";
import type { Markup } from "../xml/write.js";
import { DOWN_MS, type Endpoint, Endpoints, type EndpointSettings } from "./endpoints.js";
import type { Gate } from "./gate.js";
import { ProviderCall, type ProviderResponse } from "./provider-call.js";

/** Uploads go at their caller's pace, so they must not take all the connections. */
export const MAX_UPLOADS = 32;
const MAX_UPLOADS_PER_CALLER = 24;

export interface AgentSettings extends EndpointSettings {
  readonly envelopeBytes: number;
  /** It outlives the agent, so that changing a service does not lift its bounds. */
  readonly gate: Gate;
}

/** How long the provider has had a whole request: neither the wait for a place nor the caller's upload counts. */
export interface Stopwatch {
  started: number | undefined;
}

export interface Errand<T> {
  readonly caller: string;
  readonly priority: number;
  readonly streamed: boolean;
  /** Each endpoint gets an assertion for itself alone. */
  readonly messageFor: (endpoint: string) => OutgoingMessage;
  readonly read: (response: ProviderResponse) => Promise<T>;
  readonly memory: MemoryShare;
  readonly stopwatch?: Stopwatch;
}

async function* tapped(stream: Readable, onChunk: () => void, onEnd: () => void): AsyncGenerator<Buffer> {
  for await (const chunk of stream) {
    onChunk();
    yield chunk as Buffer;
  }
  onEnd();
}

function refusalFor(error: unknown, answered: boolean): GuildhallError {
  if (error instanceof GuildhallError && (!answered || error.code === "provider-failed")) return error;
  return new GuildhallError("provider-failed", "The provider's answer was broken. The call may have run.", {
    privateReason: messageOf(error),
  });
}

/** Only a failure to connect proves that no byte was sent. */
export const wasNotSent = ({ code }: GuildhallError): boolean =>
  code === "provider-unreachable" || code === "endpoint-refused";

/** Calls one service with the VO's credentials. It follows no redirect, and repeats no call that may have arrived. */
export class ServiceAgent {
  /** To go beside the VO's assertion in wsse:Security. */
  readonly usernameToken: Markup | undefined;
  readonly gate: Gate;
  readonly endpoints: Endpoints;
  private readonly headers: Record<string, string> = {};
  private readonly timeoutMs: number;
  private readonly envelopeBytes: number;
  /** The caller of each upload under way. */
  private readonly uploads: string[] = [];
  private calls = 0;
  private closing = false;

  constructor(settings: AgentSettings) {
    const { basic, usernameToken } = settings.credentials;
    this.endpoints = new Endpoints(settings);
    this.timeoutMs = settings.timeoutMs;
    this.envelopeBytes = settings.envelopeBytes;
    this.gate = settings.gate;
    this.gate.places = () => this.endpoints.places();
    this.usernameToken = usernameToken && writeUsernameToken(usernameToken);
    if (basic)
      this.headers.authorization = `Basic ${Buffer.from(`${basic.username}:${basic.password}`).toString("base64")}`;
  }

  /** The time-out covers the wait for a place, the call, and `read`. Each piece of a streamed upload renews it. */
  async call<T>(errand: Errand<T>): Promise<T> {
    const { caller, streamed, stopwatch } = errand;
    if (streamed) this.requireRoomForUpload(caller);
    const tried: Endpoint[] = [];
    let lateness: GuildhallError | undefined;
    let isWhole = !streamed;
    const start = (): void => {
      isWhole = true;
      if (stopwatch) stopwatch.started = performance.now();
    };
    const send = (): void => {
      const endpoint = this.endpoints.choose(tried) as Endpoint;
      try {
        const { headers, body } = errand.messageFor(endpoint.url);
        const watched = Buffer.isBuffer(body)
          ? body
          : Readable.from(
              tapped(body, () => timer?.refresh(), start),
              { objectMode: false },
            );
        tried.push(endpoint);
        endpoint.inFlight++;
        if (!streamed) start();
        const all = Object.assign({}, headers, this.headers);
        endpoint.pool.dispatch({ path: endpoint.path, method: "POST", headers: all, body: watched }, call);
      } catch (error) {
        leave();
        call.abort(error as Error);
      }
    };
    const ended = (error: Error | undefined): boolean => {
      const endpoint = tried.at(-1) as Endpoint;
      endpoint.inFlight--;
      const unsent = error instanceof GuildhallError && wasNotSent(error);
      if (unsent) endpoint.downUntil = performance.now() + DOWN_MS;
      const again = unsent && !lateness && tried.length < this.endpoints.all.length;
      if (again) send();
      else leave();
      return again;
    };
    const leave = this.gate.enter(caller, send, errand.priority);
    const call = new ProviderCall(this.envelopeBytes, errand.memory, ended);
    let timer: NodeJS.Timeout | undefined = setTimeout(
      () => call.abort((lateness = this.late(tried.length > 0))),
      this.timeoutMs,
    );
    this.calls++;
    if (streamed) this.uploads.push(caller);
    try {
      const result = await errand.read(await call.response);
      (tried.at(-1) as Endpoint).downUntil = 0;
      return result;
    } catch (error) {
      const endpoint = tried.at(-1);
      if (!endpoint) leave();
      // An upload that broke off may be its caller's doing.
      else if (isWhole) endpoint.downUntil = performance.now() + DOWN_MS;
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
    if (this.calls === 0) this.endpoints.close();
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
