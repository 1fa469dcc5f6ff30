import type { IncomingMessage, ServerResponse } from "node:http";
import { pipeline } from "node:stream";
import type { FastifyInstance, FastifyReply, FastifyRequest } from "fastify";
import type { Reply } from "../agents/provider-reply.js";
import type { UserAgent } from "../agents/user-agent.js";
import { DECISION_HEADER } from "../contracts/headers.js";
import { CONTRACTS } from "../contracts/index.js";
import { RESOURCE_KINDS } from "../contracts/resources.js";
import { asRefusal, type FaultKind, FAULTS, type GuildhallError, messageOf } from "../errors.js";
import { managementCall } from "../filter/management-call.js";
import { MemoryBudget } from "../filter/memory-budget.js";
import { protectedCall, type ServicePath } from "../filter/protected-call.js";
import { resourcePorts } from "../filter/resource-port.js";
import { Exchange } from "../filter/soap-filter.js";
import { standardCall } from "../filter/standard-call.js";
import { subscriptionPort } from "../filter/subscription-port.js";
import type { Installation } from "../manager/context.js";
import { networkOf } from "../net/endpoint-rule.js";
import type { Exposure } from "../settings/exposure.js";
import type { AddressLimits } from "./address-limits.js";
import type { Metrics } from "./metrics.js";
import { SERVICE_ROUTE, VO_ROUTE } from "./paths.js";
import { transportOf } from "./transport.js";

interface Shared {
  readonly budget: MemoryBudget;
  readonly addresses: AddressLimits;
  readonly exposure: Exposure;
}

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

function logFailure(request: FastifyRequest, { code, message, details }: GuildhallError): void {
  const kind: FaultKind = FAULTS[code];
  const { decisionId, privateReason } = details;
  // Without the message, which may quote the request.
  if ((kind.soap !== "Receiver" && code !== "endpoint-refused") || code === "busy")
    return request.log.debug({ decisionId, code }, "Refused.");
  // Not the error itself: a database error carries its statement's parameters.
  const stack = details.cause instanceof Error ? details.cause.stack : undefined;
  request.log[code === "unavailable" ? "error" : "warn"]({ decisionId, code, reason: privateReason, stack }, message);
}

/** Past Fastify, whose hooks and header handling these replies do not need. */
function send(response: ServerResponse, { status, headers, body }: Reply): void {
  const isWhole = Buffer.isBuffer(body);
  // A client that stops reading would hold the reply's memory, or its connection to the provider.
  if (!isWhole || body.length > SOCKET_BUFFER_BYTES) response.setTimeout(STALLED_MS, () => response.destroy());
  if (isWhole && status !== 204) headers["content-length"] = String(body.length);
  response.writeHead(status, headers);
  if (isWhole) response.end(body);
  else pipeline(body, response, () => {});
}

function soapRoute(
  app: FastifyInstance,
  url: string,
  { budget, addresses, exposure }: Shared,
  serve: (exchange: Exchange, request: FastifyRequest) => Promise<Reply>,
): void {
  const answer = async (request: FastifyRequest): Promise<Reply> => {
    const { ip: address, raw: stream } = request;
    const client = networkOf(address ?? "");
    const memory = budget.share(client);
    const { isProtected, isTls, tlsChain } = transportOf(request, exposure);
    const exchange = new Exchange({ stream, headers: stream.headers, address, memory, isProtected, isTls, tlsChain });
    let entered = false;
    try {
      addresses.enter(client, performance.now());
      entered = true;
      const reply = await serve(exchange, request);
      if (isDebug)
        request.log.debug({ decisionId: reply.headers[DECISION_HEADER], status: reply.status }, "Permitted.");
      return reply;
    } catch (error) {
      const refusal = asRefusal(error);
      logFailure(request, refusal);
      discardRest(stream);
      return exchange.fault(refusal);
    } finally {
      memory.release();
      if (entered) addresses.leave(client);
    }
  };
  const isDebug = app.log.level === "debug";
  const handler = (request: FastifyRequest, reply: FastifyReply): void => {
    const { raw } = reply.hijack();
    answer(request)
      .then((answered) => send(raw, answered))
      .catch((error: unknown) => {
        request.log.error({ reason: messageOf(error) }, "A reply could not be sent.");
        raw.destroy();
      });
  };
  app.post(url, {
    handler,
    // Fastify refuses a Content-Type that it cannot parse. The filter says so too, as a SOAP fault.
    errorHandler(error, request, reply) {
      if (error.code === "FST_ERR_CTP_INVALID_MEDIA_TYPE") handler(request, reply);
      else void reply.code(500).send();
    },
  });
}

function addStandardRoutes(app: FastifyInstance, installation: Installation, shared: Shared): void {
  const { site } = installation;
  for (const [name, kind] of Object.entries(RESOURCE_KINDS)) {
    const portAt = resourcePorts(site, name, kind);
    soapRoute(app, `${VO_ROUTE}/resources/${name}`, shared, (exchange, { params, url }) =>
      standardCall(installation, portAt((params as { vo: string }).vo, url.replace(/^[^?]*/, "")), exchange),
    );
  }
  for (const path of ["subscriptions", "subscriptions/:id(^[0-9a-f-]+$)"]) {
    soapRoute(app, `${VO_ROUTE}/${path}`, shared, (exchange, { params }) => {
      const { vo, id } = params as { vo: string; id?: string };
      return standardCall(installation, subscriptionPort(site, vo, id), exchange);
    });
  }
}

export function addSoapRoutes(
  app: FastifyInstance,
  installation: Installation,
  userAgent: UserAgent,
  metrics: Metrics,
  exposure: Exposure,
  addresses: AddressLimits,
): void {
  const shared = {
    budget: new MemoryBudget(installation.limits.envelopeBytes * ENVELOPES_IN_MEMORY),
    addresses,
    exposure,
  };
  soapRoute(app, SERVICE_ROUTE, shared, (exchange, { params }) =>
    protectedCall(installation, userAgent, exchange, params as ServicePath).finally(metrics.callSeconds.startTimer()),
  );
  addStandardRoutes(app, installation, shared);
  for (const contract of CONTRACTS) {
    soapRoute(app, `/soap/${contract.name}`, shared, (exchange) => managementCall(installation, contract, exchange));
  }
}
