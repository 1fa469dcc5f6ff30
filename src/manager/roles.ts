import type { RoleSpec } from "../contracts/types.js";
import { atField, GuildhallError } from "../errors.js";
import { someMemberWith } from "../registry/members.js";
import { allServices } from "../registry/services.js";
import { mapPage, pageOf, putRows, rowsOf } from "../store/table.js";
import { sorted, withoutBlanks } from "./change-log.js";
import type { ChangeContext, Handlers } from "./context.js";
import { checkAcyclic, checkRemovable, grantHolder, MAX_NODES } from "./graphs.js";
import { allRoles, roleGraph, type RoleRow, ROLES, touchVo, VOS } from "./vo.js";

const DEFAULTS: Pick<RoleRow, "inherits" | "description"> = { inherits: [], description: null };

export function toRoleSpec({ name, inherits, description }: RoleRow): RoleSpec {
  return { name, ...withoutBlanks({ inherits, description }) };
}

/** Together, since a role may inherit one that comes later. `fieldOf` places a mistake in the request. */
export async function putRoles(
  context: ChangeContext,
  specs: readonly RoleSpec[],
  fieldOf: (index: number) => string,
): Promise<void> {
  const { db, vo, log, transaction } = context;
  const rows = new Map((await allRoles(db, vo.id)).map((row) => [row.name, row]));
  const changed = specs.flatMap((spec) => {
    const before = rows.get(spec.name);
    const settings = log.merge(spec.name, DEFAULTS, before, { ...spec, inherits: sorted(spec.inherits) });
    const after = { voId: vo.id, name: spec.name, ...settings };
    rows.set(spec.name, after);
    return log.compare("role", spec.name, before, after, Object.keys(DEFAULTS)) ? [after] : [];
  });
  if (changed.length === 0) return;
  if (rows.size > MAX_NODES) throw new GuildhallError("limit-exceeded", `A VO has at most ${MAX_NODES} roles.`);
  const graph = new Map([...rows].map(([name, { inherits }]) => [name, inherits]));
  specs.forEach((spec, index) => atField(fieldOf(index), () => checkAcyclic("role", graph, spec.name, spec.inherits)));
  await putRows(db, ROLES, changed);
  touchVo(transaction, vo);
}

export async function dropRoles(context: ChangeContext, names: readonly string[]): Promise<void> {
  const { db, vo, log, transaction } = context;
  const graph = await roleGraph(db, vo.id);
  const services = await allServices(db, vo.id);
  const { admissions } = await db.findOneByOrFail(VOS, { id: vo.id });
  for (const name of names) {
    const holder =
      (await someMemberWith(db, vo.id, "roles", name))?.id ??
      services.find(({ roles }) => roles.includes(name))?.name ??
      (await grantHolder(context, "role", name)) ??
      (admissions.some(({ roles }) => roles?.includes(name)) ? "an admission" : undefined);
    checkRemovable("role", graph, name, names, holder);
    await db.delete(ROLES, { voId: vo.id, name });
    touchVo(transaction, vo);
    log.removed("role", name);
  }
}

export const roleHandlers: Handlers<"DefineRole" | "RemoveRole" | "ListRoles"> = {
  DefineRole: (context, spec) => putRoles(context, [spec], () => ""),
  RemoveRole: (context, { name }) => dropRoles(context, [name]),
  ListRoles: async ({ db, vo }, paging) =>
    mapPage(await pageOf(rowsOf(db, ROLES, vo.id), ["name"], paging), toRoleSpec),
};
