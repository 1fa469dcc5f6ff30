import { ArrayOverlap } from "typeorm";
import { type AccountRow, ACCOUNTS } from "../a4c/accounts.js";
import { localIdentity } from "../a4c/local-tokens.js";
import { MAX_PAGE_SIZE } from "../contracts/operation.js";
import { LOCAL_ISSUER } from "../contracts/types.js";
import { type Moment, withGrants } from "../manager/held-grants.js";
import { personaOf } from "../manager/holdings.js";
import type { Vo } from "../manager/vo.js";
import type { Persona } from "../policy/facts.js";
import { bannedBy } from "../registry/bans.js";
import { holderOf, timedGrantsOf } from "../registry/grants.js";
import { linkedAmong, sameIdentity } from "../registry/links.js";
import { type MemberRow, MEMBERS, membersWithIds } from "../registry/members.js";
import { actingRow, hasStanding } from "../registry/standing.js";
import type { Db } from "../store/database.js";
import { pageOf, rowsOf } from "../store/table.js";

export interface Standing {
  readonly member: MemberRow;
  readonly persona: Persona;
}

interface Principal {
  readonly account: AccountRow;
  readonly memberships: readonly MemberRow[];
}

const isLocal = ({ issuer }: MemberRow): boolean => issuer === LOCAL_ISSUER;

/** The local accounts behind these members, by each of their identities. */
async function principalsOf(db: Db, vo: Vo, members: readonly MemberRow[]): Promise<Map<string, Principal>> {
  const ids = members.filter(isLocal).map(({ id }) => id);
  if (ids.length === 0) return new Map();
  const accounts = await db.findBy(ACCOUNTS, { identities: ArrayOverlap(ids) });
  const all = accounts.flatMap(({ identities }) => identities);
  const rows = new Map((await membersWithIds(db, vo.id, all)).filter(isLocal).map((row) => [row.id, row]));
  return new Map(
    accounts.flatMap((account) => {
      const memberships = account.identities.flatMap((id) => rows.get(id) ?? []);
      return account.identities.map((id) => [id, { account, memberships }] as const);
    }),
  );
}

/** The rows of the other identities that these members have linked. */
async function linksOf(db: Db, vo: Vo, members: readonly MemberRow[]): Promise<(member: MemberRow) => MemberRow[]> {
  const firsts = await membersWithIds(
    db,
    vo.id,
    members.flatMap(({ id, linkedTo, links }) => linkedTo?.id ?? (links.length > 0 ? id : [])),
  );
  const further = await membersWithIds(
    db,
    vo.id,
    firsts.flatMap(({ links }) => links.map(({ id }) => id)),
  );
  return linkedAmong([...firsts, ...further]);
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
  let after: string | undefined;
  do {
    const query = rowsOf(db, MEMBERS, vo.id);
    if (onlyId !== undefined) query.andWhere("row.id = :onlyId", { onlyId });
    const { items, next } = await pageOf(query, ["id", "issuer"], { limit: MAX_PAGE_SIZE, after });
    const principals = await principalsOf(db, vo, items);
    const linkedTo = await linksOf(db, vo, items);
    const grants = await timedGrantsOf(
      db,
      vo.id,
      items.flatMap(({ id, linkedTo: first }) => [id, first?.id ?? id]),
    );
    const page: Standing[] = [];
    for (const row of items) {
      const principal = isLocal(row) ? principals.get(row.id) : undefined;
      const linked = [...linkedTo(row), ...(principal?.memberships.filter(({ id }) => id !== row.id) ?? [])];
      const identities = [row, ...linked, ...(principal?.account.identities.map(localIdentity) ?? [])];
      const member = actingRow(row, linked);
      if (
        !member ||
        row.unlisted ||
        principal?.account.disabled ||
        identities.some(isBanned) ||
        !hasStanding(row, linked, vo.terms, moment.now)
      )
        continue;
      const own = grants.filter((grant) =>
        [row, row.linkedTo ?? row].some((each) => sameIdentity(each, holderOf(grant))),
      );
      page.push({
        member,
        persona: personaOf(vo, { issuer: row.issuer, id: row.id }, await withGrants(moment, vo, member, own)),
      });
    }
    yield page;
    after = next;
  } while (after);
}
