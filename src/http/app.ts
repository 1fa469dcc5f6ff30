import { constants } from "node:crypto";
import type { IncomingMessage, ServerResponse } from "node:http";
import Fastify, { type FastifyBaseLogger, type FastifyInstance, LogController } from "fastify";
import type { UserAgent } from "../agents/user-agent.js";
import { messageOf } from "../errors.js";
import type { Installation } from "../manager/context.js";
import { addGuardRoutes } from "../portal/guard-routes.js";
import { addPortalRoutes } from "../portal/routes.js";
import type { Exposure } from "../settings/exposure.js";
import { AddressLimits, limitAddresses } from "./address-limits.js";
import { addDocumentRoutes } from "./document-routes.js";
import { addFeedRoutes } from "./feed-routes.js";
import type { Metrics } from "./metrics.js";
import { addRadiusRoutes } from "./radius-routes.js";
import { SoapDoor } from "./soap-door.js";
import { addSoapRoutes, type SoapParts, takeCall } from "./soap-routes.js";
import { Transports } from "./transport.js";
import type { UnderWay } from "./under-way.js";

export interface AppParts {
  readonly installation: Installation;
  readonly userAgent: UserAgent;
  readonly metrics: Metrics;
  readonly exposure: Exposure;
  readonly underWay: UnderWay;
  readonly logger: FastifyBaseLogger;
}

const REQUEST_TIMEOUT_MS = 300_000;
const PROBES = ["/healthz", "/readyz", "/metrics"];

/** Puts what every request must pass, and the protected call, ahead of Fastify. */
function takeFirst(app: FastifyInstance, transports: Transports, parts: SoapParts): void {
  const { server } = app;
  server.removeAllListeners("request").on("request", (request: IncomingMessage, response: ServerResponse) => {
    if (transports.goesRoundProxy(request) && !PROBES.includes(request.url ?? ""))
      response.writeHead(403).end("Connect through the proxy.\n");
    // Once the server is closing, Fastify tells clients so.
    else if (!server.listening || !takeCall(parts, request, response)) app.routing(request, response);
  });
}

/** The routes read the stream themselves. */
function leaveBodiesUnread(app: FastifyInstance): void {
  app.removeAllContentTypeParsers();
  app.addContentTypeParser("*", (_request, _payload, done) => done(null));
}

export function createApp({ installation, userAgent, metrics, exposure, underWay, logger }: AppParts): FastifyInstance {
  const { tls } = exposure;
  const options = {
    loggerInstance: logger,
    logController: new LogController({ disableRequestLogging: true }),
    requestTimeout: REQUEST_TIMEOUT_MS,
    routerOptions: { ignoreTrailingSlash: true },
  };
  // Any client certificate is let in, since each VO has its own authorities. A resumed session would lose its chain.
  const app = Fastify({
    ...options,
    https: tls
      ? {
          ...tls,
          requestCert: true,
          rejectUnauthorized: false,
          secureOptions: constants.SSL_OP_NO_RENEGOTIATION | constants.SSL_OP_NO_TICKET,
        }
      : null,
  }) as unknown as FastifyInstance;
  const transports = new Transports(exposure);
  const addresses = new AddressLimits(installation.limits);
  const parts = {
    installation,
    userAgent,
    metrics,
    door: new SoapDoor(installation.limits, transports, addresses, underWay, logger),
  };
  takeFirst(app, transports, parts);
  app.setNotFoundHandler((_request, reply) => reply.code(404).send("Not found.\n"));
  app.setErrorHandler((error, request, reply) => {
    request.log.error({ reason: messageOf(error) }, "A request failed.");
    return reply.code(503).send("Unavailable.\n");
  });

  app.get("/healthz", () => "ok\n");
  app.get("/readyz", async () => {
    await installation.database.calls.query("SELECT 1");
    return "ready\n";
  });
  app.get("/metrics", async (_request, reply) => reply.type(metrics.registry.contentType).send(await metrics.text()));
  void app.register((scope, _options, done) => {
    leaveBodiesUnread(scope);
    addSoapRoutes(scope, parts);
    // Not under the limits on an address: one web server or RADIUS server asks for all its visitors.
    addGuardRoutes(scope, installation);
    addRadiusRoutes(scope, installation, transports);
    done();
  });
  void app.register((scope, _options, done) => {
    leaveBodiesUnread(scope);
    limitAddresses(scope, addresses, transports);
    addDocumentRoutes(scope, installation);
    addPortalRoutes(scope, installation, (request) => transports.of(request));
    addFeedRoutes(scope, installation, transports);
    done();
  });
  return app;
}
