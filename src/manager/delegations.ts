// The VO's managers are the source of authority. Everyone else passes on part of a delegation that they hold.
import { randomUUID } from "node:crypto";
import type { Delegation, People } from "../contracts/grants.js";
import type { Identity } from "../contracts/types.js";
import { GuildhallError } from "../errors.js";
import {
  chainOf,
  type DelegationRow,
  DELEGATIONS,
  type GrantRules,
  grantRulesFact,
  touchGrantRules,
} from "../registry/grant-rules.js";
import { type Given, grantorOf, holderOf, partiesOf } from "../registry/grants.js";
import { sameIdentity } from "../registry/links.js";
import { inScope } from "../saml/attributes.js";
import { pageOf, rowsOf } from "../store/table.js";
import { dnId } from "../x509/dn.js";
import { sorted } from "./change-log.js";
import type { ChangeContext, Handlers, ReadContext } from "./context.js";
import { checkExist } from "./graphs.js";
import { breakIn, covers } from "./held-grants.js";
import { invalid } from "./issuer-rules.js";
import { issuerName } from "./member-issuers.js";
import { namedMember, ofMember } from "./members.js";
import { denied, isManager, notFound } from "./permissions.js";
import { actingIdentity, identitiesOf } from "./persons.js";

const MAX_DELEGATIONS = 5000;
const MAX_BELOW_ONE = 100;
const MAX_NAMED = 200;

/** What someone wants to do under a delegation. */
export interface Wish extends Pick<Given, "starts" | "ends"> {
  readonly to: Identity;
  readonly roles: readonly string[];
  /** What else stands in the way, for one link of the chain. */
  readonly obstacle: (link: DelegationRow) => string | undefined;
}

export function includes({ issuer, scopes = [], ids = [] }: People, person: Identity): boolean {
  if (person.issuer !== issuer) return false;
  return scopes.length + ids.length === 0 || ids.includes(person.id) || inScope(person.id, scopes);
}

export function checkPeriod(starts: Date, ends: Date | null | undefined, now: number): void {
  if (ends && ends.getTime() <= Math.max(starts.getTime(), now))
    throw invalid("ends", "The end must be after the start, and not past.");
}

export async function requireNotSelf(context: ReadContext, to: Identity): Promise<void> {
  const { caller } = context;
  const own = [...caller.linked, ...(await identitiesOf(context, caller.identity))];
  if (own.some((each) => sameIdentity(each, to)))
    throw denied("No one grants to themselves, or changes their own grants.", "id");
}

async function obstacleTo(
  context: ReadContext,
  chain: readonly DelegationRow[],
  wish: Wish,
): Promise<string | undefined> {
  const { vo } = context;
  for (const link of chain) {
    const beyond = wish.roles.find((role) => !covers(vo, link, role));
    if (beyond !== undefined) return `it does not cover the role ${beyond}`;
    if ((wish.ends ?? link.ends) > link.ends || wish.starts >= link.ends)
      return `it ends at ${link.ends.toISOString()}`;
    // Or two people could grant to each other what neither may grant to themselves.
    if ((await identitiesOf(context, holderOf(link))).some((each) => sameIdentity(each, wish.to)))
      return "it came through that very person";
    const other = wish.obstacle(link);
    if (other) return other;
  }
  return undefined;
}

/** The caller's delegation that allows `wish`, and that lasts longest. */
export async function delegationFor(context: ReadContext, wish: Wish): Promise<DelegationRow> {
  const { vo, caller, decision } = context;
  const rules = await grantRulesFact(decision.facts, vo.id);
  const own = [...rules.delegations.values()].filter((each) => sameIdentity(holderOf(each), actingIdentity(caller)));
  if (own.length === 0) throw denied("Only a manager of the VO, or someone with a delegation, may do this.");
  await requireNotSelf(context, wish.to);
  const obstacles = new Set<string>();
  for (const delegation of own.sort((a, b) => b.ends.getTime() - a.ends.getTime())) {
    const obstacle =
      (await breakIn(decision, vo, delegation.id)) ?? (await obstacleTo(context, chainOf(rules, delegation.id), wish));
    if (obstacle === undefined) return delegation;
    obstacles.add(obstacle);
  }
  throw denied(`Your delegation does not allow this: ${[...obstacles].slice(0, 5).join("; ")}.`);
}

/** The ids of the delegations that `person` holds, and of all below them. */
export function delegationsUnder(rules: GrantRules, person: Identity): string[] {
  return [...rules.delegations.keys()].filter((id) =>
    chainOf(rules, id).some((link) => sameIdentity(holderOf(link), person)),
  );
}

export async function dropDelegation(
  { db, vo, log, transaction }: ChangeContext,
  { id, holderId }: DelegationRow,
): Promise<void> {
  if (!(await db.delete(DELEGATIONS, { id })).affected) return;
  touchGrantRules(transaction, vo.id);
  log.removed("delegation", holderId, `${id}, with all below it`);
}

export const delegationHandlers: Handlers<"AddDelegation" | "RevokeDelegation" | "ListDelegations"> = {
  async AddDelegation(context, input) {
    const { db, vo, caller, decision, log, transaction } = context;
    const { starts = new Date(decision.now), ends, depth = 0 } = input;
    const rules = await grantRulesFact(decision.facts, vo.id);
    // Before the member is looked up, which would tell anyone who the members are.
    if (!isManager(caller) && delegationsUnder(rules, actingIdentity(caller)).length === 0)
      throw denied("Only a manager of the VO, or someone with a delegation, may do this.");
    const roles = sorted(input.roles) ?? [];
    if (roles.length === 0) throw invalid("roles", "Name at least one role.");
    checkExist("role", vo.roles, input.roles, "roles");
    checkPeriod(starts, ends, decision.now);
    const { issuer, scopes = [], ids = [] } = input.people;
    if (scopes.length + ids.length === 0 && (input.people.scopes ?? input.people.ids))
      throw invalid("people", "The list of people is empty. Leave it out to mean all from the issuer.");
    if (scopes.length + ids.length > MAX_NAMED) throw invalid("people", `Name at most ${MAX_NAMED} scopes and ids.`);
    const people = { issuer: issuerName(context, issuer), scopes, ids: ids.map((id) => dnId(id) ?? id) };
    const named = await ofMember(context, input, namedMember);
    const to = named.linkedTo ?? named;
    const obstacle = (link: DelegationRow): string | undefined => {
      if (link.people.issuer !== people.issuer) return `it is for people from ${link.people.issuer}`;
      return link.depth > depth
        ? undefined
        : link.depth === 0
          ? "it may not be passed on"
          : `its depth is ${link.depth}`;
    };
    const parent = isManager(caller) ? null : (await delegationFor(context, { to, roles, starts, ends, obstacle })).id;
    const root = chainOf(rules, parent).at(-1);
    const family = [...rules.delegations.keys()].filter((id) => root && chainOf(rules, id).includes(root));
    if (rules.delegations.size >= MAX_DELEGATIONS || family.length > MAX_BELOW_ONE) {
      throw new GuildhallError(
        "limit-exceeded",
        `A VO has at most ${MAX_DELEGATIONS} delegations, and ${MAX_BELOW_ONE} below one. Revoke some.`,
      );
    }
    const row = {
      id: randomUUID(),
      voId: vo.id,
      parent,
      ...partiesOf(to, actingIdentity(caller)),
      roles,
      people,
      depth,
      starts,
      ends,
    };
    await db.insert(DELEGATIONS, row);
    touchGrantRules(transaction, vo.id);
    log.compare("delegation", to.id, undefined, row, ["id", "roles", "people", "depth", "ends"]);
    return { id: row.id };
  },

  async RevokeDelegation(context, { id }) {
    const rules = await grantRulesFact(context.decision.facts, context.vo.id);
    const delegation = rules.delegations.get(id);
    const isTheirs = isManager(context.caller) || delegationsUnder(rules, actingIdentity(context.caller)).includes(id);
    if (!delegation || !isTheirs) throw notFound("delegation", id, "id");
    await dropDelegation(context, delegation);
  },

  async ListDelegations({ db, vo, caller, decision }, paging) {
    const query = rowsOf(db, DELEGATIONS, vo.id);
    if (!isManager(caller))
      query.andWhere("row.id = ANY(:ids)", {
        ids: delegationsUnder(await grantRulesFact(decision.facts, vo.id), actingIdentity(caller)),
      });
    const { items: rows, next } = await pageOf(query, ["holderId", "id"], paging);
    const items: Delegation[] = [];
    for (const row of rows) {
      items.push({
        ...row,
        parent: row.parent ?? undefined,
        holder: holderOf(row),
        grantor: grantorOf(row),
        stands: !(await breakIn(decision, vo, row.id)),
      });
    }
    return { items, next };
  },
};
