// The groups, exclusions and role authorities of a VO document. Grants and delegations are events, and are not in it.
import type { VoDocument } from "../contracts/document.js";
import { groupName } from "../policy/assertions/who.js";
import { loadGrantRules } from "../registry/grant-rules.js";
import { allMembers } from "../registry/members.js";
import type { Db } from "../store/database.js";
import type { ChangeContext } from "./context.js";
import { each, listed } from "./document-lists.js";
import { checkExclusions, dropExclusion, putExclusion } from "./exclusions.js";
import { allGroups, dropGroup, putGroup, toGroupSpec } from "./groups.js";
import { dropRoleAuthority, putRoleAuthority, toRoleAuthoritySpec } from "./role-authorities.js";

type Part = Pick<VoDocument, "groups" | "exclusions" | "roleAuthorities">;

const nameOf = ({ name }: { name: string }): string => name;

/** Before the members, who must keep to the exclusions as they will be. */
export async function applyGrantRules(
  context: ChangeContext,
  { exclusions = [], roleAuthorities = [] }: Part,
): Promise<void> {
  const { db, vo, log } = context;
  const current = await loadGrantRules(db, vo.id);
  const leftOut = {
    exclusions: listed(exclusions, "exclusions", nameOf)([...current.exclusions]),
    authorities: listed(roleAuthorities, "roleAuthorities", nameOf)([...current.authorities]),
  };
  await each(exclusions, "exclusions", (spec) => putExclusion(context, spec));
  await each(roleAuthorities, "roleAuthorities", (spec) => putRoleAuthority(context, spec));
  if (log.mode !== "prune") return;
  for (const { name } of leftOut.exclusions) await dropExclusion(context, name);
  for (const { name } of leftOut.authorities) await dropRoleAuthority(context, name);
}

/** Last, when the members are as they will be. */
export async function applyGroups(context: ChangeContext, { groups = [] }: Part): Promise<void> {
  const { db, vo, log } = context;
  const leftOut = listed<{ name: string }>(groups, "groups", ({ name }) => groupName(name))(await allGroups(db, vo.id));
  await each(groups, "groups", (spec) => putGroup(context, spec));
  for (const { name } of log.mode === "prune" ? leftOut : []) await dropGroup(context, name);
  if (log.changes.some(({ kind }) => kind === "exclusion")) await checkExclusions(context, await allMembers(db, vo.id));
}

export async function exportGrantRules(db: Db, voId: string): Promise<Part> {
  const { exclusions, authorities } = await loadGrantRules(db, voId);
  return {
    groups: (await allGroups(db, voId)).map(toGroupSpec),
    exclusions: exclusions.map(({ name, roles }) => ({ name, roles })),
    roleAuthorities: authorities.map(toRoleAuthoritySpec),
  };
}
