import type { ExclusionSpec, GroupSpec } from "../../../contracts/grants.js";
import type { EntitlementSpec, RoleSpec } from "../../../contracts/types.js";
import { groupName } from "../../../policy/assertions/who.js";
import type { Choice } from "../../forms.js";
import { type Content, html } from "../../html.js";
import { identityOfKey, keyOfIdentity } from "../../identity-key.js";
import type { Page } from "../../page.js";
import { muted, section, tags } from "../../parts.js";
import { about, issuerField, lines, namesOf, union } from "./common.js";
import { definitionPage } from "./definitions.js";
import { type Branch, groupBy, treePicture } from "./tree-picture.js";

const others = (all: readonly { name: string }[], spec?: { name: string }): string[] =>
  namesOf(all).filter((name) => name !== spec?.name);

/** A role that inherits several is drawn beside each, and its own heirs only the first time. */
function inheritance(roles: readonly RoleSpec[]): Content {
  const heirs = groupBy(roles, ({ inherits }) => inherits ?? []);
  const drawn = new Set<string>();
  const branchOf = ({ name, inherits = [] }: RoleSpec, parent?: string): Branch => ({
    label: name,
    notes: inherits.length > 1 ? [`also inherits ${inherits.filter((each) => each !== parent).join(", ")}`] : [],
    children() {
      if (drawn.has(name)) return [];
      drawn.add(name);
      return (heirs.get(name) ?? []).map((heir) => branchOf(heir, name));
    },
  });
  const roots = roles.filter(({ name, inherits }) => !inherits?.length && heirs.has(name));
  const picture = treePicture(
    "The roles' inheritance. The list of roles below says the same.",
    roots.map((role) => branchOf(role)),
    1,
  );
  return (
    picture &&
    section("Inheritance", html`<p>${muted("Whoever holds a role also holds those to its left.")}</p>`, picture)
  );
}

const ROLES = definitionPage<RoleSpec>({
  page: "roles",
  noun: "role",
  lead: "Policies ask for roles, and members hold them.",
  advice: "Start with one for each kind of member, such as researcher and guest.",
  remove: "RemoveRole",
  list: (visit, input) => visit.invoke("ListRoles", input),
  all: (visit) => visit.all("ListRoles", { vo: visit.vo }),
  picture: inheritance,
  columns: () => ({ Inherits: ({ inherits }) => tags(inherits) }),
  link: (visit, role) => html`<a href="${visit.link("members", { role })}">${about("Members", `with ${role}`)}</a>`,
  fields: (_visit, all, role) => (f) => [
    f.text("description", "Description", { value: role?.description }),
    f.checks("inherits", "Inherits", union(others(all, role), role?.inherits), role?.inherits),
  ],
  define: (visit, sent, named) =>
    visit.invoke("DefineRole", {
      ...named,
      description: sent.clearable("description"),
      inherits: sent.chosen("inherits"),
    }),
});

const GROUPS = definitionPage<GroupSpec>({
  page: "roles/groups",
  noun: "group",
  lead: "A group gathers members. Its own managers may let people in and out.",
  advice: "Members can be in a group without one. Define it to describe it, or to name its managers.",
  nameHint: "A path, such as physics/optics. Whoever is in it is in physics too.",
  normal: groupName,
  remove: "RemoveGroup",
  list: (visit, input) => visit.invoke("ListGroups", input),
  all: (visit) => visit.all("ListGroups", { vo: visit.vo }, Infinity),
  columns: () => ({ Managers: ({ managers }) => tags(managers?.map(({ id }) => id)) }),
  fields(_visit, _all, group) {
    const managers = (group?.managers ?? []).map(
      ({ id, issuer = "" }) => [keyOfIdentity({ id, issuer }), id] satisfies Choice,
    );
    return (f) => [
      f.text("description", "Description", { value: group?.description }),
      f.checks(
        "kept",
        "Managers",
        managers,
        managers.map(([key]) => key),
      ),
      f.area("managers", "Managers to add", { rows: 2, hint: "Members' ids, one a line." }),
      issuerField(f, "Their issuer"),
    ];
  },
  define(visit, sent, named) {
    const added = lines(sent, "managers").map((id) => ({ id, issuer: sent.optional("issuer") }));
    const managers = [...sent.chosen("kept").map(identityOfKey), ...added];
    return visit.invoke("DefineGroup", { ...named, description: sent.clearable("description"), managers });
  },
});

const ENTITLEMENTS = definitionPage<EntitlementSpec>({
  page: "roles/entitlements",
  noun: "entitlement",
  lead: "An entitlement is a right to one resource, which applications and policies can ask for.",
  advice: "Define one for each resource, such as repository:read.",
  nameHint: "Letters, digits, colons, dots and hyphens, such as repository:read.",
  remove: "RemoveEntitlement",
  list: (visit, input) => visit.invoke("ListEntitlements", input),
  all: (visit) => visit.all("ListEntitlements", { vo: visit.vo }),
  columns: () => ({
    Implies: ({ implies }) => tags(implies),
    "Asserted by": ({ issuers }) => (issuers?.length ? issuers.join(", ") : muted("this VO alone")),
  }),
  fields: (_visit, all, spec) => (f) => [
    f.text("description", "Description", { value: spec?.description }),
    f.checks("implies", "Implies", union(others(all, spec), spec?.implies), spec?.implies),
    f.area("issuers", "Issuers that may assert it", {
      rows: 2,
      value: spec?.issuers?.join("\n"),
      hint: "Entity ids, one a line. Leave it empty if only this VO gives it.",
    }),
  ],
  define: (visit, sent, named) =>
    visit.invoke("DefineEntitlement", {
      ...named,
      description: sent.clearable("description"),
      implies: sent.chosen("implies"),
      issuers: lines(sent, "issuers"),
    }),
});

const EXCLUSIONS = definitionPage<ExclusionSpec>({
  page: "roles/exclusions",
  noun: "exclusion",
  lead: "No one holds more than one of an exclusion's roles.",
  advice: "Use one to keep duties apart, such as author and reviewer. It needs two roles or more.",
  nameHint: "Letters, digits, dots and hyphens, such as four-eyes.",
  remove: "RemoveExclusion",
  list: (visit, input) => visit.invoke("ListExclusions", input),
  all: (visit) => visit.all("ListExclusions", { vo: visit.vo }),
  columns: () => ({ Roles: ({ roles }) => tags(roles) }),
  async fields(visit, _all, spec) {
    const roles = namesOf(await visit.all("ListRoles", { vo: visit.vo }));
    return (f) => f.checks("roles", "Roles that exclude each other", union(roles, spec?.roles), spec?.roles);
  },
  define: (visit, sent, named) => visit.invoke("DefineExclusion", { ...named, roles: sent.chosen("roles") }),
});

export const ROLE_PAGES: readonly Page[] = [ROLES, GROUPS, ENTITLEMENTS, EXCLUSIONS];
