import type { IncomingHttpHeaders } from "node:http";
import { Readable } from "node:stream";
import type { Dispatcher } from "undici";
import type { MemoryShare } from "../soap/memory-budget.js";

export interface ProviderResponse {
  readonly statusCode: number;
  readonly headers: IncomingHttpHeaders;
  /** A stream only if it is large. */
  readonly body: Buffer | Readable;
}

export const BUFFERED_BYTES = 2 ** 20;

/** Receives one answer from undici's lowest interface. Its `request` makes a stream of each, at twice the cost. */
export class ProviderCall implements Dispatcher.DispatchHandler {
  readonly response: Promise<ProviderResponse>;
  statusCode = 0;
  private resolve: (response: ProviderResponse) => void = () => {};
  private reject: (error: Error) => void = () => {};
  private headers: IncomingHttpHeaders = {};
  private readonly chunks: Buffer[] = [];
  private size = 0;
  private stream: Readable | undefined;
  private controller: Dispatcher.DispatchController | undefined;
  private abortedBy: Error | undefined;

  /** `onEnd` hears when the connection is free again. After an error it says whether it has sent the call elsewhere. */
  constructor(
    private readonly envelopeBytes: number,
    private readonly memory: MemoryShare,
    private readonly onEnd: (error: Error | undefined) => boolean,
  ) {
    this.response = new Promise((resolve, reject) => {
      this.resolve = resolve;
      this.reject = reject;
    });
  }

  abort(reason: Error): void {
    this.abortedBy ??= reason;
    this.reject(reason);
    this.stream?.destroy(reason);
    this.controller?.abort(reason);
  }

  onRequestStart(controller: Dispatcher.DispatchController): void {
    this.controller = controller;
    if (this.abortedBy) controller.abort(this.abortedBy);
  }

  onResponseStart(_controller: Dispatcher.DispatchController, statusCode: number, headers: IncomingHttpHeaders): void {
    this.statusCode = statusCode;
    this.headers = headers;
  }

  onResponseData(controller: Dispatcher.DispatchController, chunk: Buffer): void {
    if (this.stream) return void (this.stream.push(chunk) || controller.pause());
    this.chunks.push(chunk);
    if ((this.size += chunk.length) > BUFFERED_BYTES && !this.mayHold(chunk)) this.startStream(controller);
  }

  onResponseEnd(): void {
    const { statusCode, headers, chunks, stream } = this;
    this.controller = undefined;
    this.onEnd(undefined);
    if (stream) stream.push(null);
    else
      this.resolve({ statusCode, headers, body: chunks.length === 1 ? (chunks[0] as Buffer) : Buffer.concat(chunks) });
  }

  onResponseError(_controller: Dispatcher.DispatchController, error: Error): void {
    this.controller = undefined;
    if (!this.onEnd(error)) this.abort(error);
  }

  /** Up to the size of an envelope, a reply of unknown length is held, so that a broken one becomes a fault. */
  private mayHold({ length }: Buffer): boolean {
    if (this.headers["content-length"] || this.size > this.envelopeBytes) return false;
    try {
      this.memory.take(length);
      return true;
    } catch {
      return false;
    }
  }

  private startStream(controller: Dispatcher.DispatchController): void {
    const stream = (this.stream = new Readable({
      read: () => controller.resume(),
      destroy: (error, done) => {
        this.controller?.abort(error ?? new Error("The answer is no longer wanted"));
        done(error);
      },
    }));
    // Whoever reads it later finds the error on the stream.
    stream.on("error", () => {});
    for (const chunk of this.chunks.splice(0)) stream.push(chunk);
    this.resolve({ statusCode: this.statusCode, headers: this.headers, body: stream });
  }
}
