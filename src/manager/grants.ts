import { randomUUID } from "node:crypto";
import type { SelectQueryBuilder } from "typeorm";
import type { Grant } from "../contracts/grants.js";
import type { Input } from "../contracts/index.js";
import type { Identity } from "../contracts/types.js";
import { GuildhallError } from "../errors.js";
import { groupName } from "../policy/assertions/who.js";
import { type DelegationRow, grantRulesFact } from "../registry/grant-rules.js";
import {
  GRANT_LISTS,
  grantorOf,
  type GrantRow,
  GRANTS,
  grantsHeldBy,
  holderOf,
  partiesOf,
  touchGrants,
} from "../registry/grants.js";
import { finderIn } from "../registry/links.js";
import { pageOf, rowsOf } from "../store/table.js";
import type { ChangeContext, Handlers, ReadContext } from "./context.js";
import { checkPeriod, delegationFor, delegationsUnder, includes, requireNotSelf } from "./delegations.js";
import { checkExclusions } from "./exclusions.js";
import { checkExist } from "./graphs.js";
import { groupsManagedBy, isWithin } from "./groups.js";
import { lapseOf } from "./held-grants.js";
import { invalid } from "./issuer-rules.js";
import { MemberIssuers } from "./member-issuers.js";
import { type MemberName, namedMember, putMembers, ofMember } from "./members.js";
import { denied, isManager, notFound } from "./permissions.js";
import { actingIdentity, identitiesOf, namedIdentity } from "./persons.js";

/** Every call carries what its caller holds. Others than managers reach the lower limit first. */
const MAX_HELD = { byManager: 200, byOthers: 40 };
const MAX_GIVEN = 20_000;
const MAX_GROUP_DEPTH = 8;

/** A grant goes to the member behind a further identity. One to someone who is not listed counts once they are a member. */
export async function namedPerson(context: ReadContext, name: MemberName): Promise<Identity> {
  const identity = await namedIdentity(context, name);
  const row = await finderIn(context.db, context.vo.id)(identity);
  if (!row) (await MemberIssuers.load(context, [identity])).checkNew(identity);
  return row?.linkedTo ?? identity;
}

/** The grants that the caller has authority over and, if `orHolds`, those that they hold. */
async function grantsFor(context: ReadContext, orHolds: boolean): Promise<SelectQueryBuilder<GrantRow>> {
  const { db, vo, caller, decision } = context;
  const query = rowsOf(db, GRANTS, vo.id);
  if (isManager(caller)) return query;
  return query.andWhere(
    `(row.delegation = ANY(:delegations) OR (row.kind = 'group' AND row.name || '/' ^@ ANY(:groups))
      OR (:orHolds AND row.holderId = :callerId AND row.holderIssuer = :callerIssuer))`,
    {
      delegations: delegationsUnder(await grantRulesFact(decision.facts, vo.id), actingIdentity(caller)),
      groups: (await groupsManagedBy(context)).map((group) => `${group}/`),
      orHolds,
      callerId: actingIdentity(caller).id,
      callerIssuer: actingIdentity(caller).issuer,
    },
  );
}

export async function toGrant({ decision, vo }: ReadContext, row: GrantRow): Promise<Grant> {
  const optional = { ends: row.ends ?? undefined, delegation: row.delegation ?? undefined };
  return {
    ...row,
    ...optional,
    holder: holderOf(row),
    grantor: grantorOf(row),
    stands: !(await lapseOf(decision, vo, row)),
  };
}

export async function namedGrant(context: ReadContext, id: string, orHolds: boolean, field = "id"): Promise<GrantRow> {
  const grant = await (await grantsFor(context, orHolds)).andWhere("row.id = :id", { id }).getOne();
  if (!grant) throw notFound("grant", id, field);
  return grant;
}

/** A group may be a ban. And a manager could name a friend for a group below theirs, to be let in or out by them. */
async function checkGroupChange(context: ChangeContext, person: Identity, group: string): Promise<void> {
  await requireNotSelf(context, person);
  for (const identity of await identitiesOf(context, person)) {
    const above = (await groupsManagedBy(context, identity)).filter((each) => each !== group);
    if (isWithin(group, above))
      throw denied(`${person.id} manages a group above this one, so only a manager of the VO may do this.`);
  }
}

/** Refuses unless the caller may make this grant. Returns the delegation that lets them, if one does. */
async function authorityFor(
  context: ChangeContext,
  to: Identity,
  grant: Pick<GrantRow, "kind" | "name" | "starts" | "ends">,
): Promise<DelegationRow | undefined> {
  if (isManager(context.caller)) return undefined;
  if (grant.kind === "role") {
    const obstacle = ({ people }: DelegationRow): string | undefined =>
      includes(people, to) ? undefined : `it does not extend to ${to.id}`;
    return delegationFor(context, { ...grant, to, roles: [grant.name], obstacle });
  }
  if (grant.kind === "entitlement") throw denied("Only a manager of the VO grants an entitlement.");
  if (!isWithin(grant.name, await groupsManagedBy(context)))
    throw denied("Only a manager of the VO, or of the group, may do this.");
  await checkGroupChange(context, to, grant.name);
  return undefined;
}

async function makeRoom({ db, vo, caller, decision }: ChangeContext, to: Identity): Promise<void> {
  const held = (await grantsHeldBy(db, vo.id, to)).filter(({ listed }) => !listed);
  const past = held.filter(({ ends }) => ends && ends.getTime() <= decision.now);
  const limit = isManager(caller) ? MAX_HELD.byManager : MAX_HELD.byOthers;
  if (held.length - past.length >= limit)
    throw new GuildhallError("limit-exceeded", `${to.id} holds ${limit} grants already.`);
  for (const { id } of held.length >= limit ? past : []) await db.delete(GRANTS, { id });
  const { id: grantorId, issuer: grantorIssuer } = actingIdentity(caller);
  if (!isManager(caller) && (await db.countBy(GRANTS, { voId: vo.id, grantorId, grantorIssuer })) >= MAX_GIVEN) {
    throw new GuildhallError("limit-exceeded", `You have made ${MAX_GIVEN} grants. Revoke some.`);
  }
}

async function addGrant(context: ChangeContext, input: Input<"AddGrant">): Promise<{ id: string }> {
  const { db, vo, caller, decision, log, transaction } = context;
  const { kind, starts = new Date(decision.now), ends = null } = input;
  // Before the person is looked up, which would tell any member who the others are.
  const hasAuthority =
    isManager(caller) ||
    (await groupsManagedBy(context)).length +
      delegationsUnder(await grantRulesFact(decision.facts, vo.id), actingIdentity(caller)).length >
      0;
  if (!hasAuthority) throw denied("Only a manager of the VO or of a group, or someone with a delegation, may do this.");
  const name = kind === "group" ? groupName(input.name) : input.name;
  if (kind === "group" && (!name || name.split("/").length > MAX_GROUP_DEPTH))
    throw invalid("name", `A group's name has 1 to ${MAX_GROUP_DEPTH} parts.`);
  if (kind !== "group") checkExist(kind, kind === "role" ? vo.roles : vo.entitlements, [name], "name");
  checkPeriod(starts, ends, decision.now);
  const to = await ofMember(context, input, namedPerson);
  const delegation = await authorityFor(context, to, { kind, name, starts, ends });

  await makeRoom(context, to);
  const row: GrantRow = {
    id: randomUUID(),
    voId: vo.id,
    ...partiesOf(to, actingIdentity(caller)),
    kind,
    name,
    listed: false,
    delegation: delegation?.id ?? null,
    starts,
    ends: ends ?? delegation?.ends ?? null,
  };
  await db.insert(GRANTS, row);
  touchGrants(transaction, vo.id, to);

  const member = await finderIn(db, vo.id)(to);
  if (kind === "role") await checkExclusions(context, [member ?? { ...to, roles: [] }]);
  if (!member && vo.admissions.length === 0)
    log.warnings.push(`${to.id} is not a member, and the grant counts only once they are.`);
  log.compare("grant", to.id, undefined, row, ["id", "kind", "name", "starts", "ends"]);
  return { id: row.id };
}

export const grantHandlers: Handlers<"AddGrant" | "RevokeGrant" | "ListGrants"> = {
  AddGrant: addGrant,

  async RevokeGrant(context, { id }) {
    const { db, vo, log, transaction } = context;
    const grant = await namedGrant(context, id, false);
    const holder = holderOf(grant);
    if (grant.kind === "group" && !isManager(context.caller)) await checkGroupChange(context, holder, grant.name);
    if (grant.listed) {
      const list = GRANT_LISTS[grant.kind];
      const kept = (await namedMember(context, holder))[list].filter((name) => name !== grant.name);
      await putMembers(context, [{ ...holder, [list]: kept }], () => "");
      return;
    }
    await db.delete(GRANTS, { id });
    touchGrants(transaction, vo.id, holder);
    log.removed("grant", holder.id, `${id}, of the ${grant.kind} ${grant.name}`);
  },

  async ListGrants(context, { member, kind, name, ...paging }) {
    const query = await grantsFor(context, true);
    if (member !== undefined) query.andWhere("row.holderId = :member", { member });
    if (kind !== undefined) query.andWhere("row.kind = :kind", { kind });
    if (name !== undefined) query.andWhere("row.name = :name", { name });
    const { items: rows, next } = await pageOf(query, ["holderId", "holderIssuer", "id"], paging);
    const items: Grant[] = [];
    for (const row of rows) items.push(await toGrant(context, row));
    return { items, next };
  },
};
