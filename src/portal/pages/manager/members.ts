import type { Member, Status } from "../../../contracts/types.js";
import { type Fields, filters, form } from "../../forms.js";
import { type Content, html } from "../../html.js";
import { keyOfIdentity } from "../../identity-key.js";
import { type Page, VO_PAGES } from "../../page.js";
import { badge, empty, muted, pager, statusBadge, table, tags, when } from "../../parts.js";
import type { Visit } from "../../visit.js";
import { bulkFields, runBulk } from "./bulk.js";
import { AT_MIDNIGHT, isBase, issuerField, memberPath, namesOf, paging, twoLines } from "./common.js";
import { definedIn, rightsFields, rightsIn } from "./rights.js";

export function memberBadges({ status, manager, unlisted, linkedTo, mustAccept }: Member): Content {
  const more = [
    manager && badge("manager"),
    unlisted && badge("not listed"),
    linkedTo && badge("linked"),
    mustAccept && badge("usage policy to accept", "warn"),
  ];
  return html`<span class="tags">${statusBadge(status)}${more}</span>`;
}

function rowsOf(visit: Visit, f: Fields, members: readonly Member[]): Content {
  return table(
    members,
    {
      "(Check)": (member) =>
        f.check("members", html`<span class="unseen">${member.id}</span>`, { value: keyOfIdentity(member) }),
      Member: (member) =>
        twoLines(
          html`<a href="${memberPath(visit, member)}">${member.name ?? member.id}</a>`,
          member.name && member.id,
        ),
      Roles: ({ roles }) => tags(roles),
      Status: memberBadges,
      Until: ({ expires }) => when(expires, "day") ?? muted("no end"),
    },
    undefined,
  );
}

const LIST: Page = {
  path: `${VO_PAGES}/members`,
  async show(visit) {
    const [search, role, status] = [
      visit.query("search"),
      visit.query("role"),
      visit.query("status") as Status | undefined,
    ];
    const { items, next } = await visit.invoke("ListMembers", { ...paging(visit), search, role, status });
    const roles = namesOf(await visit.all("ListRoles", { vo: visit.vo }));
    const filter = filters(visit, (f) => [
      f.text("search", "Name, id or e-mail", { type: "search" }),
      f.select("status", "Status", [
        ["", "All"],
        ["active", "Active"],
        ["suspended", "Suspended"],
        ["expired", "Expired"],
      ]),
      f.select("role", "Role", [["", "All"], ...roles]),
    ]);
    const none =
      search || role || status
        ? empty("No member matches.", html`<a href="${visit.path}">Show all members</a>`)
        : empty(
            "There are no members yet.",
            isBase(visit) ? "Add someone, import a file, or send an invitation." : "Add members of the base VO.",
          );
    const list = form(visit, "bulk", (f) => [
      html`<label class="check" hidden
        ><input type="checkbox" data-select-all="members" /> <span>Check all on this page</span></label
      >`,
      html`<div class="checkable">${rowsOf(visit, f, items)}</div>`,
      pager(visit, next),
      bulkFields(visit, f, roles),
    ]);
    return {
      title: "Members",
      lead: "Who belongs to this VO, and what they hold.",
      body: html`<div class="buttons toolbar">
          <a class="button primary" href="${visit.link("members/add")}">Add a member</a>
          ${isBase(visit) && html`<a class="button" href="${visit.link("members/import")}">Import</a><a class="button" href="${visit.link("applications/invitations")}">Invite</a>`}
        </div>
        <div class="card">${filter}${items.length > 0 ? list : [none, pager(visit, next)]}</div>`,
    };
  },
  actions: { bulk: runBulk },
};

/** For a page whose own lists any member may read. It is refused as the list of members would be. */
export async function askAsManager(visit: Visit): Promise<void> {
  await visit.invoke("ListMembers", { vo: visit.vo, limit: 1 });
}

const ADD: Page = {
  path: `${VO_PAGES}/members/add`,
  async show(visit) {
    await askAsManager(visit);
    const defined = await definedIn(visit);
    const fields = form(visit, "add", (f) => [
      f.text("id", "Id", {
        required: true,
        hint: "As their institution gives it, such as ada@example.edu, or a certificate's subject.",
      }),
      issuerField(f),
      f.text("name", "Name"),
      f.text("email", "E-mail address", { type: "email" }),
      rightsFields(visit, f, defined),
      f.date("expires", "Member until", { hint: `${AT_MIDNIGHT} Leave it empty for no end.` }),
      f.button("Add the member"),
    ]);
    return {
      title: "Add a member",
      lead: isBase(visit) ? "They are a member at once, without applying." : "They must be a member of the base VO.",
      back: ["Members", visit.link("members")],
      body: html`<div class="card">${fields}</div>`,
    };
  },
  actions: {
    async add(visit, sent) {
      const id = sent.text("id");
      const [issuer, name, email] = ["issuer", "name", "email"].map((field) => sent.optional(field));
      const input = { vo: visit.vo, id, issuer, name, email, ...rightsIn(sent), expires: sent.time("expires") };
      return {
        report: await visit.invoke("AddMember", input),
        notice: `${id} is a member.`,
        next: visit.link("members"),
      };
    },
  },
};

export const MEMBER_LIST_PAGES: readonly Page[] = [LIST, ADD];
