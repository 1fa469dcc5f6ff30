// A person in a VO: a member with their further identities, or someone who is not listed.
import type { Identity } from "../contracts/types.js";
import { finderIn, identityIn, linkedRows, sameIdentity } from "../registry/links.js";
import type { MemberRow } from "../registry/members.js";
import { lacking } from "../registry/standing.js";
import type { Caller, ReadContext } from "./context.js";
import { guessIssuer, MemberIssuers } from "./member-issuers.js";
import { candidates, type MemberName, namedMember } from "./members.js";
import { accountMates, rowsOfCaller } from "./membership.js";

export interface Person {
  /** The row that holds the membership, if there is one. */
  readonly member: MemberRow | undefined;
  readonly rows: readonly MemberRow[];
  readonly identities: readonly Identity[];
}

export async function personOf({ db, vo }: ReadContext, identity: Identity): Promise<Person> {
  const find = finderIn(db, vo.id);
  const row = await find(identity);
  const rows = row ? [row, ...(await linkedRows(row, find))] : [];
  const member = rows.find(({ linkedTo, unlisted }) => !linkedTo && !unlisted);
  return { member, rows, identities: (row ? rows : [identity]).map(identityIn) };
}

/** As it is stored, or would be. */
export async function namedIdentity(context: ReadContext, name: MemberName): Promise<Identity> {
  if ((await candidates(context, name)).length > 0) return identityIn(await namedMember(context, name));
  const identity = { id: name.id, issuer: name.issuer ?? (await guessIssuer(context, name.id)) };
  return (await MemberIssuers.load(context, [identity])).identityOf(identity);
}

/** For what needs no standing. No one gets round a suspension by leaving, joining or linking. */
export async function unsuspendedCaller(context: ReadContext): Promise<Person> {
  const { row, linked } = await rowsOfCaller(context.decision.facts, context.vo.id, context.caller);
  const rows = row ? [row, ...linked] : linked;
  if (rows.some(({ suspended }) => suspended !== null)) throw lacking("member-suspended", rows);
  return personOf(context, context.caller.identity);
}

/** All that someone is known by: `identity` first, then those of their account and those linked in the base VO. */
export async function identitiesOf(
  { vo, decision }: Pick<ReadContext, "vo" | "decision">,
  identity: Identity,
): Promise<Identity[]> {
  const own = await accountMates(decision.facts, identity);
  const { linked } = await rowsOfCaller(decision.facts, (vo.base ?? vo).id, { identity, linked: own });
  const all: Identity[] = [identity, ...own, ...linked];
  for (const row of linked) all.push(...(await accountMates(decision.facts, row)));
  return all.filter((each, index) => all.findIndex((other) => sameIdentity(other, each)) === index).map(identityIn);
}

/** Delegations and groups are in the hands of the member, under whichever identity they act. */
export function actingIdentity({ member, identity }: Caller): Identity {
  return member?.linkedTo ?? identity;
}
