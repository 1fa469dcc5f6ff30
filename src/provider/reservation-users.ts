// A reservation's users, and the roles that it gives them in its operative VO.
import type { User } from "../contracts/market.js";
import type { Identity } from "../contracts/types.js";
import { placed } from "../errors.js";
import { refuseRepeats, sorted } from "../manager/change-log.js";
import type { ChangeContext } from "../manager/context.js";
import { invalid } from "../manager/issuer-rules.js";
import { identityKey } from "../manager/members.js";
import { namedIdentity } from "../manager/persons.js";
import { identityIn, sameIdentity } from "../registry/links.js";
import { type MemberRow, membersWithIds } from "../registry/members.js";
import { hasEnded, type NamedUser, type ReservationRow } from "./reservation-store.js";

const MAX_USERS = 200;

/** One who is named without roles keeps those that they had `before`. */
export async function namedUsers(
  context: ChangeContext,
  users: readonly User[],
  before: readonly NamedUser[] = [],
): Promise<NamedUser[]> {
  if (users.length === 0 || users.length > MAX_USERS) throw invalid("users", `Name 1 to ${MAX_USERS} users.`);
  const found: NamedUser[] = [];
  for (const [index, user] of users.entries()) {
    const identity = await namedIdentity(context, user).catch((error: unknown) => {
      throw placed(`users[${index}]`, error);
    });
    const roles = sorted(user.roles) ?? before.find((each) => sameIdentity(each, identity))?.roles;
    found.push({ ...identityIn(identity), ...(roles?.length && { roles }) });
  }
  refuseRepeats(found, "users", identityKey);
  return found;
}

async function listed(
  { db }: ChangeContext,
  voId: string,
  people: readonly Identity[],
): Promise<Map<string, MemberRow>> {
  const rows = await membersWithIds(db, voId, [...new Set(people.map(({ id }) => id))]);
  return new Map(rows.map((row) => [identityKey(row), row]));
}

/**
 * The operative VO's members that change if the reservation `id` has these `users`, who come first. They lose the
 * roles that reservations gave them, except those that a running one still gives.
 */
export async function membersFor(
  context: ChangeContext,
  reservations: readonly ReservationRow[],
  { id, users, operativeId }: { id: string; users: readonly NamedUser[]; operativeId: string | undefined },
): Promise<NamedUser[]> {
  const withRoles = (row: ReservationRow): NamedUser[] => row.users.filter(({ roles }) => roles);
  const given = reservations.flatMap(withRoles);
  const inBase = await listed(context, context.vo.id, [...users, ...given]);
  const personOf = (user: Identity): Identity => identityIn(inBase.get(identityKey(user))?.linkedTo ?? user);
  const former = reservations.filter((row) => row.id === id).flatMap(withRoles);
  const members = operativeId ? await listed(context, operativeId, [...users, ...former].map(personOf)) : undefined;
  const rolesOf = new Map<string, { person: Identity; roles: Set<string> }>();
  for (const user of [...users, ...former]) {
    const person = personOf(user);
    const member = members?.get(identityKey(person));
    if (member || users.includes(user)) rolesOf.set(identityKey(person), { person, roles: new Set(member?.roles) });
  }
  const heldBy = (user: Identity): Set<string> | undefined => rolesOf.get(identityKey(personOf(user)))?.roles;
  const grantOf = (user: Identity, role: string): string => `${role} ${identityKey(personOf(user))}`;
  const others = reservations.filter((row) => row.id !== id && !hasEnded(row, context.decision.now));
  const kept = new Set(
    others.flatMap(withRoles).flatMap((user) => (user.roles ?? []).map((role) => grantOf(user, role))),
  );
  for (const user of given)
    for (const role of user.roles ?? []) if (!kept.has(grantOf(user, role))) heldBy(user)?.delete(role);
  for (const user of users) for (const role of user.roles ?? []) heldBy(user)?.add(role);
  return [...rolesOf.values()].map(({ person, roles }) => ({ ...person, roles: [...roles] }));
}
