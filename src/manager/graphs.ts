// Roles inherit and entitlements imply, under the same rules.
import { GuildhallError, quote } from "../errors.js";
import { loadGrantRules } from "../registry/grant-rules.js";
import { GRANTS } from "../registry/grants.js";
import { rowsOf } from "../store/table.js";
import type { ReadContext } from "./context.js";
import { type Graph, reachable } from "./holdings.js";
import { notFound } from "./permissions.js";

type Kind = "role" | "entitlement";

export const MAX_NODES = 2000;
const WORDS = { role: { field: "inherits", verb: "inherit" }, entitlement: { field: "implies", verb: "imply" } };

export function checkExist(kind: Kind, graph: Graph, names: readonly string[] | undefined, field: string): void {
  names?.forEach((name, index) => {
    if (graph.has(name)) return;
    const known = [...graph.keys()].slice(0, 20).join(", ") || "none yet";
    throw new GuildhallError("not-found", `There is no ${kind} ${quote(name)}. The VO's ${kind}s: ${known}.`, {
      field: `${field}[${index}]`,
    });
  });
}

export function checkAcyclic(kind: Kind, graph: Graph, name: string, next: readonly string[] = []): void {
  const { field, verb } = WORDS[kind];
  checkExist(kind, graph, next, field);
  if (!reachable(graph, next).has(name)) return;
  const index = next.findIndex((each) => reachable(graph, [each]).has(name));
  throw new GuildhallError("conflict", `The ${kind} ${name} would ${verb} itself, through ${next[index]}.`, {
    field: `${field}[${index}]`,
  });
}

/** `going` are those removed along with it. */
export function checkRemovable(
  kind: Kind,
  graph: Graph,
  name: string,
  going: readonly string[],
  holder: string | undefined,
): void {
  if (!graph.has(name)) throw notFound(kind, name, "name");
  const user = [...graph].find(([other, next]) => !going.includes(other) && next.includes(name))?.[0];
  if (user === undefined && holder === undefined) return;
  const use = user === undefined ? `${holder} holds it` : `the ${kind} ${user} ${WORDS[kind].field} it`;
  throw new GuildhallError("conflict", `The ${kind} ${name} cannot be removed while ${use}.`);
}

/** Someone or something that would have it again, if a role or an entitlement of this name came back. */
export async function grantHolder(
  { db, vo, decision }: ReadContext,
  kind: Kind,
  name: string,
): Promise<string | undefined> {
  const grant = await rowsOf(db, GRANTS, vo.id)
    .andWhere("row.kind = :kind AND row.name = :name AND coalesce(row.ends > :now, true)", {
      kind,
      name,
      now: new Date(decision.now),
    })
    .limit(1)
    .getOne();
  if (grant || kind !== "role") return grant?.holderId;
  const { delegations, exclusions, authorities } = await loadGrantRules(db, vo.id);
  if ([...delegations.values()].some(({ roles, ends }) => roles.includes(name) && ends.getTime() > decision.now))
    return "a delegation";
  if (exclusions.some(({ roles }) => roles.includes(name))) return "an exclusion";
  return authorities.some(({ roles }) => roles.some(({ role }) => role === name)) ? "a role authority" : undefined;
}
