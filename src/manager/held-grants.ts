// Which grants stand. A chain of delegations is walked at every decision, so a break in it counts at once.
import type { Identity } from "../contracts/types.js";
import { GuildhallError } from "../errors.js";
import { chainOf, type DelegationRow, type ExclusionRow, grantRulesFact } from "../registry/grant-rules.js";
import { GRANT_LISTS, type GrantRow, grantsFact, holderOf, inPeriod } from "../registry/grants.js";
import type { Facts } from "../store/facts.js";
import { type Grants, type Graph, reachable } from "./holdings.js";
import { isInStanding } from "./membership.js";
import type { Vo } from "./vo.js";

/** A decision's facts, and the moment that is asked about. */
export interface Moment {
  readonly facts: Facts;
  readonly now: number;
}

const covered = new WeakMap<DelegationRow, { graph: Graph; roles: ReadonlySet<string> }>();

export function covers({ roles: graph }: Vo, link: DelegationRow, role: string): boolean {
  if (covered.get(link)?.graph !== graph) covered.set(link, { graph, roles: reachable(graph, link.roles) });
  return covered.get(link)?.roles.has(role) === true;
}

/** Why this delegation gives no authority now, for `role` if one is named. Undefined if it does. */
export async function breakIn(moment: Moment, vo: Vo, delegation: string, role?: string): Promise<string | undefined> {
  const chain = chainOf(await grantRulesFact(moment.facts, vo.id), delegation);
  if (chain.length === 0) return "its delegation was revoked";
  for (const link of chain) {
    if (!inPeriod(link, moment.now)) return `the delegation to ${link.holderId} is outside its period`;
    if (role !== undefined && !covers(vo, link, role)) return `the delegation to ${link.holderId} does not cover it`;
    if (!(await isInStanding(moment, vo, holderOf(link)))) return `${link.holderId} is not a member in good standing`;
  }
  return undefined;
}

/** Why a grant does not stand. Undefined if it does. */
export async function lapseOf(moment: Moment, vo: Vo, grant: GrantRow): Promise<string | undefined> {
  if (grant.listed) return undefined;
  if (!inPeriod(grant, moment.now)) return "it is outside its period";
  return grant.delegation === null ? undefined : breakIn(moment, vo, grant.delegation, grant.name);
}

export async function withGrants(
  moment: Moment,
  vo: Vo,
  listed: Grants | undefined,
  timed: readonly GrantRow[],
): Promise<Grants> {
  const held = {
    roles: [...(listed?.roles ?? [])],
    groups: [...(listed?.groups ?? [])],
    entitlements: [...(listed?.entitlements ?? [])],
  };
  for (const grant of timed) if (!(await lapseOf(moment, vo, grant))) held[GRANT_LISTS[grant.kind]].push(grant.name);
  return held;
}

/** What is in someone's own row, and the other grants to them that stand. */
export async function grantsOf(moment: Moment, vo: Vo, holder: Identity, listed: Grants | undefined): Promise<Grants> {
  const timed = await grantsFact(moment.facts, vo.id, holder);
  return listed && timed.length === 0 ? listed : withGrants(moment, vo, listed, timed);
}

/** Two of `roles` that exclude each other. */
export function clashIn(exclusions: readonly ExclusionRow[], roles: ReadonlySet<string>): string | undefined {
  for (const exclusion of exclusions) {
    const [first, second] = exclusion.roles.filter((role) => roles.has(role));
    if (second) return `the roles ${first} and ${second}, which exclude each other`;
  }
  return undefined;
}

/** Grants are checked when they are made, but roles also come by attributes, by certificates and by inheritance. */
export async function requireNoClash({ facts }: Moment, vo: Vo, held: readonly ReadonlySet<string>[]): Promise<void> {
  const { exclusions } = await grantRulesFact(facts, vo.id);
  const clash = exclusions.length > 0 && clashIn(exclusions, new Set(held.flatMap((roles) => [...roles])));
  if (clash) throw new GuildhallError("policy-denied", `You hold ${clash}. Ask a manager of the VO.`);
}
