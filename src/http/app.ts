import { constants } from "node:crypto";
import Fastify, { type FastifyBaseLogger, type FastifyInstance, LogController } from "fastify";
import type { UserAgent } from "../agents/user-agent.js";
import { messageOf } from "../errors.js";
import type { Installation } from "../manager/context.js";
import { inNetworks, LOOPBACK } from "../net/endpoint-rule.js";
import type { Exposure } from "../settings/exposure.js";
import { AddressLimits, limitAddresses } from "./address-limits.js";
import { addDocumentRoutes } from "./document-routes.js";
import { addFeedRoutes } from "./feed-routes.js";
import { addJoinRoute } from "./join-route.js";
import type { Metrics } from "./metrics.js";
import { addSoapRoutes } from "./soap-routes.js";

export interface AppParts {
  readonly installation: Installation;
  readonly userAgent: UserAgent;
  readonly metrics: Metrics;
  readonly exposure: Exposure;
  readonly logger: FastifyBaseLogger;
}

const REQUEST_TIMEOUT_MS = 300_000;
const PROBES = ["/healthz", "/readyz", "/metrics"];

/** Whoever goes round the proxy would send their token in the clear. */
function admitOnlyProxies(app: FastifyInstance, { proxies, host }: Exposure): void {
  const allowed = [...(proxies ?? []), ...LOOPBACK];
  app.addHook("onRequest", (request, reply, done) => {
    const peer = request.socket.remoteAddress ?? "";
    if (inNetworks(peer, allowed) || peer === host || PROBES.includes(request.url)) done();
    else void reply.code(403).send("Connect through the proxy.\n");
  });
}

/** The routes read the stream themselves. */
function leaveBodiesUnread(app: FastifyInstance): void {
  app.removeAllContentTypeParsers();
  app.addContentTypeParser("*", (_request, _payload, done) => done(null));
}

export function createApp({ installation, userAgent, metrics, exposure, logger }: AppParts): FastifyInstance {
  const { tls, proxies } = exposure;
  const options = {
    loggerInstance: logger,
    logController: new LogController({ disableRequestLogging: true }),
    trustProxy: proxies ? [...proxies] : false,
    requestTimeout: REQUEST_TIMEOUT_MS,
    // A logger for each request costs much, and lines are tied together by the decision's id.
    childLoggerFactory: () => logger,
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
  if (proxies && !tls) admitOnlyProxies(app, exposure);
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
  const addresses = new AddressLimits(installation.limits);
  void app.register((scope, _options, done) => {
    leaveBodiesUnread(scope);
    addSoapRoutes(scope, installation, userAgent, metrics, exposure, addresses);
    done();
  });
  void app.register((scope, _options, done) => {
    leaveBodiesUnread(scope);
    limitAddresses(scope, addresses);
    addDocumentRoutes(scope, installation);
    addJoinRoute(scope, installation.site);
    addFeedRoutes(scope, installation, exposure);
    done();
  });
  return app;
}
