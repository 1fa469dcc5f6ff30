// "Why do they have that?"
import type { GrantKind } from "../contracts/grants.js";
import type { Result } from "../contracts/index.js";
import { groupName } from "../policy/assertions/who.js";
import { chainOf, grantRulesFact } from "../registry/grant-rules.js";
import { type Given, grantsHeldBy } from "../registry/grants.js";
import type { Handlers } from "./context.js";
import { namedPerson } from "./grants.js";
import { isSame, lapseOf } from "./held-grants.js";
import type { Graph } from "./holdings.js";
import { denied, isManager } from "./permissions.js";
import type { Vo } from "./vo.js";

/** The shortest way from `start` to `goal`, with both ends. */
function pathIn(graph: Graph, start: string, goal: string): string[] | undefined {
  const paths = new Map([[start, [start]]]);
  for (const [name, path] of paths)
    for (const next of graph.get(name) ?? []) if (!paths.has(next)) paths.set(next, [...path, next]);
  return paths.get(goal);
}

/** How holding `start` brings `goal`. Undefined if it does not. */
function stepsFrom(vo: Vo, kind: GrantKind, start: string, goal: string): string[] | undefined {
  if (kind === "group")
    return start === groupName(goal)
      ? []
      : start.startsWith(`${groupName(goal)}/`)
        ? [`The group ${start} is within ${goal}.`]
        : undefined;
  const path = pathIn(kind === "role" ? vo.roles : vo.entitlements, start, goal);
  return path
    ?.slice(1)
    .map((next, index) => `The ${kind} ${path[index]} ${kind === "role" ? "inherits" : "implies"} ${next}.`);
}

function periodOf({ starts, ends }: Given): string {
  return `from ${starts.toISOString()}${ends ? ` until ${ends.toISOString()}` : ""}`;
}

export const traceHandlers: Handlers<"ExplainHolding"> = {
  async ExplainHolding(context, { name, ...named }) {
    const { db, vo, caller, decision } = context;
    const isOwn = isSame({ id: named.id, issuer: named.issuer ?? caller.identity.issuer }, caller.identity);
    if (!isOwn && !isManager(caller)) throw denied("Only a manager may ask about someone else.", "id");
    const person = isOwn ? caller.identity : await namedPerson(context, named);
    const rules = await grantRulesFact(decision.facts, vo.id);
    const ways: Result<"ExplainHolding">["ways"] = [];
    for (const grant of await grantsHeldBy(db, vo.id, person)) {
      const onward = stepsFrom(vo, grant.kind, grant.name, name);
      if (!onward) continue;
      const lapse = await lapseOf(decision, vo, grant);
      const delegations = chainOf(rules, grant.delegation)
        .reverse()
        .map((link) => `${link.grantorId} delegated ${link.roles.join(", ")} to ${link.holderId}, ${periodOf(link)}.`);
      const granted = `${grant.grantorId} granted the ${grant.kind} ${grant.name}, ${periodOf(grant)}.`;
      ways.push({
        stands: !lapse,
        steps: [...delegations, granted, ...onward, ...(lapse ? [`It does not count, since ${lapse}.`] : [])],
      });
    }
    const holds = ways.some(({ stands }) => stands);
    const mayBring = (kind: GrantKind, start: string, how: string): void => {
      const onward = stepsFrom(vo, kind, start, name);
      if (onward) ways.push({ stands: false, steps: [`A call can bring the ${kind} ${start}, ${how}.`, ...onward] });
    };
    for (const { issuer = person.issuer, roles } of vo.admissions)
      for (const role of issuer === person.issuer ? roles : [])
        mayBring("role", role, "by attributes that an admission takes");
    for (const [entitlement, issuers] of vo.entitlementIssuers)
      if (issuers.includes(person.issuer)) mayBring("entitlement", entitlement, "if their issuer asserts it");
    for (const authority of rules.authorities)
      for (const { role } of authority.roles)
        mayBring("role", role, `in an attribute certificate from ${authority.name}`);
    return { holds, ways };
  },
};
