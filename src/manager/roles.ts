import type { RoleSpec } from "../contracts/types.js";
import { atField, GuildhallError, quote } from "../errors.js";
import { someMemberWith } from "../registry/members.js";
import { allServices } from "../registry/services.js";
import { mapPage, pageOf, putRows, rowsOf } from "../store/table.js";
import { sorted, withoutBlanks } from "./change-log.js";
import type { ChangeContext, Handlers } from "./context.js";
import { notFound } from "./permissions.js";
import { allRoles, type RoleGraph, roleGraph, type RoleRow, ROLES, touchVo, withInherited } from "./vo.js";

const DEFAULTS: Pick<RoleRow, "inherits" | "description"> = { inherits: [], description: null };
const MAX_ROLES = 2000;

export function toRoleSpec({ name, inherits, description }: RoleRow): RoleSpec {
  return { name, ...withoutBlanks({ inherits, description }) };
}

export function checkRolesExist(graph: RoleGraph, roles: readonly string[] | undefined, field: string): void {
  roles?.forEach((role, index) => {
    if (graph.has(role)) return;
    const known = [...graph.keys()].slice(0, 20).join(", ") || "none yet";
    throw new GuildhallError("not-found", `There is no role ${quote(role)}. The VO's roles: ${known}.`, {
      field: `${field}[${index}]`,
    });
  });
}

function checkInheritance(graph: RoleGraph, { name, inherits = [] }: RoleSpec): void {
  checkRolesExist(graph, inherits, "inherits");
  if (!withInherited(graph, inherits).has(name)) return;
  const index = inherits.findIndex((role) => withInherited(graph, [role]).has(name));
  throw new GuildhallError("conflict", `The role ${name} would inherit itself, through ${inherits[index]}.`, {
    field: `inherits[${index}]`,
  });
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
  if (rows.size > MAX_ROLES) throw new GuildhallError("limit-exceeded", `A VO has at most ${MAX_ROLES} roles.`);
  const graph = new Map([...rows].map(([name, { inherits }]) => [name, inherits]));
  specs.forEach((spec, index) => atField(fieldOf(index), () => checkInheritance(graph, spec)));
  await putRows(db, ROLES, changed);
  touchVo(transaction, vo);
}

export async function dropRoles({ db, vo, log, transaction }: ChangeContext, names: readonly string[]): Promise<void> {
  const graph = await roleGraph(db, vo.id);
  const services = await allServices(db, vo.id);
  for (const name of names) {
    if (!graph.has(name)) throw notFound("role", name, "name");
    const heir = [...graph].find(([other, inherits]) => !names.includes(other) && inherits.includes(name))?.[0];
    const holder =
      (await someMemberWith(db, vo.id, "roles", name))?.id ?? services.find(({ roles }) => roles.includes(name))?.name;
    if (heir ?? holder) {
      const use = heir ? `the role ${heir} inherits it` : `${holder} holds it`;
      throw new GuildhallError("conflict", `The role ${name} cannot be removed while ${use}.`);
    }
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
