// How the portal's outcomes become HTTP.
import { unescape } from "node:querystring";
import type { FastifyReply } from "fastify";
import { type FaultCode, type FaultKind, FAULTS, type GuildhallError } from "../errors.js";
import { html } from "./html.js";
import { carrier, type Flash, layout, refusalNotice } from "./layout.js";
import type { Outcome, View } from "./page.js";
import type { Visit } from "./visit.js";

const POLICY =
  "default-src 'none'; style-src 'self'; script-src 'self'; img-src 'self'; base-uri 'none'; frame-ancestors 'none'";
const FLASH_MS = 60_000;
const MAX_FLASH_LENGTH = 300;
const MAX_WARNINGS = 3;

const DENIALS =
  /^(not-a-member|member-|vo-ended|usage-policy|service-suspended|no-policy|policy-denied|quota-|permission-|endpoint-)/;

export function statusOf(code: FaultCode): number {
  const { status, soap, subcode }: FaultKind = FAULTS[code];
  if (status ?? soap) return status ?? 503;
  if (code === "not-found") return 404;
  return subcode?.startsWith("wsse:") || DENIALS.test(code) ? 403 : code === "conflict" ? 409 : 400;
}

/** Whether signing in could help. */
export function isSignedOut({ code }: GuildhallError): boolean {
  return (FAULTS[code] as FaultKind).subcode?.startsWith("wsse:") === true;
}

export function secure(reply: FastifyReply, { leaves = false } = {}): FastifyReply {
  return reply.headers({
    // Browsers hold the redirects after a form to form-action too, and another site's cannot be known.
    "content-security-policy": leaves ? POLICY : `${POLICY}; form-action 'self'`,
    "cache-control": "no-store",
    "referrer-policy": "same-origin",
    "x-content-type-options": "nosniff",
    "cross-origin-resource-policy": "same-origin",
  });
}

/** Only a path of our own. Whatever else a link asks for leads home. */
export function localPath(path: string | undefined): string {
  if (!path || !/^\/(?!\/)[\x21-\x7e]*$/.test(path) || path.includes("\\")) return "/";
  // A step up would leave a public URL that has a path.
  return /^[^?#]*\/(\.|%2e){1,2}([/?#]|$)/i.test(path) ? "/" : path;
}

export function refusalView(error: GuildhallError): View {
  const status = statusOf(error.code);
  const titles: Record<number, string> = { 403: "Not allowed", 404: "Not found", 503: "Unavailable" };
  const body = html`${refusalNotice(error)}
    <p><a href="/">Go to your VOs</a></p>`;
  return { title: titles[status] ?? "That did not work", status, body };
}

function show(visit: Visit, reply: FastifyReply, view: View): FastifyReply {
  const { cookies, installation, failure } = visit;
  const flash = installation.tickets.read<Flash>("flash", cookies.get("flash"));
  cookies.clear("flash");
  const page = layout(visit, view, flash);
  const status = view.status ?? (failure ? statusOf(failure.error.code) : 200);
  return secure(reply, view).code(status).type("text/html; charset=utf-8").send(page);
}

export function respond(visit: Visit, reply: FastifyReply, outcome: Outcome): FastifyReply {
  const { site, tickets } = visit.installation;
  if ("title" in outcome) return show(visit, reply, outcome);
  if ("filename" in outcome)
    return secure(reply)
      .type(outcome.type)
      .header("content-disposition", `attachment; filename="${outcome.filename}"`)
      .send(outcome.content);
  if ("url" in outcome) {
    if (!outcome.fields) return secure(reply).redirect(outcome.url, 303);
    const lead = `You are being sent to ${new URL(outcome.url).host}.`;
    return show(visit, reply, { title: "One moment", lead, body: carrier(outcome), narrow: true, leaves: true });
  }
  const { notice, next = visit.here, report } = outcome;
  const cut = (text: string): string => text.slice(0, MAX_FLASH_LENGTH).toWellFormed();
  if (notice ?? report?.warnings.length) {
    const flash: Flash = {
      notice: notice && cut(notice),
      warnings: report?.warnings.slice(0, MAX_WARNINGS).map(cut) ?? [],
    };
    visit.cookies.set("flash", tickets.write("flash", flash, Date.now() + FLASH_MS));
  }
  const path = localPath(next);
  // Only the person chooses an institution, and never a link that they were sent.
  return secure(reply).redirect(site.url + (unescape(path).startsWith("/login/start") ? "/login" : path), 303);
}
