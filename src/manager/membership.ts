import { accountIdentities } from "../a4c/accounts.js";
import { localIdentity } from "../a4c/local-tokens.js";
import type { Authenticated } from "../a4c/identity.js";
import { type Identity, LOCAL_ISSUER } from "../contracts/types.js";
import { acceptanceFact } from "../registry/joining.js";
import { type FindMember, linkedRows } from "../registry/links.js";
import { memberFact, type MemberRow } from "../registry/members.js";
import { hasStanding, lacking, requireStanding } from "../registry/standing.js";
import { INSTALLATION } from "../store/database.js";
import type { Moment } from "./held-grants.js";
import type { Facts } from "../store/facts.js";
import { admissionsFor, reliableAttributes, rolesFrom } from "./holdings.js";
import type { Vo } from "./vo.js";

export interface Membership {
  readonly member: MemberRow;
  /** The rows of the principal's other identities: those of their account, and those linked in this VO. */
  readonly linked: readonly MemberRow[];
}

type Settings = Pick<
  MemberRow,
  "name" | "email" | "roles" | "groups" | "entitlements" | "manager" | "providers" | "expires"
>;

export const MEMBER_DEFAULTS: Settings = {
  name: null,
  email: null,
  roles: [],
  groups: [],
  entitlements: [],
  manager: false,
  providers: [],
  expires: null,
};

/** The row of someone who is not listed, which holds nothing. */
export function unlistedMember(voId: string, { id, issuer }: Identity, now: number): MemberRow {
  const history = { suspended: null, suspendedBy: null, acceptedVersion: null, acceptedAt: null, linkedTo: null };
  return { voId, id, issuer, ...MEMBER_DEFAULTS, ...history, links: [], unlisted: true, created: new Date(now) };
}

export async function rowsOfCaller(
  facts: Facts,
  voId: string,
  who: Pick<Authenticated, "identity" | "linked" | "account">,
): Promise<{ row: MemberRow | undefined; linked: MemberRow[] }> {
  const find: FindMember = (identity) => memberFact(facts, voId, identity);
  const row = await find(who.identity);
  if (who.linked.length === 0 && !row?.linkedTo && !row?.links.length) return { row, linked: [] };
  const others = await Promise.all(who.linked.map(find));
  // One decision gets the same object for the same fact, so a set leaves each row once.
  const linked = new Set(others.filter((each) => each !== undefined));
  for (const known of [row, ...linked]) {
    if (known && (known.linkedTo ?? known.links.length > 0))
      for (const each of await linkedRows(known, find)) linked.add(each);
  }
  // A local account's other identities are the same person too, whichever way they came in.
  for (const { id } of who.account ? [] : [...linked].filter(({ issuer }) => issuer === LOCAL_ISSUER)) {
    for (const other of await accountIdentities(facts, id)) {
      const found = await find(localIdentity(other));
      if (found) for (const each of [found, ...(await linkedRows(found, find))]) linked.add(each);
    }
  }
  if (row) linked.delete(row);
  return { row, linked: [...linked] };
}

async function admittedRow({ facts, now }: Moment, vo: Vo, identity: Identity): Promise<MemberRow> {
  const accepted = vo.terms.usagePolicy && (await acceptanceFact(facts, vo.id, identity));
  const row = unlistedMember(vo.id, identity, now);
  return accepted ? { ...row, acceptedVersion: accepted.version, acceptedAt: accepted.time } : row;
}

/** The caller's membership, by list or by attributes, if it lets them act now. */
export async function membershipInStanding(
  decision: Moment,
  vo: Vo | undefined,
  who: Authenticated,
): Promise<Membership> {
  if (!vo || (who.vouchedBy !== INSTALLATION && who.vouchedBy !== vo.id)) throw lacking("not-a-member");
  const { row, linked } = await rowsOfCaller(decision.facts, vo.id, who);
  const admissions =
    vo.admissions.length > 0 ? admissionsFor(vo, who.identity.issuer, reliableAttributes(vo, who)) : [];
  const member = requireStanding(
    row ?? (admissions.length > 0 ? await admittedRow(decision, vo, who.identity) : undefined),
    linked,
    decision.now,
    vo.terms,
  );
  if (admissions.length === 0) return { member, linked };
  return { member: { ...member, roles: [...member.roles, ...rolesFrom(admissions)] }, linked };
}

/** The other identities of a local account. */
export async function accountMates(facts: Facts, { id, issuer }: Identity): Promise<Identity[]> {
  return issuer === LOCAL_ISSUER
    ? (await accountIdentities(facts, id)).filter((other) => other !== id).map(localIdentity)
    : [];
}

/** A caller's other identities: those of their account, their `linked` rows, and those rows' accounts'. */
export async function othersOf(facts: Facts, who: Authenticated, linked: readonly MemberRow[]): Promise<Identity[]> {
  const others = [...who.linked, ...linked];
  for (const row of who.account ? [] : linked) others.push(...(await accountMates(facts, row)));
  return others;
}

/** For a listed member who is not the caller. */
export async function isInStanding({ facts, now }: Moment, vo: Vo, identity: Identity): Promise<boolean> {
  const { row, linked } = await rowsOfCaller(facts, vo.id, { identity, linked: await accountMates(facts, identity) });
  return row !== undefined && hasStanding(row, linked, vo.terms, now);
}
