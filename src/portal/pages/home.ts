import type { Membership } from "../../contracts/own-affairs.js";
import { type Html, html } from "../html.js";
import type { Page } from "../page.js";
import { badge, empty, pager } from "../parts.js";
import { standingBadge } from "./standing.js";

function cards(memberships: readonly Membership[]): Html {
  const each = memberships.map((membership) => {
    const { vo, description, manager, providers, member } = membership;
    return html`<li class="card">
      <h3><a href="/portal/${vo}">${vo}</a></h3>
      ${description && html`<p class="muted">${description}</p>`}
      <p class="tags">
        ${standingBadge(membership)}${manager && member?.manager && badge("manager")}${providers.length > 0 && badge("provider")}
      </p>
    </li>`;
  });
  return html`<ul class="cards">
    ${each}
  </ul>`;
}

export const HOME: Page = {
  path: "/",
  async show(visit) {
    const { items, next } = await visit.invoke("ListMemberships", { after: visit.query("after") });
    const open = items.filter(
      ({ standing, application }) => standing === "not-a-member" && application?.status !== "pending",
    );
    const own = items.filter((each) => !open.includes(each));
    const advice = visit.caller?.operator
      ? html`As the operator, you manage all of them under <a href="/operator">Installation</a>.`
      : `${open.length > 0 ? "Apply to one below, or ask" : "Ask"} a VO's manager for an invitation.`;
    return {
      title: "Your VOs",
      lead: "The virtual organizations whose services you can use.",
      body: [
        own.length > 0
          ? [html`<h2 class="unseen">Memberships</h2>`, cards(own)]
          : !next && html`<div class="card">${empty("You are in no VO yet.", advice)}</div>`,
        open.length > 0 && [html`<h2>VOs that you can apply to</h2>`, cards(open)],
        pager(visit, next),
      ],
    };
  },
};
