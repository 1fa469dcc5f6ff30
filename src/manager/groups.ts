// A group is a path, and whoever manages one manages those below it. It needs a definition only to have managers.
import type { GroupSpec } from "../contracts/grants.js";
import type { Identity } from "../contracts/types.js";
import { GuildhallError } from "../errors.js";
import { groupName } from "../policy/assertions/who.js";
import { GRANTS } from "../registry/grants.js";
import { sameIdentity } from "../registry/links.js";
import type { Db } from "../store/database.js";
import { mapPage, pageOf, putRows, rowsOf, table } from "../store/table.js";
import { withoutBlanks } from "./change-log.js";
import type { ChangeContext, Handlers, ReadContext } from "./context.js";
import { withParentGroups } from "./holdings.js";
import { invalid } from "./issuer-rules.js";
import { namedMember } from "./members.js";
import { denied, isManager, notFound } from "./permissions.js";
import { actingIdentity } from "./persons.js";

export interface GroupRow {
  voId: string;
  name: string;
  description: string | null;
  managers: Identity[];
}

export const GROUPS = table<GroupRow>("member_group", ["voId", "name"], {
  voId: "uuid",
  name: "text",
  description: "text",
  managers: "jsonb",
});

const DEFAULTS: Pick<GroupRow, "description" | "managers"> = { description: null, managers: [] };
const MAX_GROUPS = 5000;
const MAX_MANAGERS = 50;

export function allGroups(db: Db, voId: string): Promise<GroupRow[]> {
  return db.find(GROUPS, { where: { voId }, order: { name: "ASC" } });
}

export function toGroupSpec({ name, description, managers }: GroupRow): GroupSpec {
  return { name, ...withoutBlanks({ description, managers }) };
}

/** The groups that name someone, by default the caller, as a manager. */
export async function groupsManagedBy(
  { db, vo, caller }: ReadContext,
  { id, issuer } = actingIdentity(caller),
): Promise<string[]> {
  const rows = await rowsOf(db, GROUPS, vo.id)
    .andWhere("row.managers @> :manager", { manager: JSON.stringify([{ id, issuer }]) })
    .getMany();
  return rows.map(({ name }) => name);
}

export function isWithin(group: string, managed: readonly string[]): boolean {
  return [...withParentGroups([group])].some((each) => managed.includes(each));
}

async function requireManagesAbove(context: ReadContext, name: string): Promise<void> {
  if (isManager(context.caller)) return;
  const above = (await groupsManagedBy(context)).filter((each) => each !== name);
  if (!isWithin(name, above)) throw denied("Only a manager of the VO, or of a group above this one, may do this.");
}

export async function putGroup(context: ChangeContext, spec: GroupSpec): Promise<void> {
  const { db, vo, log } = context;
  const name = groupName(spec.name);
  await requireManagesAbove(context, name);
  if (!name) throw invalid("name", "A group needs a name.");
  if ((spec.managers?.length ?? 0) > MAX_MANAGERS)
    throw invalid("managers", `A group has at most ${MAX_MANAGERS} managers.`);
  const managers: Identity[] = [];
  for (const manager of spec.managers ?? []) {
    const named = await namedMember(context, manager);
    const { id, issuer } = named.linkedTo ?? named;
    if (!managers.some((other) => sameIdentity(other, { id, issuer }))) managers.push({ id, issuer });
  }
  const before = await db.findOneBy(GROUPS, { voId: vo.id, name });
  if (!before && (await db.countBy(GROUPS, { voId: vo.id })) >= MAX_GROUPS)
    throw new GuildhallError("limit-exceeded", `A VO defines at most ${MAX_GROUPS} groups.`);
  const after = {
    voId: vo.id,
    name,
    ...log.merge(name, DEFAULTS, before, { ...spec, managers: spec.managers && managers }),
  };
  if (log.compare("group", name, before, after, Object.keys(DEFAULTS))) await putRows(db, GROUPS, [after]);
}

export async function dropGroup({ db, vo, log }: ChangeContext, name: string): Promise<void> {
  if (!(await db.delete(GROUPS, { voId: vo.id, name })).affected) throw notFound("group", name, "name");
  log.removed("group", name);
}

export async function dismissGroupManagers(
  context: ChangeContext,
  isLeaving: (manager: Identity) => boolean,
): Promise<void> {
  const affected = (await allGroups(context.db, context.vo.id)).filter(({ managers }) => managers.some(isLeaving));
  await putRows(
    context.db,
    GROUPS,
    affected.map((group) => ({ ...group, managers: group.managers.filter((each) => !isLeaving(each)) })),
  );
}

export const groupHandlers: Handlers<"DefineGroup" | "RemoveGroup" | "ListGroups"> = {
  DefineGroup: putGroup,
  async RemoveGroup(context, input) {
    const name = groupName(input.name);
    await requireManagesAbove(context, name);
    const grant = await rowsOf(context.db, GRANTS, context.vo.id)
      .andWhere("row.kind = 'group' AND starts_with(row.name || '/', :prefix) AND coalesce(row.ends > now(), true)", {
        prefix: `${name}/`,
      })
      .limit(1)
      .getOne();
    if (grant)
      throw new GuildhallError("conflict", `The group ${name} cannot be removed while ${grant.holderId} is in it.`);
    await dropGroup(context, name);
  },
  async ListGroups(context, paging) {
    const managed = await groupsManagedBy(context);
    return mapPage(await pageOf(rowsOf(context.db, GROUPS, context.vo.id), ["name"], paging), (row) =>
      toGroupSpec(isManager(context.caller) || isWithin(row.name, managed) ? row : { ...row, managers: [] }),
    );
  },
};
