import type { EntitlementSpec } from "../contracts/types.js";
import { atField, GuildhallError } from "../errors.js";
import { someMemberWith } from "../registry/members.js";
import { mapPage, pageOf, putRows, rowsOf } from "../store/table.js";
import { sorted, withoutBlanks } from "./change-log.js";
import type { ChangeContext, Handlers } from "./context.js";
import { checkAcyclic, checkRemovable, grantHolder, MAX_NODES } from "./graphs.js";
import { issuerName } from "./member-issuers.js";
import { allEntitlements, entitlementGraph, type EntitlementRow, ENTITLEMENTS, touchVo } from "./vo.js";

const DEFAULTS: Omit<EntitlementRow, "voId" | "name"> = { implies: [], issuers: [], description: null };

export function toEntitlementSpec({ voId, name, ...settings }: EntitlementRow): EntitlementSpec {
  return { name, ...withoutBlanks(settings) };
}

/** Together, since one may imply another that comes later. `fieldOf` places a mistake in the request. */
export async function putEntitlements(
  context: ChangeContext,
  specs: readonly EntitlementSpec[],
  fieldOf: (index: number) => string,
): Promise<void> {
  const { db, vo, log, transaction } = context;
  const rows = new Map((await allEntitlements(db, vo.id)).map((row) => [row.name, row]));
  const changed = specs.flatMap(({ name, implies, issuers, description }) => {
    const before = rows.get(name);
    const given = {
      implies: sorted(implies),
      issuers: sorted(issuers?.map((issuer) => issuerName(context, issuer))),
      description,
    };
    const after = { voId: vo.id, name, ...log.merge(name, DEFAULTS, before, given) };
    rows.set(name, after);
    return log.compare("entitlement", name, before, after, Object.keys(DEFAULTS)) ? [after] : [];
  });
  if (changed.length === 0) return;
  if (rows.size > MAX_NODES) throw new GuildhallError("limit-exceeded", `A VO has at most ${MAX_NODES} entitlements.`);
  const graph = new Map([...rows].map(([name, { implies }]) => [name, implies]));
  specs.forEach(({ name, implies }, index) =>
    atField(fieldOf(index), () => checkAcyclic("entitlement", graph, name, implies)),
  );
  await putRows(db, ENTITLEMENTS, changed);
  touchVo(transaction, vo);
}

export async function dropEntitlements(context: ChangeContext, names: readonly string[]): Promise<void> {
  const { db, vo, log, transaction } = context;
  const graph = await entitlementGraph(db, vo.id);
  for (const name of names) {
    checkRemovable(
      "entitlement",
      graph,
      name,
      names,
      (await someMemberWith(db, vo.id, "entitlements", name))?.id ?? (await grantHolder(context, "entitlement", name)),
    );
    await db.delete(ENTITLEMENTS, { voId: vo.id, name });
    touchVo(transaction, vo);
    log.removed("entitlement", name);
  }
}

export const entitlementHandlers: Handlers<"DefineEntitlement" | "RemoveEntitlement" | "ListEntitlements"> = {
  DefineEntitlement: (context, spec) => putEntitlements(context, [spec], () => ""),
  RemoveEntitlement: (context, { name }) => dropEntitlements(context, [name]),
  ListEntitlements: async ({ db, vo }, paging) =>
    mapPage(await pageOf(rowsOf(db, ENTITLEMENTS, vo.id), ["name"], paging), toEntitlementSpec),
};
