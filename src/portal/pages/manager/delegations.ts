import { type Delegation, MAX_DELEGATION_DEPTH, type People } from "../../../contracts/grants.js";
import { actionButton, foldedForm } from "../../forms.js";
import { type Content, html } from "../../html.js";
import { type Page, VO_PAGES } from "../../page.js";
import { badge, counted, empty, muted, pager, section, table, tags, when } from "../../parts.js";
import type { Visit } from "../../visit.js";
import {
  about,
  AT_MIDNIGHT,
  identifier,
  issuerField,
  lines,
  memberLink,
  namesOf,
  paging,
  requiredTime,
  twoLines,
} from "./common.js";
import { definitionTabs, TITLE } from "./definitions.js";
import { stateOf } from "./member-grants.js";
import { askAsManager } from "./members.js";
import { type Branch, groupBy, treePicture } from "./tree-picture.js";

function tree(all: readonly Delegation[]): Content {
  if (all.length === 0) return undefined;
  const below = groupBy(all, ({ parent }) => [parent ?? ""]);
  const branchesOf = (parent: string): Branch[] =>
    (below.get(parent) ?? []).map((delegation) => {
      const { id, holder, roles, ends } = delegation;
      const [state, tone] = stateOf(delegation);
      const notes = [roles.join(", "), tone === "good" ? `until ${ends.toISOString().slice(0, 10)}` : state];
      return { label: holder.id, notes, tone, children: () => branchesOf(id) };
    });
  const root = { label: "The VO's managers", notes: ["the source of authority"], children: () => branchesOf("") };
  return section(
    "Who delegated to whom",
    html`<p>
      ${muted("Authority runs from left to right. A dashed delegation is not in force, and nor is anything granted under it. It is broken while its holder, or one to their left, has no standing.")}
    </p>`,
    treePicture("The delegation tree. The list of delegations below says the same.", [root], 2),
  );
}

function peopleIn({ issuer, scopes = [], ids = [] }: People): Content {
  const some = [...scopes.map((scope) => `@${scope}`), ...ids];
  return twoLines(some.join(", ") || "Everyone", `from ${issuer}`);
}

function delegateForm(visit: Visit, roles: readonly string[]): Content {
  if (roles.length === 0) return html`<p>To delegate, first <a href="${visit.link("roles")}">define a role</a>.</p>`;
  const depths = Array.from(
    { length: MAX_DELEGATION_DEPTH + 1 },
    (_, depth) => [String(depth), depth === 0 ? "No" : `Up to ${counted(depth, "level")} down`] as const,
  );
  return foldedForm(visit, "Delegate", "delegate", (f) => [
    f.text("member", "To the member", { required: true, hint: "Their id." }),
    issuerField(f, "Their issuer"),
    f.checks("roles", "Roles that they may grant", roles),
    f.text("people", "To people from", { required: true, hint: "The entity id of those people's issuer." }),
    f.area("scopes", "Only in these scopes", {
      rows: 2,
      hint: "Domains, one a line. With neither scopes nor ids, everyone from that issuer.",
    }),
    f.area("ids", "Or only these people", { rows: 2, hint: "Ids, one a line." }),
    f.date("starts", "From", { hint: "Leave it empty to start now." }),
    f.date("ends", "Until", { required: true, hint: AT_MIDNIGHT }),
    f.select("depth", "May they pass it on?", depths),
    f.button("Delegate"),
  ]);
}

export const DELEGATIONS: Page = {
  path: `${VO_PAGES}/roles/delegations`,
  async show(visit) {
    await askAsManager(visit);
    const { vo } = visit;
    const { items, next } = await visit.invoke("ListDelegations", paging(visit));
    const all = next || visit.query("after") ? await visit.all("ListDelegations", { vo }) : items;
    const rows = table(
      items,
      {
        Holder: ({ holder, grantor, parent }) =>
          twoLines(memberLink(visit, holder), `from ${grantor.id}${parent ? "" : ", a manager"}`),
        "May grant": ({ roles, depth }) =>
          twoLines(tags(roles), depth > 0 && `and pass it ${counted(depth, "level")} down`),
        To: ({ people }) => identifier(peopleIn(people)),
        State: (each) => twoLines(badge(...stateOf(each)), html`until ${when(each.ends, "day")}`),
        "(Revoke)": ({ id, holder }) =>
          actionButton(visit, "revoke", about("Revoke", holder.id), {
            key: id,
            tone: "danger",
            confirm: `Revoke the delegation to ${holder.id}, and all that was passed on or granted under it?`,
          }),
      },
      empty("Nothing is delegated.", "Let someone at each institution grant roles to their own people."),
    );
    const delegate = delegateForm(visit, namesOf(await visit.all("ListRoles", { vo })));
    return {
      title: TITLE,
      lead: "A delegation lets a member grant some roles to some people, for a period.",
      body: [definitionTabs(visit), tree(all), section("Delegations", rows, pager(visit, next), delegate)],
    };
  },
  actions: {
    async delegate(visit, sent) {
      const some = (name: string): string[] | undefined => (sent.text(name) ? lines(sent, name) : undefined);
      const report = await visit.invoke("AddDelegation", {
        vo: visit.vo,
        member: sent.text("member"),
        issuer: sent.optional("issuer"),
        roles: sent.chosen("roles"),
        people: { issuer: sent.text("people"), scopes: some("scopes"), ids: some("ids") },
        starts: sent.time("starts"),
        ends: requiredTime(sent, "ends"),
        depth: sent.number("depth"),
      });
      return { report, notice: "The delegation is made." };
    },
    revoke: async (visit, sent) => ({
      report: await visit.invoke("RevokeDelegation", { vo: visit.vo, id: sent.exact("key") }),
      notice: "The delegation is revoked, with all below it.",
    }),
  },
};
