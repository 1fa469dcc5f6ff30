import { ArrayOverlap } from "typeorm";
import { type AccountRow, ACCOUNTS } from "../a4c/accounts.js";
import { MAX_PAGE_SIZE } from "../contracts/operation.js";
import { LOCAL_ISSUER } from "../contracts/types.js";
import { GuildhallError } from "../errors.js";
import { personaOf } from "../manager/holdings.js";
import type { Vo } from "../manager/vo.js";
import type { Persona } from "../policy/facts.js";
import { type MemberRow, MEMBERS, membersWithIds } from "../registry/members.js";
import { requireStanding } from "../registry/standing.js";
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

function stands(member: MemberRow, principal: Principal | undefined, now: number): boolean {
  if (member.unlisted || principal?.account.disabled) return false;
  try {
    requireStanding(member, principal?.memberships.filter(({ id }) => id !== member.id) ?? [], now);
    return true;
  } catch (error) {
    if (error instanceof GuildhallError) return false;
    throw error;
  }
}

/**
 * Who is in every feed, and what they hold, in the order of their ids. `provider` is the reader, or null for the VO
 * itself. `onlyId` narrows the search to the members with that id.
 */
export async function* membersInStanding(
  db: Db,
  vo: Vo,
  provider: string | null,
  now: number,
  onlyId?: string,
): AsyncGenerator<Standing[]> {
  let after: string | undefined;
  do {
    const query = rowsOf(db, MEMBERS, vo.id);
    if (onlyId !== undefined) query.andWhere("row.id = :onlyId", { onlyId });
    const { items, next } = await pageOf(query, ["id", "issuer"], { limit: MAX_PAGE_SIZE, after });
    const principals = await principalsOf(db, vo, items);
    yield items
      .filter((member) => stands(member, isLocal(member) ? principals.get(member.id) : undefined, now))
      .map((member) => ({ member, persona: personaOf(vo, { issuer: member.issuer, id: member.id }, member) }));
    after = next;
  } while (after);
}
