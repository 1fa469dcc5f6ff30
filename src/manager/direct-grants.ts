// What a member's own row lists is a grant too. This keeps the record of who gave it, and when.
import type { GrantKind } from "../contracts/grants.js";
import type { Identity } from "../contracts/types.js";
import { loadGrantRules } from "../registry/grant-rules.js";
import { GRANT_LISTS, holderOf, touchGrants } from "../registry/grants.js";
import type { MemberRow } from "../registry/members.js";
import type { ChangeContext } from "./context.js";
import { dropDelegation } from "./delegations.js";
import { checkExclusions } from "./exclusions.js";
import { dismissGroupManagers } from "./groups.js";
import { identityKey } from "./members.js";
import { checkBaseMembers, leaveOperativeVos } from "./operative-participants.js";

export interface MemberChange {
  readonly before: MemberRow | undefined;
  readonly after: MemberRow;
  /** Its place in the request. */
  readonly field: string;
}

const KINDS = Object.keys(GRANT_LISTS) as GrantKind[];
const ROWS = "unnest($2::text[], $3::text[], $4::text[], $5::text[])";

/** As columns: the holders' ids and issuers, and the kinds and names that `row` has and `other` lacks. */
function surplus(pairs: readonly (readonly [row: MemberRow | undefined, other: MemberRow | undefined])[]): string[][] {
  const rows = pairs.flatMap(([row, other]) =>
    KINDS.flatMap((kind) =>
      row
        ? row[GRANT_LISTS[kind]]
            .filter((name) => !other?.[GRANT_LISTS[kind]].includes(name))
            .map((name) => [row.id, row.issuer, kind, name])
        : [],
    ),
  );
  return [0, 1, 2, 3].map((column) => rows.map((row) => row[column] ?? ""));
}

export async function noteDirectGrants(context: ChangeContext, changes: readonly MemberChange[]): Promise<void> {
  const { db, vo, caller, decision } = context;
  if (changes.length === 0) return;
  await checkBaseMembers(
    context,
    changes.flatMap(({ before, after }) => (before ? [] : after)),
  );
  const gaining = changes.filter(({ before, after }) => after.roles.some((role) => !before?.roles.includes(role)));
  await checkExclusions(
    context,
    gaining.map(({ after, field }) => ({ ...after, field })),
  );
  const lost = surplus(changes.map(({ before, after }) => [before, after]));
  if (lost[0]?.length)
    await db.query(
      `DELETE FROM member_grant WHERE vo_id = $1 AND listed AND (holder_id, holder_issuer, kind, name) IN (SELECT * FROM ${ROWS})`,
      [vo.id, ...lost],
    );
  const gained = surplus(changes.map(({ before, after }) => [after, before]));
  if (!gained[0]?.length) return;
  await db.query(
    `INSERT INTO member_grant (id, vo_id, holder_id, holder_issuer, kind, name, grantor_id, grantor_issuer, listed, starts)
     SELECT gen_random_uuid(), $1, new.*, $6, $7, true, $8 FROM ${ROWS} AS new`,
    [vo.id, ...gained, caller.identity.id, caller.identity.issuer, new Date(decision.now)],
  );
}

/** So that someone who is added again starts with nothing. */
export async function endGrantsOf(context: ChangeContext, members: readonly Identity[]): Promise<void> {
  const { db, vo, transaction } = context;
  if (members.length === 0) return;
  await db.query(
    "DELETE FROM member_grant WHERE vo_id = $1 AND (holder_id, holder_issuer) IN (SELECT * FROM unnest($2::text[], $3::text[]))",
    [vo.id, members.map(({ id }) => id), members.map(({ issuer }) => issuer)],
  );
  for (const member of members) touchGrants(transaction, vo.id, member);
  const keys = new Set(members.map(identityKey));
  const isLeaving = (identity: Identity): boolean => keys.has(identityKey(identity));
  for (const delegation of (await loadGrantRules(db, vo.id)).delegations.values()) {
    if (isLeaving(holderOf(delegation))) await dropDelegation(context, delegation);
  }
  await dismissGroupManagers(context, isLeaving);
  await leaveOperativeVos(context, members);
}
