import type { IncomingMessage, ServerResponse } from "node:http";
import type { FastifyInstance, FastifyReply, FastifyRequest } from "fastify";
import type { Reply } from "../agents/provider-reply.js";
import type { UserAgent } from "../agents/user-agent.js";
import { CONTRACTS } from "../contracts/index.js";
import { RESOURCE_KINDS } from "../contracts/resources.js";
import { answerQuery, AUTHORITIES } from "../federation/authorities.js";
import { managementCall } from "../filter/management-call.js";
import { protectedCall, type ServicePath } from "../filter/protected-call.js";
import { resourcePorts } from "../filter/resource-port.js";
import type { Exchange } from "../filter/soap-filter.js";
import { standardCall } from "../filter/standard-call.js";
import { subscriptionPort } from "../filter/subscription-port.js";
import type { Installation } from "../manager/context.js";
import type { Metrics } from "./metrics.js";
import { PLAIN_SERVICE_PATH, SERVICE_ROUTE, VO_ROUTE } from "./paths.js";
import type { SoapDoor } from "./soap-door.js";

export interface SoapParts {
  readonly installation: Installation;
  readonly userAgent: UserAgent;
  readonly metrics: Metrics;
  readonly door: SoapDoor;
}

function soapRoute(
  app: FastifyInstance,
  url: string,
  door: SoapDoor,
  serve: (exchange: Exchange, request: FastifyRequest) => Promise<Reply>,
): void {
  const handler = (request: FastifyRequest, reply: FastifyReply): void =>
    void door.answer(request.raw, reply.hijack().raw, (exchange) => serve(exchange, request));
  app.post(url, {
    handler,
    // Fastify refuses a Content-Type that it cannot parse. The filter says so too, as a SOAP fault.
    errorHandler(error, request, reply) {
      if (error.code === "FST_ERR_CTP_INVALID_MEDIA_TYPE") handler(request, reply);
      else void reply.code(500).send();
    },
  });
}

function timedCall(
  { installation, userAgent, metrics }: SoapParts,
  exchange: Exchange,
  path: ServicePath,
): Promise<Reply> {
  const started = performance.now();
  const observe = (): void => metrics.observeCall((performance.now() - started) / 1000);
  const call = protectedCall(installation, userAgent, exchange, path);
  call.then(observe, observe);
  return call;
}

/** Takes a protected call ahead of the router, if its path is written in the plain way. Returns whether it did. */
export function takeCall(parts: SoapParts, request: IncomingMessage, response: ServerResponse): boolean {
  const match = request.method === "POST" && PLAIN_SERVICE_PATH.exec(request.url ?? "");
  if (!match) return false;
  const path = { vo: match[1] as string, service: match[2] as string };
  void parts.door.answer(request, response, (exchange) => timedCall(parts, exchange, path));
  return true;
}

export function addSoapRoutes(app: FastifyInstance, parts: SoapParts): void {
  const { installation, door } = parts;
  const { site } = installation;
  soapRoute(app, SERVICE_ROUTE, door, (exchange, { params }) => timedCall(parts, exchange, params as ServicePath));
  for (const contract of CONTRACTS)
    soapRoute(app, `/soap/${contract.name}`, door, (exchange) => managementCall(installation, contract, exchange));
  for (const authority of Object.keys(AUTHORITIES) as (keyof typeof AUTHORITIES)[]) {
    soapRoute(app, `${VO_ROUTE}/saml/${authority}`, door, (exchange, { params }) =>
      answerQuery(installation, exchange, (params as { vo: string }).vo, authority),
    );
  }
  for (const [name, kind] of Object.entries(RESOURCE_KINDS)) {
    const portAt = resourcePorts(site, name, kind);
    soapRoute(app, `${VO_ROUTE}/resources/${name}`, door, (exchange, { params, url }) =>
      standardCall(installation, portAt((params as { vo: string }).vo, url.replace(/^[^?]*/, "")), exchange),
    );
  }
  for (const path of ["subscriptions", "subscriptions/:id(^[0-9a-f-]+$)"]) {
    soapRoute(app, `${VO_ROUTE}/${path}`, door, (exchange, { params }) => {
      const { vo, id } = params as { vo: string; id?: string };
      return standardCall(installation, subscriptionPort(site, vo, id), exchange);
    });
  }
}
