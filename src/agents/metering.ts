// A call under a reservation: held to its bandwidth, measured, and settled.
import { Readable } from "node:stream";
import type { Settlement } from "../a4c/usage.js";
import type { UsageWriter } from "../a4c/usage-writer.js";
import type { CallOutcome } from "../contracts/accounting.js";
import { asRefusal } from "../errors.js";
import type { Booking } from "../manager/provider-domain.js";
import type { Measure } from "../provider/charging.js";
import type { QosBroker } from "../provider/qos-broker.js";
import type { Attachments } from "../soap/mtom.js";
import type { Reply } from "./provider-reply.js";
import { type Stopwatch, wasNotSent } from "./service-agent.js";

export interface Instruments {
  readonly broker: QosBroker;
  readonly usage: UsageWriter;
}

/** The first code of a fault, in either version. It is only a measure, so the fault is not parsed a second time. */
const FAULT_CODE = /<(?:faultcode|(?:[\w.-]+:)?Value)(?:\s[^>]{0,500})?>\s*(?:[\w.-]+:)?(\w+)/;

function outcomeOf({ status, body }: Reply): CallOutcome {
  if (status < 400) return "answered";
  const code = Buffer.isBuffer(body) ? FAULT_CODE.exec(body.toString("utf8", 0, 65_536))?.[1] : undefined;
  // A code of the provider's own, such as one of WS-Security's, is about the request too.
  return code === undefined || code === "Server" || code === "Receiver" ? "failed" : "rejected";
}

/** It counts the request's envelope and attachments, and all of the reply. */
export class Meter implements Stopwatch {
  started: number | undefined;
  /** To be sent in place of the request's own. */
  readonly attachments: Attachments | undefined;
  private readonly requestBytes: number;
  private bytes = 0;

  constructor(
    private readonly instruments: Instruments,
    private readonly booking: Booking,
    private readonly settlementOf: (measure: Measure) => Settlement,
    envelopeBytes: number,
    attachments: Attachments | undefined,
  ) {
    this.requestBytes = envelopeBytes + (attachments?.head.length ?? 0);
    this.attachments = attachments?.rest ? { ...attachments, rest: this.paced(attachments.rest) } : attachments;
  }

  async run(call: () => Promise<Reply>): Promise<Reply> {
    const { id, bandwidthKbps } = this.booking;
    let reply: Reply;
    try {
      if (bandwidthKbps) await this.instruments.broker.admit(id, bandwidthKbps, this.requestBytes);
      this.bytes += this.requestBytes;
      reply = await call();
    } catch (error) {
      const unreached = wasNotSent(asRefusal(error));
      if (unreached || this.started === undefined) this.bytes = 0;
      await this.settle(
        unreached || this.started !== undefined ? "failed" : "unsent",
        unreached ? undefined : this.latency(),
      );
      throw error;
    }
    return this.deliver(reply, this.latency());
  }

  private latency(): number | undefined {
    return this.started === undefined ? undefined : Math.round(performance.now() - this.started);
  }

  private settle(outcome: CallOutcome, latencyMs: number | undefined): Promise<void> {
    return this.instruments.usage.settle(this.settlementOf({ outcome, bytes: this.bytes, latencyMs }));
  }

  private async deliver(reply: Reply, latencyMs: number | undefined): Promise<Reply> {
    const { body } = reply;
    const { broker } = this.instruments;
    const { id, bandwidthKbps } = this.booking;
    const outcome = outcomeOf(reply);
    if (Buffer.isBuffer(body) && (!bandwidthKbps || body.length <= broker.pieceBytes(bandwidthKbps))) {
      this.bytes += body.length;
      if (bandwidthKbps) await broker.pass(id, bandwidthKbps, body.length);
      // Before the answer, so that whoever has it finds it on their statement and in their budget.
      await this.settle(outcome, latencyMs);
      return reply;
    }
    let settled: Promise<void> | undefined;
    const settle = (how: CallOutcome): Promise<void> => (settled ??= this.settle(how, latencyMs));
    const pieces = this.paced(Buffer.isBuffer(body) ? [body] : body, () => settle(outcome));
    const stream = Readable.from(pieces, { objectMode: false, highWaterMark: 1 });
    stream.once("close", () => {
      void settle(outcome === "failed" ? outcome : "abandoned");
      if (!Buffer.isBuffer(body)) body.destroy();
    });
    const headers = Buffer.isBuffer(body) ? { ...reply.headers, "content-length": String(body.length) } : reply.headers;
    return { status: reply.status, headers, body: stream };
  }

  /** With `beforeLast`, each piece is held until the next has come, so that the last can wait for it. */
  private async *paced(
    chunks: AsyncIterable<Buffer> | Iterable<Buffer>,
    beforeLast?: () => Promise<void>,
  ): AsyncGenerator<Buffer> {
    const { broker } = this.instruments;
    const { id, bandwidthKbps } = this.booking;
    const size = bandwidthKbps ? broker.pieceBytes(bandwidthKbps) : Infinity;
    let held: Buffer | undefined;
    for await (const chunk of chunks) {
      for (let at = 0; at < chunk.length; at += size) {
        const piece = chunk.subarray(at, Math.min(at + size, chunk.length));
        if (held) yield held;
        if (bandwidthKbps) await broker.pass(id, bandwidthKbps, piece.length);
        this.bytes += piece.length;
        if (beforeLast) held = piece;
        else yield piece;
      }
    }
    await beforeLast?.();
    if (held) yield held;
  }
}
