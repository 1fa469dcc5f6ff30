import { ArrayOverlap } from "typeorm";
import { type AccountRow, ACCOUNTS } from "../a4c/accounts.js";
import { TrustStore } from "../a4c/trust-store.js";
import { MAX_PAGE_SIZE } from "../contracts/operation.js";
import { type Identity, LOCAL_ISSUER } from "../contracts/types.js";
import { clashIn, type Moment, withGrants } from "../manager/held-grants.js";
import { personaOf, reachable } from "../manager/holdings.js";
import { accountMates, rowsOfCaller } from "../manager/membership.js";
import type { Vo } from "../manager/vo.js";
import type { Persona } from "../policy/facts.js";
import { bannedBy } from "../registry/bans.js";
import { grantRulesFact } from "../registry/grant-rules.js";
import { holderOf, timedGrantsOf } from "../registry/grants.js";
import { identityIn, sameIdentity } from "../registry/links.js";
import { type MemberRow, MEMBERS } from "../registry/members.js";
import { actingRow, hasStanding } from "../registry/standing.js";
import type { Db } from "../store/database.js";
import { pageOf, rowsOf } from "../store/table.js";

export interface Standing {
  readonly member: MemberRow;
  readonly persona: Persona;
}

async function accountsOf(db: Db, members: readonly MemberRow[]): Promise<Map<string, AccountRow>> {
  const ids = members.filter(({ issuer }) => issuer === LOCAL_ISSUER).map(({ id }) => id);
  const accounts = ids.length > 0 ? await db.findBy(ACCOUNTS, { identities: ArrayOverlap(ids) }) : [];
  return new Map(accounts.flatMap((account) => account.identities.map((id) => [id, account] as const)));
}

/** As for a call. Most people have one identity, and need no look-up. */
async function othersOf(
  { facts }: Moment,
  vo: Vo,
  row: MemberRow,
  account: AccountRow | undefined,
): Promise<{ linked: MemberRow[]; identities: Identity[] }> {
  if (!row.linkedTo && row.links.length === 0 && (account?.identities.length ?? 1) === 1)
    return { linked: [], identities: [row] };
  const { linked } = await rowsOfCaller(facts, vo.id, { identity: row, linked: await accountMates(facts, row) });
  const identities: Identity[] = [row, ...linked];
  for (const each of [row, ...linked]) identities.push(...(await accountMates(facts, each)));
  return { linked, identities };
}

/**
 * Who is in every feed, and what they hold, in the order of their ids. `provider` is the reader, or null for the VO
 * itself. `onlyId` narrows the search to the members with that id.
 */
export async function* membersInStanding(
  db: Db,
  vo: Vo,
  provider: string | null,
  moment: Moment,
  onlyId?: string,
): AsyncGenerator<Standing[]> {
  const isBanned = provider === null ? () => false : await bannedBy(db, vo.id, provider);
  const trust = await TrustStore.at(moment.facts, vo.id);
  const trusted = new Map([[LOCAL_ISSUER, true]]);
  const { exclusions } = await grantRulesFact(moment.facts, vo.id);
  let after: string | undefined;
  do {
    const query = rowsOf(db, MEMBERS, vo.id);
    if (onlyId !== undefined) query.andWhere("row.id = :onlyId", { onlyId });
    const { items, next } = await pageOf(query, ["id", "issuer"], { limit: MAX_PAGE_SIZE, after });
    const accounts = await accountsOf(db, items);
    const grants = await timedGrantsOf(
      db,
      vo.id,
      items.flatMap(({ id, linkedTo: first }) => [id, first?.id ?? id]),
    );
    const page: Standing[] = [];
    for (const row of items) {
      if (!trusted.has(row.issuer)) trusted.set(row.issuer, await trust.knows(row.issuer));
      const account = row.issuer === LOCAL_ISSUER ? accounts.get(row.id) : undefined;
      if (row.unlisted || !trusted.get(row.issuer) || account?.disabled) continue;
      const { linked, identities } = await othersOf(moment, vo, row, account);
      const member = actingRow(row, linked);
      if (!member || identities.some(isBanned) || !hasStanding(row, linked, vo.terms, moment.now)) continue;
      const own = grants.filter((grant) =>
        [row, row.linkedTo ?? row].some((each) => sameIdentity(each, holderOf(grant))),
      );
      const persona = personaOf(vo, identityIn(row), await withGrants(moment, vo, member, own));
      const together =
        exclusions.length > 0 && reachable(vo.roles, [...persona.roles, ...linked.flatMap(({ roles }) => roles)]);
      if (!together || !clashIn(exclusions, together)) page.push({ member, persona });
    }
    yield page;
    after = next;
  } while (after);
}
