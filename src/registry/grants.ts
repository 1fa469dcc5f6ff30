import type { GrantKind } from "../contracts/grants.js";
import type { Identity } from "../contracts/types.js";
import type { Db, Transaction } from "../store/database.js";
import type { FactName, Facts } from "../store/facts.js";
import { rowsOf, rowsWhere, table } from "../store/table.js";

/** What grants and delegations have in common. */
export interface Given {
  id: string;
  voId: string;
  holderId: string;
  holderIssuer: string;
  grantorId: string;
  grantorIssuer: string;
  starts: Date;
  ends: Date | null;
}

export interface GrantRow extends Given {
  kind: GrantKind;
  name: string;
  /** It only says who put this in the member's own row, which is what counts. */
  listed: boolean;
  delegation: string | null;
}

export const GIVEN_COLUMNS = {
  id: "uuid",
  voId: "uuid",
  holderId: "text",
  holderIssuer: "text",
  grantorId: "text",
  grantorIssuer: "text",
  starts: "timestamptz",
  ends: "timestamptz",
} as const;

export const GRANTS = table<GrantRow>("member_grant", ["id"], {
  ...GIVEN_COLUMNS,
  kind: "text",
  name: "text",
  listed: "boolean",
  delegation: "uuid",
});

/** The list in a member's row for each kind. */
export const GRANT_LISTS = { role: "roles", group: "groups", entitlement: "entitlements" } as const;

export const holderOf = ({ holderId, holderIssuer }: Given): Identity => ({ id: holderId, issuer: holderIssuer });
export const grantorOf = ({ grantorId, grantorIssuer }: Given): Identity => ({ id: grantorId, issuer: grantorIssuer });

export function partiesOf(
  holder: Identity,
  grantor: Identity,
): Pick<Given, `${"holder" | "grantor"}${"Id" | "Issuer"}`> {
  return { holderId: holder.id, holderIssuer: holder.issuer, grantorId: grantor.id, grantorIssuer: grantor.issuer };
}

export function inPeriod({ starts, ends }: Given, now: number): boolean {
  return starts.getTime() <= now && now < (ends?.getTime() ?? Infinity);
}

const factName = (voId: string, { issuer, id }: Identity): FactName => ["grants", voId, issuer, id];

export function touchGrants(transaction: Transaction, voId: string, holder: Identity): void {
  transaction.touch(factName(voId, holder));
}

export function grantsHeldBy(db: Db, voId: string, { id, issuer }: Identity): Promise<GrantRow[]> {
  return rowsWhere(db, GRANTS, "vo_id = $1 AND holder_id = $2 AND holder_issuer = $3 ORDER BY starts", [
    voId,
    id,
    issuer,
  ]);
}

/** Those that are not listed, of everyone with one of these ids. */
export function timedGrantsOf(db: Db, voId: string, ids: readonly string[]): Promise<GrantRow[]> {
  return rowsOf(db, GRANTS, voId).andWhere("NOT row.listed AND row.holderId = ANY(:ids)", { ids }).getMany();
}

/** Those that are not listed. One under a delegation that is gone may linger here, and does not stand. */
export function grantsFact(facts: Facts, voId: string, holder: Identity): Promise<GrantRow[]> {
  return facts.get(factName(voId, holder), async (db) =>
    (await grantsHeldBy(db, voId, holder)).filter(({ listed }) => !listed),
  );
}
