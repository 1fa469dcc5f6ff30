import type { Page, Paging } from "../contracts/operation.js";
import type { Db, Transaction } from "../store/database.js";
import type { FactName } from "../store/facts.js";
import { pageOf, putRows, rowsOf, table } from "../store/table.js";

/** What holds for an issuer, or for all the issuers of one metadata source. */
export interface IssuerRules {
  /** Who vouches for the keys: a VO, or the installation for the operator. */
  voId: string;
  scopes: string[];
  audiences: string[];
  legacy: boolean;
  idAttribute: string | null;
  /** With no entry, every attribute is accepted. With no values, every value. */
  accept: { name: string; values?: string[] }[];
  allowCbc: boolean;
  queryAttributes: string[];
  peer: boolean;
  caCertificates: string[];
  /** The URLs that the operator set need no entry in the allow-list. */
  setByOperator: boolean;
}

export interface IssuerRow extends IssuerRules {
  entityId: string;
  certificates: string[];
  senders: string[];
  authorities: string[];
  crls: string[];
  knownCertificates: string[];
  attributeAuthority: string | null;
}

export const RULE_COLUMNS = {
  voId: "uuid",
  scopes: "text[]",
  audiences: "text[]",
  legacy: "boolean",
  idAttribute: "text",
  accept: "jsonb",
  allowCbc: "boolean",
  queryAttributes: "text[]",
  peer: "boolean",
  caCertificates: "text[]",
  setByOperator: "boolean",
} as const;

export const ISSUERS = table<IssuerRow>("issuer", ["voId", "entityId"], {
  ...RULE_COLUMNS,
  entityId: "text",
  certificates: "text[]",
  senders: "text[]",
  authorities: "text[]",
  crls: "text[]",
  knownCertificates: "text[]",
  attributeAuthority: "text",
});

/** A VO's issuers and metadata sources are one fact. */
export const trustFactName = (voId: string): FactName => ["trust", voId];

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
  transaction.touch(trustFactName(issuer.voId));
}

export async function removeIssuer(transaction: Transaction, { voId, entityId }: IssuerRow): Promise<void> {
  await transaction.db.delete(ISSUERS, { voId, entityId });
  transaction.touch(trustFactName(voId));
}
