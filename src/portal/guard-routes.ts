// What a web server asks the Guard. Except for `check`, the browser sees these under the application's own address.
import { hash } from "node:crypto";
import { isIP } from "node:net";
import type { FastifyInstance, FastifyReply, FastifyRequest } from "fastify";
import { DECISION_HEADER } from "../contracts/headers.js";
import { NAME_PATTERN } from "../contracts/types.js";
import { asRefusal, type GuildhallError } from "../errors.js";
import {
  type Application,
  beginVisit,
  check,
  endpointOf,
  endVisit,
  operationOf,
  VISIT_MS,
} from "../federation/guard.js";
import type { Installation } from "../manager/context.js";
import { Cookies } from "./cookies.js";
import { pathOf } from "./html.js";
import { pageAbroad } from "./layout.js";
import { VISIT } from "./pages/consent.js";
import { isSignedOut, localPath, secure, statusOf } from "./respond.js";

interface Asked {
  readonly application: Application;
  readonly endpoint: URL;
  readonly cookies: Cookies;
  /** Ends the names of the application's cookies. */
  readonly mark: string;
}

const MAX_PATH_LENGTH = 1500;

function header({ headers }: FastifyRequest, name: string): string | undefined {
  const value = headers[name];
  return typeof value === "string" ? value : undefined;
}

/** The web server knows three answers: go on, sign in, and no. Any other makes it fail the request. */
function statusForServer(error: GuildhallError): number {
  if (isSignedOut(error) && error.code !== "condition-refused") return 401;
  return ["request-invalid", "unavailable", "busy", "home-unreachable"].includes(error.code)
    ? statusOf(error.code)
    : 403;
}

export function addGuardRoutes(app: FastifyInstance, installation: Installation): void {
  const { site, tickets } = installation;

  function page(
    reply: FastifyReply,
    status: number,
    title: string,
    message: string,
    decisionId?: string,
  ): FastifyReply {
    const policy = `default-src 'none'; style-src ${new URL(site.url).origin}; base-uri 'none'; frame-ancestors 'none'`;
    void reply.header("content-security-policy", `${policy}; form-action 'none'`);
    return reply
      .code(status)
      .type("text/html; charset=utf-8")
      .send(pageAbroad(site.url, title, message, decisionId));
  }

  function route(
    name: string,
    answer: (asked: Asked, request: FastifyRequest, reply: FastifyReply) => Promise<FastifyReply> | FastifyReply,
  ): void {
    app.all(`/vo/:vo(^${NAME_PATTERN}$)/guard/:service(^${NAME_PATTERN}$)/${name}`, async (request, reply) => {
      const { vo, service } = request.params as Application;
      const application = { vo, service };
      secure(reply);
      try {
        const endpoint = await endpointOf(installation, application, header(request, "x-guard-endpoint"));
        const cookies = new Cookies(reply, site, endpoint.protocol === "https:");
        const mark = hash("sha256", `${vo}/${service}`).slice(0, 8);
        return await answer({ application, endpoint, cookies, mark }, request, reply);
      } catch (error) {
        const refusal = asRefusal(error);
        const { decisionId, privateReason: reason } = refusal.details;
        if (refusal.code === "unavailable") request.log.error({ decisionId, reason }, "The Guard failed.");
        if (decisionId) void reply.header(DECISION_HEADER, decisionId);
        const status = name === "check" ? statusForServer(refusal) : statusOf(refusal.code);
        return page(reply, status, "Not allowed", refusal.message, decisionId);
      }
    });
  }

  const decide = (
    { application, cookies, mark }: Asked,
    request: FastifyRequest,
    preview: boolean,
  ): ReturnType<typeof check> => {
    const address = header(request, "x-original-address") ?? "";
    const operation = operationOf(header(request, "x-original-method"));
    // Never the web server's own address, which a policy on networks would take for the client's.
    return check(installation, application, {
      pass: cookies.get(`pass-${mark}`),
      operation,
      address: isIP(address) ? address : "",
      preview,
    });
  };

  route("check", async (asked, request, reply) => {
    const { decisionId, value } = await decide(asked, request, false);
    return reply.headers(value).header(DECISION_HEADER, decisionId).code(204).send();
  });

  route("refused", async (asked, request, reply) => {
    await decide(asked, request, true);
    return page(reply, 403, "Not allowed", "The request was refused. Try it again.");
  });

  route("start", ({ application, cookies, mark }, request, reply) => {
    const asked = header(request, "x-original-uri") ?? "";
    const method = header(request, "x-original-method") ?? "GET";
    // Several tabs share one nonce, so that each can finish.
    const { visit, nonce } = beginVisit(
      application,
      operationOf(method),
      asked.length > MAX_PATH_LENGTH ? "" : asked,
      cookies.get(`visit-${mark}`),
    );
    const expires = Date.now() + VISIT_MS;
    cookies.set(`visit-${mark}`, nonce, { expires });
    return reply.redirect(site.url + pathOf("/consent", { visit: tickets.write(VISIT, visit, expires) }), 303);
  });

  route("return", async ({ application, endpoint, cookies, mark }, request, reply) => {
    const ticket = new URL(request.url, endpoint).searchParams.get("ticket");
    const { pass, path } = await endVisit(installation, application, ticket, cookies.get(`visit-${mark}`));
    cookies.set(`pass-${mark}`, pass);
    return reply.redirect(localPath(path) === path ? endpoint.origin + path : endpoint.href, 303);
  });

  route("logout", ({ cookies, mark }, _request, reply) => {
    cookies.clear(`pass-${mark}`);
    return reply.redirect(`${site.url}/logout`, 303);
  });
}
