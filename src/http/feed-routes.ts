import type { FastifyInstance, FastifyReply, FastifyRequest } from "fastify";
import { DECISION_HEADER } from "../contracts/headers.js";
import { NAME_PATTERN } from "../contracts/types.js";
import { asRefusal, type FaultKind, FAULTS, GuildhallError } from "../errors.js";
import { type Feed, Feeds } from "../feeds/feed.js";
import { gridMapfile } from "../feeds/grid-mapfile.js";
import { readScim, scimError } from "../feeds/scim.js";
import { containerInMessage, containerInQuery, gridmapUsers } from "../feeds/voms.js";
import type { Installation } from "../manager/context.js";
import { faultStatus, writeFault } from "../soap/fault.js";
import { SOAP11 } from "../soap/version.js";
import { VO_ROUTE } from "./paths.js";
import type { Transports } from "./transport.js";

type Request = FastifyRequest<{ Params: { vo: string; "*"?: string } }>;

interface Format {
  /** The name in audit records. */
  readonly action: string;
  readonly type: string;
  readonly refuse: (error: GuildhallError) => [status: number, body: string];
}

function statusOf({ code }: GuildhallError): number {
  const kind: FaultKind = FAULTS[code];
  if (kind.soap === "Receiver") return 503;
  if (kind.subcode?.startsWith("wsse:")) return 401;
  if (code === "permission-denied" || code === "member-suspended") return 403;
  return code === "not-found" ? 404 : code === "operation-unknown" ? 501 : 400;
}

const GRID_MAPFILE: Format = {
  action: "ReadGridMapfile",
  type: "text/plain",
  // As a comment, in case a careless script saves it as the file.
  refuse: (error) => [statusOf(error), `# ${error.code}: ${error.message}\n`],
};
const VOMS: Format = {
  action: "GetGridmapUsers",
  type: "text/xml",
  refuse: (error) => [faultStatus(error, SOAP11), writeFault(error, SOAP11)],
};
const SCIM: Format = {
  action: "ReadScim",
  type: "application/scim+json",
  refuse: (error) => [statusOf(error), JSON.stringify(scimError(error, statusOf(error)))],
};

function wholeQueryOf({ url }: Request): URLSearchParams {
  return new URLSearchParams(/\?.*/s.exec(url)?.[0]);
}

/** Without `provider`, which all feeds take. */
function queryOf(request: Request): URLSearchParams {
  const query = wholeQueryOf(request);
  query.delete("provider");
  return query;
}

/** For a scope whose content type parser leaves the body unread. */
export function addFeedRoutes(app: FastifyInstance, installation: Installation, transports: Transports): void {
  const feeds = new Feeds(installation);

  async function answer(
    { action, type, refuse }: Format,
    request: Request,
    reply: FastifyReply,
    write: (feed: Feed) => Promise<string>,
  ): Promise<FastifyReply> {
    const { params, headers } = request;
    const reader = {
      vo: params.vo,
      provider: wholeQueryOf(request).get("provider") ?? undefined,
      authorization: headers.authorization,
      ...transports.of(request.raw),
    };
    reply.type(`${type}; charset=utf-8`).headers({ "cache-control": "no-store", "x-content-type-options": "nosniff" });
    try {
      const { decisionId, value } = await feeds.serve(action, reader, write);
      reply.header(DECISION_HEADER, decisionId).send(value);
    } catch (error) {
      const refusal = asRefusal(error);
      const { decisionId, privateReason: reason } = refusal.details;
      const [status, body] = refuse(refusal);
      if (refusal.code === "unavailable") request.log.error({ decisionId, reason }, "A feed failed.");
      if (decisionId) reply.header(DECISION_HEADER, decisionId);
      if (status === 401) reply.header("www-authenticate", "Bearer");
      if (!request.raw.complete) reply.header("connection", "close");
      reply.code(status).send(body);
    }
    return reply;
  }

  app.get(`${VO_ROUTE}/grid-mapfile`, (request: Request, reply) =>
    answer(GRID_MAPFILE, request, reply, (feed) => gridMapfile(feed, queryOf(request))),
  );

  const voms = `/voms/:vo(^${NAME_PATTERN}$)/services/VOMSCompatibility`;
  app.get(voms, (request: Request, reply) =>
    answer(VOMS, request, reply, (feed) => gridmapUsers(feed, containerInQuery(queryOf(request)))),
  );
  app.post(voms, (request: Request, reply) => {
    // Read once, however often the decision is tried, and only for a reader with a credential.
    let container: Promise<string | undefined> | undefined;
    return answer(VOMS, request, reply, async (feed) =>
      gridmapUsers(feed, await (container ??= containerInMessage(request.raw, request.headers, feed.limits))),
    );
  });

  app.all(`${VO_ROUTE}/scim/v2/*`, (request: Request, reply) =>
    answer(SCIM, request, reply, async (feed) => {
      if (request.method !== "GET" && request.method !== "HEAD")
        throw new GuildhallError("operation-unknown", "This SCIM service is read-only. Use GET.");
      return JSON.stringify(await readScim(feed, request.params["*"] ?? "", queryOf(request)));
    }),
  );
}
