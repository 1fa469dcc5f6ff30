// Takes SOAP requests as Node.js gives them, and writes their replies. They need nothing of Fastify but its routing.
import type { IncomingMessage, ServerResponse } from "node:http";
import { pipeline } from "node:stream";
import type { FastifyBaseLogger } from "fastify";
import type { Reply } from "../agents/provider-reply.js";
import { DECISION_HEADER } from "../contracts/headers.js";
import { asRefusal, type FaultKind, FAULTS, type GuildhallError, messageOf } from "../errors.js";
import { MemoryBudget } from "../soap/memory-budget.js";
import { Exchange } from "../filter/soap-filter.js";
import type { Limits } from "../limits.js";
import { networkOf } from "../net/endpoint-rule.js";
import type { AddressLimits } from "./address-limits.js";
import type { Transports } from "./transport.js";
import type { UnderWay } from "./under-way.js";
import { whenOver } from "./when-over.js";

const LINGER_MS = 5000;
const STALLED_MS = 60_000;
const SOCKET_BUFFER_BYTES = 64 * 1024;
const ENVELOPES_IN_MEMORY = 8;

/** Closing on a client that is still sending would lose it the fault, so the rest is discarded for a while first. */
function discardRest(request: IncomingMessage): void {
  if (request.readableEnded) return;
  const timer = setTimeout(() => request.complete || request.destroy(), LINGER_MS).unref();
  request.once("end", () => clearTimeout(timer));
  request
    .unpipe()
    .removeAllListeners("readable")
    .on("data", () => {});
  request.resume();
}

function send(response: ServerResponse, { status, headers, body }: Reply): void {
  const isWhole = Buffer.isBuffer(body);
  // A client that stops reading would hold the reply's memory, or its connection to the provider.
  if (!isWhole || body.length > SOCKET_BUFFER_BYTES) response.setTimeout(STALLED_MS, () => response.destroy());
  if (isWhole && status !== 204) headers["content-length"] = String(body.length);
  response.writeHead(status, headers);
  if (isWhole) return void response.end(body);
  whenOver(response, () => body.destroy());
  pipeline(body, response, () => {});
}

export class SoapDoor {
  private readonly budget: MemoryBudget;
  private readonly logsAll: boolean;

  constructor(
    limits: Limits,
    private readonly transports: Transports,
    private readonly addresses: AddressLimits,
    private readonly underWay: UnderWay,
    private readonly logger: FastifyBaseLogger,
  ) {
    this.budget = new MemoryBudget(limits.envelopeBytes * ENVELOPES_IN_MEMORY);
    this.logsAll = logger.level === "debug";
  }

  /** It never fails. */
  async answer(
    stream: IncomingMessage,
    response: ServerResponse,
    serve: (exchange: Exchange) => Promise<Reply>,
  ): Promise<void> {
    this.underWay.enter();
    try {
      const { address, isProtected, isTls, tlsChain } = this.transports.of(stream);
      const client = networkOf(address);
      const memory = this.budget.share(client);
      const exchange = new Exchange({ stream, headers: stream.headers, memory, address, isProtected, isTls, tlsChain });
      let entered = false;
      let reply: Reply;
      try {
        this.addresses.enter(client, performance.now());
        entered = true;
        reply = await serve(exchange);
        if (this.logsAll) this.logger.debug({ decisionId: reply.headers[DECISION_HEADER] }, "Answered.");
      } catch (error) {
        const refusal = asRefusal(error);
        this.log(refusal);
        discardRest(stream);
        reply = exchange.fault(refusal);
      } finally {
        memory.release();
        if (entered) this.addresses.leave(client);
      }
      send(response, reply);
    } catch (error) {
      this.logger.error({ reason: messageOf(error) }, "A reply could not be sent.");
      response.destroy();
    } finally {
      this.underWay.leave();
    }
  }

  private log({ code, message, details }: GuildhallError): void {
    const kind: FaultKind = FAULTS[code];
    const { decisionId, privateReason: reason, cause } = details;
    // Without the message, which may quote the request.
    if ((kind.soap !== "Receiver" && code !== "endpoint-refused") || code === "busy")
      return this.logger.debug({ decisionId, code }, "Refused.");
    // Not the error itself: a database error carries its statement's parameters.
    const stack = cause instanceof Error ? cause.stack : undefined;
    this.logger[code === "unavailable" ? "error" : "warn"]({ decisionId, code, reason, stack }, message);
  }
}
