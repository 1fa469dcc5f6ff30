import { setImmediate as nextTurn } from "node:timers/promises";
import type { ExclusionSpec } from "../contracts/grants.js";
import type { Identity } from "../contracts/types.js";
import { GuildhallError } from "../errors.js";
import { EXCLUSIONS, loadGrantRules, touchGrantRules } from "../registry/grant-rules.js";
import { type GrantRow, holderOf, inPeriod, timedGrantsOf } from "../registry/grants.js";
import { allMembers } from "../registry/members.js";
import { pageOf, putRows, rowsOf, rowsWhere } from "../store/table.js";
import { sorted } from "./change-log.js";
import type { ChangeContext, Handlers } from "./context.js";
import { checkExist } from "./graphs.js";
import { clashIn } from "./held-grants.js";
import { reachable } from "./holdings.js";
import { invalid } from "./issuer-rules.js";
import { identityKey } from "./members.js";
import { notFound } from "./permissions.js";
import { roleGraph } from "./vo.js";

const MAX_EXCLUSIONS = 100;

/** Refuses if one of `members` has roles that exclude each other, now or once a grant starts. */
export async function checkExclusions(
  { db, vo, decision }: ChangeContext,
  members: readonly (Identity & { roles: readonly string[]; field?: string })[],
): Promise<void> {
  const exclusions = members.length > 0 ? await rowsWhere(db, EXCLUSIONS, "vo_id = $1", [vo.id]) : [];
  if (exclusions.length === 0) return;
  const graph = await roleGraph(db, vo.id);
  const timed = new Map<string, GrantRow[]>();
  for (const grant of await timedGrantsOf(
    db,
    vo.id,
    members.map(({ id }) => id),
  )) {
    const key = identityKey(holderOf(grant));
    if (grant.kind === "role") timed.set(key, [...(timed.get(key) ?? []), grant]);
  }
  const cleared = new Set<string>();
  for (const member of members) {
    const grants = timed.get(identityKey(member)) ?? [];
    for (const time of [decision.now, ...grants.map(({ starts }) => Math.max(starts.getTime(), decision.now))]) {
      const granted = grants.filter((grant) => inPeriod(grant, time)).map(({ name }) => name);
      const roles = [...member.roles, ...granted];
      if (cleared.size === cleared.add(JSON.stringify(roles)).size) continue;
      await nextTurn();
      const clash = clashIn(exclusions, reachable(graph, roles));
      if (clash)
        throw new GuildhallError("conflict", `${member.id} would hold ${clash}.`, { field: member.field || undefined });
    }
  }
}

/** Follow it with `checkExclusions` on all members. */
export async function putExclusion(
  { db, vo, log, transaction }: ChangeContext,
  { name, roles }: ExclusionSpec,
): Promise<void> {
  checkExist("role", await roleGraph(db, vo.id), roles, "roles");
  const after = { voId: vo.id, name, roles: sorted(roles) ?? [] };
  if (after.roles.length < 2) throw invalid("roles", "Name at least two roles.");
  const { exclusions } = await loadGrantRules(db, vo.id);
  const before = exclusions.find((each) => each.name === name);
  if (!before && exclusions.length >= MAX_EXCLUSIONS)
    throw new GuildhallError("limit-exceeded", `A VO has at most ${MAX_EXCLUSIONS} exclusions.`);
  if (!log.compare("exclusion", name, before, after, ["roles"])) return;
  await putRows(db, EXCLUSIONS, [after]);
  touchGrantRules(transaction, vo.id);
}

export async function dropExclusion({ db, vo, log, transaction }: ChangeContext, name: string): Promise<void> {
  if (!(await db.delete(EXCLUSIONS, { voId: vo.id, name })).affected) throw notFound("exclusion", name, "name");
  touchGrantRules(transaction, vo.id);
  log.removed("exclusion", name);
}

export const exclusionHandlers: Handlers<"DefineExclusion" | "RemoveExclusion" | "ListExclusions"> = {
  async DefineExclusion(context, spec) {
    await putExclusion(context, spec);
    await checkExclusions(context, await allMembers(context.db, context.vo.id));
  },
  RemoveExclusion: (context, { name }) => dropExclusion(context, name),
  ListExclusions: ({ db, vo }, paging) => pageOf(rowsOf(db, EXCLUSIONS, vo.id), ["name"], paging),
};
