// Before an application learns anything, the member sees what, and may decline.
import { OUTBOUND_ATTRIBUTES, WEB_ATTRIBUTES } from "../../contracts/outbound.js";
import { GuildhallError } from "../../errors.js";
import { admitVisit, previewVisit, type Visit as GuardVisit } from "../../federation/guard.js";
import {
  completeSignOn,
  previewSignOn,
  receiveAuthnRequest,
  refuseSignOn,
  type SignOn,
} from "../../federation/identity-provider.js";
import { SIGN_IN_MS } from "../../federation/service-provider.js";
import type { Disclosure } from "../../federation/web-permit.js";
import { type BoundMessage, readPosted, readRedirected } from "../../saml/bindings.js";
import { actionButton, form } from "../forms.js";
import { html, pathOf } from "../html.js";
import { refusalNotice } from "../layout.js";
import type { Outcome, Page, View } from "../page.js";
import { muted, section, tags } from "../parts.js";
import { statusOf } from "../respond.js";
import type { Visit } from "../visit.js";

export const VISIT = "guard visit";
const SIGN_ON = "sign-on";

const LABELS = new Map<string, string>([
  [OUTBOUND_ATTRIBUTES.vo, "Your VO"],
  [OUTBOUND_ATTRIBUTES.role, "Your roles"],
  [WEB_ATTRIBUTES.groups, "Your groups"],
  ["eduPersonEntitlement", "Your entitlements"],
  [WEB_ATTRIBUTES.id, "Your id"],
  [WEB_ATTRIBUTES.issuer, "Your institution"],
  [OUTBOUND_ATTRIBUTES.priority, "Your priority"],
  [OUTBOUND_ATTRIBUTES.localAccount, "Your account there"],
  ["displayName", "Your name"],
  ["mail", "Your e-mail address"],
]);

/** A SAML application's request, or the Guard's. */
function requestOf(visit: Visit): SignOn | GuardVisit {
  const { tickets } = visit.installation;
  const request =
    tickets.read<SignOn>(SIGN_ON, visit.query("request")) ?? tickets.read<GuardVisit>(VISIT, visit.query("visit"));
  if (!request)
    throw new GuildhallError("request-invalid", "This sign-on took too long. Start again at the application.");
  return request;
}

function question(visit: Visit, vo: string, { application, host, attributes, digest }: Disclosure): View {
  const rows = [...attributes].map(
    ([name, values]) =>
      html`<div>
        <dt>${LABELS.get(name) ?? name}</dt>
        <dd>${values.length > 1 ? tags(values) : values}</dd>
      </div>`,
  );
  return {
    title: `Continue to ${application}?`,
    lead: html`The application at <strong>${host}</strong> is a service of ${vo}.`,
    narrow: true,
    leaves: true,
    body: section(
      "It will be told",
      html`<dl>
        ${rows}
        <div>
          <dt>An opaque id</dt>
          <dd>${muted("The same at each visit, and given to no other service")}</dd>
        </div>
      </dl>`,
      html`<div class="buttons">
        ${form(visit, "accept", (f) => [f.hidden("digest", digest), f.button("Accept and continue")])}
        ${actionButton(visit, "decline", "Decline")}
      </div>`,
    ),
  };
}

function refusal(visit: Visit, request: SignOn | GuardVisit, error: GuildhallError): View {
  visit.failure = undefined;
  return {
    title: `You cannot use ${request.service}`,
    status: statusOf(error.code),
    narrow: true,
    leaves: true,
    body: html`${refusalNotice(error)}
      <div class="buttons">
        <a class="button primary" href="/portal/${request.vo}">See your membership</a>
        ${"consumer" in request && actionButton(visit, "decline", "Back to the application")}
      </div>`,
  };
}

const CONSENT: Page = {
  path: "/consent",
  open: true,
  async show(visit) {
    const { installation } = visit;
    const request = requestOf(visit);
    const isForced = "consumer" in request && request.loginAfter !== undefined;
    const signIn = { next: pathOf("/login", { next: visit.here, again: isForced ? "yes" : undefined }) };
    if (!visit.caller) return signIn;
    try {
      const { browser } = visit;
      const disclosure = await ("consumer" in request
        ? previewSignOn(installation, browser, request)
        : previewVisit(installation, browser, request));
      return question(visit, request.vo, disclosure);
    } catch (error) {
      if (!(error instanceof GuildhallError)) throw error;
      return isForced && error.code === "token-expired" ? signIn : refusal(visit, request, error);
    }
  },
  actions: {
    async accept(visit, sent) {
      const { installation, browser } = visit;
      const [request, digest] = [requestOf(visit), sent.text("digest")];
      return "consumer" in request
        ? completeSignOn(installation, browser, request, digest)
        : { url: await admitVisit(installation, browser, request, digest) };
    },
    async decline(visit) {
      const request = requestOf(visit);
      if (!("consumer" in request)) return { next: "/", notice: `Nothing was released to ${request.service}.` };
      return refuseSignOn(visit.installation, request, {
        codes: ["Responder", "RequestDenied"],
        message: "The member did not sign on.",
      });
    },
  },
};

/** The redirect brings the session's cookie, which a POST from the application does not. */
async function received({ installation, params }: Visit, message: BoundMessage): Promise<Outcome> {
  const request = await receiveAuthnRequest(installation, params.vo ?? "", message);
  if ("url" in request) return request;
  return {
    next: pathOf("/consent", { request: installation.tickets.write(SIGN_ON, request, Date.now() + SIGN_IN_MS) }),
  };
}

const SINGLE_SIGN_ON: Page = {
  path: "/vo/:vo/saml/sso",
  open: true,
  show: (visit) => received(visit, readRedirected(visit.search, visit.installation.limits)),
  receive: (visit, { fields }) => received(visit, readPosted(fields, visit.installation.limits)),
};

export const CONSENT_PAGES = [CONSENT, SINGLE_SIGN_ON];
