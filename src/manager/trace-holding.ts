// "Why do they have that?"
import type { GrantKind } from "../contracts/grants.js";
import type { Result } from "../contracts/index.js";
import { groupName } from "../policy/assertions/who.js";
import { chainOf, grantRulesFact } from "../registry/grant-rules.js";
import { type Given, grantsHeldBy } from "../registry/grants.js";
import { sameIdentity } from "../registry/links.js";
import type { Handlers } from "./context.js";
import { namedPerson } from "./grants.js";
import { lapseOf } from "./held-grants.js";
import type { Graph } from "./holdings.js";
import { ofMember } from "./members.js";
import { denied, isManager } from "./permissions.js";
import { actingIdentity } from "./persons.js";
import type { Vo } from "./vo.js";

const MAX_WAYS = 50;
const MAX_STEPS = 20;

/** For each name that brings `goal`, the next on the shortest way there. */
function towards(graph: Graph, goal: string): Map<string, string | undefined> {
  const bringers = new Map<string, string[]>();
  for (const [name, brought] of graph)
    for (const each of brought) (bringers.get(each) ?? bringers.set(each, []).get(each))?.push(name);
  const next = new Map<string, string | undefined>([[goal, undefined]]);
  for (const name of next.keys())
    for (const bringer of bringers.get(name) ?? []) if (!next.has(bringer)) next.set(bringer, name);
  return next;
}

/** Gives how holding something brings `goal`, or undefined if it does not. */
function stepsTo(vo: Vo, goal: string): (kind: GrantKind, start: string) => string[] | undefined {
  const ways = { role: towards(vo.roles, goal), entitlement: towards(vo.entitlements, goal) };
  return (kind, start) => {
    if (kind === "group")
      return start === groupName(goal)
        ? []
        : start.startsWith(`${groupName(goal)}/`)
          ? [`The group ${start} is within ${goal}.`]
          : undefined;
    if (!ways[kind].has(start)) return undefined;
    const steps: string[] = [];
    for (let name = start; name !== goal;) {
      const next = (steps.length < MAX_STEPS ? ways[kind].get(name) : undefined) ?? goal;
      steps.push(`The ${kind} ${name} ${kind === "role" ? "inherits" : "implies"} ${next}.`);
      name = next;
    }
    return steps;
  };
}

function periodOf({ starts, ends }: Given): string {
  return `from ${starts.toISOString()}${ends ? ` until ${ends.toISOString()}` : ""}`;
}

export const traceHandlers: Handlers<"ExplainHolding"> = {
  async ExplainHolding(context, { name, ...named }) {
    const { db, vo, caller, decision } = context;
    const isOwn = sameIdentity({ id: named.member, issuer: named.issuer ?? caller.identity.issuer }, caller.identity);
    if (!isOwn && !isManager(caller)) throw denied("Only a manager may ask about someone else.", "member");
    const person = isOwn ? actingIdentity(caller) : await ofMember(context, named, namedPerson);
    const rules = await grantRulesFact(decision.facts, vo.id);
    const stepsFrom = stepsTo(vo, name);
    const ways: Result<"ExplainHolding">["ways"] = [];
    for (const grant of await grantsHeldBy(db, vo.id, person)) {
      const onward = stepsFrom(grant.kind, grant.name);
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
      const onward = ways.length < MAX_WAYS && stepsFrom(kind, start);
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
