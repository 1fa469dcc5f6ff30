import type { Authenticated } from "../a4c/identity.js";
import type { Identity } from "../contracts/types.js";
import { memberFact, type MemberRow } from "../registry/members.js";
import { requireStanding } from "../registry/standing.js";
import { INSTALLATION } from "../store/database.js";
import type { Moment } from "./held-grants.js";
import { admissionsFor, reliableAttributes, rolesFrom } from "./holdings.js";
import type { Vo } from "./vo.js";

export interface Membership {
  readonly member: MemberRow;
  /** The memberships of the principal's other identities. */
  readonly linked: readonly MemberRow[];
}

/** The row of someone who is not listed, which holds nothing. */
export function unlistedMember(voId: string, { id, issuer }: Identity, now: number): MemberRow {
  const nothing = {
    name: null,
    email: null,
    roles: [],
    groups: [],
    entitlements: [],
    manager: false,
    providers: [],
    expires: null,
  };
  return { voId, id, issuer, ...nothing, unlisted: true, suspended: null, created: new Date(now) };
}

/** The caller's membership, by list or by attributes, if it lets them act now. */
export async function membershipInStanding(
  { facts, now }: Moment,
  vo: Vo | undefined,
  who: Authenticated,
): Promise<Membership> {
  if (!vo || (who.vouchedBy !== INSTALLATION && who.vouchedBy !== vo.id))
    return { member: requireStanding(undefined, [], now), linked: [] };
  const [row, ...others] = await Promise.all(
    [who.identity, ...who.linked].map((each) => memberFact(facts, vo.id, each)),
  );
  const linked = others.filter((each) => each !== undefined);
  const admissions =
    vo.admissions.length > 0 ? admissionsFor(vo, who.identity.issuer, reliableAttributes(vo, who)) : [];
  const member = requireStanding(
    row ?? (admissions.length > 0 ? unlistedMember(vo.id, who.identity, now) : undefined),
    linked,
    now,
  );
  if (admissions.length === 0) return { member, linked };
  return { member: { ...member, roles: [...member.roles, ...rolesFrom(admissions)] }, linked };
}

export async function identitiesOf(_moment: Moment, _vo: Vo, identity: Identity): Promise<Identity[]> {
  return [identity];
}

export async function isInStanding({ facts, now }: Moment, vo: Vo, identity: Identity): Promise<boolean> {
  const row = await memberFact(facts, vo.id, identity);
  return !!row && row.suspended === null && (row.expires?.getTime() ?? Infinity) > now;
}
