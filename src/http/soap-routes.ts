import type { IncomingMessage } from "node:http";
import type { FastifyInstance, FastifyReply, FastifyRequest } from "fastify";
import type { Reply } from "../agents/provider-reply.js";
import type { UserAgent } from "../agents/user-agent.js";
import { CONTRACTS } from "../contracts/index.js";
import { RESOURCE_KINDS } from "../contracts/resources.js";
import { asRefusal, type FaultKind, FAULTS, type GuildhallError } from "../errors.js";
import { managementCall } from "../filter/management-call.js";
import { MemoryBudget } from "../filter/memory-budget.js";
import { protectedCall, type ServicePath } from "../filter/protected-call.js";
import { resourcePorts } from "../filter/resource-port.js";
import { Exchange } from "../filter/soap-filter.js";
import { standardCall } from "../filter/standard-call.js";
import { subscriptionPort } from "../filter/subscription-port.js";
import type { Installation } from "../manager/context.js";
import type { Exposure } from "../settings/exposure.js";
import type { Metrics } from "./metrics.js";
import { SERVICE_ROUTE, VO_ROUTE } from "./paths.js";
import { transportOf } from "./transport.js";

interface Shared {
  readonly budget: MemoryBudget;
  readonly exposure: Exposure;
}

const LINGER_MS = 5000;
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
  if (kind.soap !== "Receiver" && code !== "endpoint-refused") return;
  // Not the error itself: a database error carries its statement's parameters.
  const stack = details.cause instanceof Error ? details.cause.stack : undefined;
  const { decisionId, privateReason } = details;
  request.log[code === "unavailable" ? "error" : "warn"]({ decisionId, code, reason: privateReason, stack }, message);
}

function soapRoute(
  app: FastifyInstance,
  url: string,
  { budget, exposure }: Shared,
  serve: (exchange: Exchange, request: FastifyRequest) => Promise<Reply>,
): void {
  const handler = async (request: FastifyRequest, reply: FastifyReply): Promise<FastifyReply> => {
    const memory = budget.share();
    const exchange = new Exchange({
      stream: request.raw,
      headers: request.headers,
      address: request.ip,
      memory,
      ...transportOf(request, exposure),
    });
    const { status, headers, body } = await serve(exchange, request).catch((error: unknown) => {
      const refusal = asRefusal(error);
      logFailure(request, refusal);
      discardRest(request.raw);
      return exchange.fault(refusal);
    });
    memory.release();
    return reply.code(status).headers(headers).send(body);
  };
  app.post(url, {
    handler,
    // Fastify refuses a Content-Type that it cannot parse. The filter says so too, as a SOAP fault.
    errorHandler(error, request, reply) {
      void (error.code === "FST_ERR_CTP_INVALID_MEDIA_TYPE" ? handler(request, reply) : reply.code(500).send());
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
): void {
  // The filter reads the stream itself.
  app.removeAllContentTypeParsers();
  app.addContentTypeParser("*", (_request, _payload, done) => done(null));

  const shared = { budget: new MemoryBudget(installation.limits.envelopeBytes * ENVELOPES_IN_MEMORY), exposure };
  soapRoute(app, SERVICE_ROUTE, shared, (exchange, { params }) =>
    protectedCall(installation, userAgent, exchange, params as ServicePath).finally(metrics.callSeconds.startTimer()),
  );
  addStandardRoutes(app, installation, shared);
  for (const contract of CONTRACTS) {
    soapRoute(app, `/soap/${contract.name}`, shared, (exchange) => managementCall(installation, contract, exchange));
  }
}
