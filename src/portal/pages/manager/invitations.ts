import { actionButton, form } from "../../forms.js";
import { html } from "../../html.js";
import { type Page, VO_PAGES } from "../../page.js";
import { code, empty, pager, section, table, tags, when } from "../../parts.js";
import { joiningTabs } from "./applications.js";
import { about, paging, union } from "./common.js";
import { definedIn, rightsFields, rightsIn } from "./rights.js";

export const INVITATIONS: Page = {
  path: `${VO_PAGES}/applications/invitations`,
  async show(visit) {
    const { items, next } = await visit.invoke("ListInvitations", paging(visit));
    const defined = await definedIn(visit);
    const rows = table(
      items,
      {
        "E-mail": ({ email }) => email,
        Offers: ({ roles, groups, entitlements, manager }) =>
          tags(union(manager ? ["manager"] : [], roles, groups, entitlements)),
        "Invited by": ({ inviter }) => inviter.id,
        Until: ({ expires }) => when(expires, "day"),
        "(Revoke)": ({ id, email }) =>
          actionButton(visit, "revoke", about("Revoke", email), {
            key: id,
            tone: "danger",
            confirm: `Revoke the invitation for ${email}?`,
          }),
      },
      empty("No invitation is open.", "An invitation lets one person join without applying."),
    );
    const invite = form(visit, "invite", (f) => [
      f.text("email", "E-mail address", { type: "email", required: true }),
      rightsFields(visit, f, defined),
      f.text("days", "Days that the link lasts", { type: "number", value: 7 }),
      f.button("Invite"),
    ]);
    return {
      title: "Applications",
      lead: "Invite people, and see who has yet to accept.",
      body: [
        joiningTabs(visit),
        section("Open invitations", rows, pager(visit, next)),
        section("Invite someone", invite),
      ],
    };
  },
  actions: {
    async invite(visit, sent) {
      const email = sent.text("email");
      const report = await visit.invoke("InviteMember", {
        vo: visit.vo,
        email,
        ...rightsIn(sent),
        days: sent.number("days"),
      });
      if (!report.link) return { report, notice: `The invitation is on its way to ${email}.` };
      // Shown at once, so that the link is in no cookie and no address.
      return {
        title: "Pass this link on",
        lead: `There is no mail server, so send it to ${email} yourself.`,
        back: ["Invitations", visit.path],
        body: html`<div class="card">
          ${code(report.link, { copy: true, label: "The link" })}
          <p>It works once, for whoever opens it, until ${when(report.expires)}. It will not be shown again.</p>
        </div>`,
      };
    },
    revoke: async (visit, sent) => ({
      report: await visit.invoke("RevokeInvitation", { vo: visit.vo, id: sent.exact("key") }),
      notice: "The invitation is revoked.",
    }),
  },
};
