import { form } from "../forms.js";
import { html, pathOf } from "../html.js";
import type { Page } from "../page.js";
import { code } from "../parts.js";
import { usagePolicyField } from "./usage-policy.js";

/** Where an invitation's link leads. Before sign-in it is the same for every name, so it tells no one which VOs exist. */
export const JOIN: Page = {
  path: "/vo/:vo/join",
  open: true,
  async show(visit) {
    const {
      caller,
      installation,
      params: { vo = "" },
    } = visit;
    const view = { title: `You are invited to ${vo}`, narrow: true };
    if (!caller) {
      const command = `guildhall invitations accept 'LINK' --server ${installation.site.url} --token YOUR-SAML-TOKEN.xml`;
      return {
        ...view,
        lead: "Sign in with the account that you want to use there.",
        body: html`<p data-code>
            <a class="button primary" href="${pathOf("/login", { next: visit.path })}">Sign in to accept</a>
          </p>
          <details class="folded">
            <summary>Accept from a terminal</summary>
            ${code(command, { label: "The command" })}
          </details>`,
      };
    }
    const policy = await usagePolicyField(visit, vo, (await visit.invoke("GetMembership", { vo })).usagePolicy);
    const accept = form(visit, "accept", (f) => [
      f.text("code", "The whole link from your invitation", { required: true }),
      f.text("name", "Your name", { autocomplete: "name" }),
      policy(f),
      f.button("Accept the invitation"),
    ]);
    return {
      ...view,
      lead: html`You will join as <strong>${caller.identity.id}</strong>.`,
      body: html`<div class="card" data-code>${accept}</div>`,
    };
  },
  actions: {
    async accept(visit, sent) {
      const { vo = "" } = visit.params;
      const input = {
        vo,
        code: sent.text("code").replace(/^.*#/, ""),
        name: sent.optional("name"),
        usagePolicy: sent.number("usagePolicy"),
      };
      return {
        report: await visit.invoke("AcceptInvitation", input),
        next: `/portal/${vo}`,
        notice: `Welcome to ${vo}.`,
      };
    },
  },
};
