import type { Page, Paging } from "../contracts/operation.js";
import type { Db, Transaction } from "../store/database.js";
import type { FactName, Facts } from "../store/facts.js";
import { pageOf, putRows, rowsOf, table } from "../store/table.js";
import { type VerificationKey, verificationKeys } from "../x509/certificate.js";

export interface IssuerRow {
  /** Who vouches for these keys: a VO, or the installation for the operator. */
  voId: string;
  entityId: string;
  certificates: string[];
  scopes: string[];
  audiences: string[];
  legacy: boolean;
}

export const ISSUERS = table<IssuerRow>("issuer", ["voId", "entityId"], {
  voId: "uuid",
  entityId: "text",
  certificates: "text[]",
  scopes: "text[]",
  audiences: "text[]",
  legacy: "boolean",
});

export interface TrustedIssuer extends Omit<IssuerRow, "certificates"> {
  readonly keys: readonly VerificationKey[];
}

const factName = (voId: string, entityId: string): FactName => ["issuer", voId, entityId];

export function allIssuers(db: Db, voId: string): Promise<IssuerRow[]> {
  return db.find(ISSUERS, { where: { voId }, order: { entityId: "ASC" } });
}

export function findIssuer(db: Db, voId: string, entityId: string): Promise<IssuerRow | null> {
  return db.findOneBy(ISSUERS, { voId, entityId });
}

export function listIssuers(db: Db, voId: string, paging: Paging): Promise<Page<IssuerRow>> {
  return pageOf(rowsOf(db, ISSUERS, voId), ["entityId"], paging);
}

export async function saveIssuer(transaction: Transaction, issuer: IssuerRow): Promise<void> {
  await putRows(transaction.db, ISSUERS, [issuer]);
  transaction.touch(factName(issuer.voId, issuer.entityId));
}

export async function removeIssuer(transaction: Transaction, { voId, entityId }: IssuerRow): Promise<void> {
  await transaction.db.delete(ISSUERS, { voId, entityId });
  transaction.touch(factName(voId, entityId));
}

export function issuerFact(facts: Facts, voId: string, entityId: string): Promise<TrustedIssuer | undefined> {
  return facts.get(factName(voId, entityId), async (db) => {
    const row = await findIssuer(db, voId, entityId);
    if (!row) return undefined;
    const { certificates, ...settings } = row;
    return { ...settings, keys: verificationKeys(certificates) };
  });
}
