import { actionButton, form } from "../../forms.js";
import { html } from "../../html.js";
import { identityOfKey, keyOfIdentity } from "../../identity-key.js";
import { type Page, VO_PAGES } from "../../page.js";
import { empty, muted, pager, section, table, when } from "../../parts.js";
import type { Visit } from "../../visit.js";

const scopeOf = (visit: Visit): { vo: string; provider: string } => ({
  vo: visit.vo,
  provider: visit.params.provider ?? "",
});

export const BANS: Page = {
  path: `${VO_PAGES}/services/bans/:provider`,
  async show(visit) {
    const scope = scopeOf(visit);
    const { items, next } = await visit.invoke("ListBans", { ...scope, limit: 50, after: visit.query("after") });
    const rows = table(
      items,
      {
        Person: ({ id, issuer }) => html`${id}<br />${muted(issuer)}`,
        Reason: ({ reason }) => reason,
        Since: ({ time }) => when(time, "day"),
        "(Lift)": (ban) =>
          actionButton(visit, "lift", html`Lift<span class="unseen"> the ban on ${ban.id}</span>`, {
            key: keyOfIdentity(ban),
            confirm: `Let ${ban.id} use these services again?`,
          }),
      },
      empty("No one is banned.", "A ban holds whatever the VO's policies say."),
    );
    const ban = form(
      visit,
      "ban",
      (f) => [
        f.text("id", "Their id", {
          required: true,
          hint: "Such as ada@north.example. Their linked identities are banned too.",
        }),
        f.text("issuer", "Their issuer", { hint: "Only if the id does not tell." }),
        f.text("reason", "Reason", { required: true }),
        f.button("Ban", { tone: "danger" }),
      ],
      { confirm: `Refuse all of this person's calls to ${scope.provider}?` },
    );
    return {
      title: `Bans by ${scope.provider}`,
      lead: "People who may use none of this provider's services. Only the provider bans, and lifts a ban.",
      back: ["Services", visit.link("services")],
      body: [html`<div class="card">${rows}${pager(visit, next)}</div>`, section("Ban someone", ban)],
    };
  },
  actions: {
    async ban(visit, sent) {
      const person = { id: sent.text("id"), issuer: sent.optional("issuer") };
      const report = await visit.invoke("BanMember", { ...scopeOf(visit), ...person, reason: sent.text("reason") });
      return { report, notice: `${person.id} is banned, from the next call on.` };
    },
    lift: async (visit, sent) => ({
      report: await visit.invoke("LiftBan", { ...scopeOf(visit), ...identityOfKey(sent.exact("key")) }),
      notice: "The ban is lifted.",
    }),
  },
};
