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

interface Naming {
  /** The reservation's. */
  readonly id: string;
  readonly users: readonly NamedUser[];
  readonly operativeId: string | undefined;
  /** Whether no one is to gain anything. */
  readonly takingOnly?: boolean;
}

/**
 * The operative VO's members that change if a reservation has these users, who come first. They lose the roles that
 * reservations gave them, except those that a running one still gives.
 */
export async function membersFor(
  context: ChangeContext,
  reservations: readonly ReservationRow[],
  { id, users, operativeId, takingOnly }: Naming,
): Promise<{ members: NamedUser[]; holders: NamedUser[] }> {
  const inBase = await listed(context, context.vo.id, users);
  const named = users.map((user) => ({ ...user, ...identityIn(inBase.get(identityKey(user))?.linkedTo ?? user) }));
  const concerned = [...named, ...(reservations.find((row) => row.id === id)?.holders ?? [])];
  const rows = operativeId ? await listed(context, operativeId, concerned) : undefined;
  const others = reservations.filter((row) => row.id !== id && !hasEnded(row, context.decision.now));
  const given = rolesByPerson(reservations.flatMap(({ holders }) => holders));
  const kept = rolesByPerson([...named, ...others.flatMap(({ holders }) => holders)]);
  const gained = rolesByPerson(takingOnly ? [] : named);
  const members = new Map<string, NamedUser>();
  for (const person of concerned) {
    const key = identityKey(person);
    if (!rows?.has(key) && !gained.has(key)) continue;
    const held = rows?.get(key)?.roles.filter((role) => !given.get(key)?.has(role) || kept.get(key)?.has(role));
    members.set(key, { ...identityIn(person), roles: sorted([...(held ?? []), ...(gained.get(key) ?? [])]) });
  }
  return { members: [...members.values()], holders: named.filter(({ roles }) => roles) };
}

function rolesByPerson(holders: readonly NamedUser[]): Map<string, Set<string>> {
  const found = new Map<string, Set<string>>();
  for (const { roles = [], ...person } of holders)
    found.set(identityKey(person), new Set([...(found.get(identityKey(person)) ?? []), ...roles]));
  return found;
}
