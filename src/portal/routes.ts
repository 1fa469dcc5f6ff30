import type { IncomingMessage } from "node:http";
import type { FastifyInstance, FastifyReply, FastifyRequest } from "fastify";
import { NAME_PATTERN } from "../contracts/types.js";
import { asRefusal, GuildhallError } from "../errors.js";
import type { HttpRequest } from "../filter/soap-filter.js";
import type { Installation } from "../manager/context.js";
import { denied } from "../manager/permissions.js";
import { ASSETS } from "./assets.js";
import { Cookies } from "./cookies.js";
import { pathOf } from "./html.js";
import { type Outcome, type Page, VO_PAGES } from "./page.js";
import { PAGES } from "./pages/index.js";
import { isSignedOut, refusalView, respond } from "./respond.js";
import { Submission } from "./submission.js";
import { Visit } from "./visit.js";

export type TransportOf = (request: IncomingMessage) => Pick<HttpRequest, "address" | "isProtected">;

const MAX_FORM_BYTES = 2 ** 23;

async function identify(visit: Visit, isLeaving: boolean): Promise<void> {
  if (!visit.cookies.get("session")) return;
  try {
    visit.caller = await visit.invoke("WhoAmI", {});
  } catch (error) {
    if (!(error instanceof GuildhallError)) throw error;
    // Signing out must not wait for an attribute authority.
    if (!isSignedOut(error) && !(isLeaving && error.code === "home-unreachable")) throw error;
  }
}

/** An old page would give back what someone has taken away since. */
async function requireUnchanged(page: Page, visit: Visit, form: Submission): Promise<void> {
  await page.show(visit);
  if (!visit.edited.has(form.exact("shown")))
    throw new GuildhallError(
      "conflict",
      "Someone has changed this since you opened the page. Open it again, and repeat your change.",
    );
}

async function submitted(page: Page, visit: Visit, request: FastifyRequest): Promise<Outcome> {
  const { actions = {}, receive } = page;
  const { caller, inVo } = visit;
  const mayUpload = caller?.operator || inVo?.manager || !!inVo?.providers.length;
  const limit = mayUpload ? MAX_FORM_BYTES : 2 * visit.installation.limits.headerBytes;
  const form = await Submission.read(request.raw, limit);
  if (receive && !form.flag("do")) return receive(visit, form);
  if (visit.isSent || !visit.isOwnForm(form))
    throw denied("This form is too old, or came from another site. Go back, reload the page, and send it again.");
  const name = form.exact("do");
  const action = Object.hasOwn(actions, name) ? actions[name] : undefined;
  if (!action) throw new GuildhallError("operation-unknown", "This page has no such form.");
  try {
    if (form.flag("shown")) await requireUnchanged(page, visit, form);
    return await action(visit, form);
  } catch (error) {
    if (!(error instanceof GuildhallError)) throw error;
    visit.failure = { error, form };
    return page.show(visit);
  }
}

async function serve(page: Page, visit: Visit, request: FastifyRequest): Promise<Outcome> {
  await identify(visit, page.path === "/logout" && request.method === "POST");
  if (!visit.caller && !page.open)
    return { next: pathOf("/login", { next: visit.here === "/" ? undefined : visit.here }) };
  if (page.path.startsWith(VO_PAGES)) visit.inVo = await visit.invoke("GetMembership", { vo: visit.params.vo ?? "" });
  return request.method === "POST" ? submitted(page, visit, request) : page.show(visit);
}

function visitOf(installation: Installation, reply: FastifyReply, address: string): Visit {
  const { url, params, headers } = reply.request;
  const [, path = "/", search = ""] = /^([^?]*)(?:\?(.*))?$/s.exec(url) ?? [];
  const cookies = new Cookies(reply, installation.site);
  const isSent = ["cross-site", "same-site"].includes(String(headers["sec-fetch-site"]));
  return new Visit(installation, { path, search, params: params as Record<string, string>, address, cookies, isSent });
}

function logFailure({ log }: FastifyRequest, { code, details }: GuildhallError): void {
  const { decisionId, privateReason: reason, cause } = details;
  if (code === "unavailable")
    log.error({ decisionId, reason, stack: cause instanceof Error ? cause.stack : undefined }, "A page failed.");
}

/** For a scope whose content type parser leaves the body unread. */
export function addPortalRoutes(app: FastifyInstance, installation: Installation, transportOf: TransportOf): void {
  const { site } = installation;
  for (const { path, type, content } of Object.values(ASSETS)) {
    const headers = { "cache-control": "public, max-age=31536000, immutable", "x-content-type-options": "nosniff" };
    app.get(path.replace(/\?.*/, ""), (_request, reply) => reply.type(type).headers(headers).send(content));
  }
  for (const page of PAGES) {
    const handler = async (request: FastifyRequest, reply: FastifyReply): Promise<FastifyReply> => {
      const { address, isProtected } = transportOf(request.raw);
      const visit = visitOf(installation, reply, address);
      // Cookies and institutions' answers go to the public URL alone.
      const isElsewhere =
        !isProtected || (request.hostname === "localhost" && new URL(site.url).hostname === "127.0.0.1");
      const outcome = await (isElsewhere ? Promise.resolve({}) : serve(page, visit, request)).catch(
        (error: unknown) => {
          const refusal = asRefusal(error);
          logFailure(request, refusal);
          visit.failure = undefined;
          return refusalView(refusal);
        },
      );
      if (visit.failure) logFailure(request, visit.failure.error);
      if (!request.raw.complete && request.method === "POST") void reply.header("connection", "close");
      return respond(visit, reply, outcome);
    };
    const url = page.path.replace(/:(vo|service)\b/g, `$&(^${NAME_PATTERN}$)`);
    app.route({ method: page.actions || page.receive ? ["GET", "POST"] : "GET", url, handler });
  }
}
