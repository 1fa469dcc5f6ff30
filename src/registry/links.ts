// A further identity has a row of its own, which points at the member's. The member's row lists them all.
import type { Identity } from "../contracts/types.js";
import type { Db } from "../store/database.js";
import { type MemberRow, MEMBERS } from "./members.js";

export type FindMember = (identity: Identity) => Promise<MemberRow | undefined>;

export function sameIdentity(a: Identity, b: Identity): boolean {
  return a.id === b.id && a.issuer === b.issuer;
}

export function identityIn({ id, issuer }: Identity): Identity {
  return { id, issuer };
}

export function finderIn(db: Db, voId: string): FindMember {
  return async ({ id, issuer }) => (await db.findOneBy(MEMBERS, { voId, id, issuer })) ?? undefined;
}

function othersOf(member: MemberRow, first: MemberRow | undefined): Identity[] {
  return first ? [first, ...first.links].filter((each) => !sameIdentity(each, member)) : [];
}

/** The rows of the person's other identities. */
export async function linkedRows(member: MemberRow, find: FindMember): Promise<MemberRow[]> {
  const first = member.linkedTo ? await find(member.linkedTo) : member;
  return (await Promise.all(othersOf(member, first).map(find))).filter((row) => row !== undefined);
}

/** As `linkedRows`, for someone who has all of a VO's rows at hand. */
export function linkedAmong(rows: readonly MemberRow[]): (member: MemberRow) => MemberRow[] {
  const keyOf = ({ id, issuer }: Identity): string => `${issuer}\n${id}`;
  const byKey = new Map(rows.filter((row) => row.linkedTo ?? row.links.length > 0).map((row) => [keyOf(row), row]));
  return (member) =>
    othersOf(member, member.linkedTo ? byKey.get(keyOf(member.linkedTo)) : member).flatMap(
      (each) => byKey.get(keyOf(each)) ?? [],
    );
}
