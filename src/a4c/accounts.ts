import { randomUUID } from "node:crypto";
import { ArrayOverlap, LessThan, Not } from "typeorm";
import type { Page, Paging } from "../contracts/operation.js";
import { GuildhallError, quote } from "../errors.js";
import type { Db, Transaction } from "../store/database.js";
import type { FactName, Facts } from "../store/facts.js";
import { pageOf, putRows, table } from "../store/table.js";

/** A principal. Providers and VOs see one of its `identities`, and never the account. */
export interface AccountRow {
  id: string;
  username: string;
  passwordHash: string | null;
  /** The first is the default. */
  identities: string[];
  name: string | null;
  email: string | null;
  operator: boolean;
  disabled: boolean;
  /** Tokens name the generation that they were issued in. Raising it ends them all. */
  generation: number;
  /** Set if the password and the attributes are a directory's. */
  directoryId: string | null;
  attributes: Record<string, string[]>;
  created: Date;
}

export const ACCOUNTS = table<AccountRow>("account", ["id"], {
  id: "uuid",
  username: "text",
  passwordHash: "text",
  identities: "text[]",
  name: "text",
  email: "text",
  operator: "boolean",
  disabled: "boolean",
  generation: "integer",
  directoryId: "text",
  attributes: "jsonb",
  created: "timestamptz",
});

export const CANCELLED_TOKENS = table<{ accountId: string; tokenId: string; expires: Date }>(
  "cancelled_token",
  ["accountId", "tokenId"],
  { accountId: "uuid", tokenId: "text", expires: "timestamptz" },
);

/** The account whose token the server leaves in its data folder. It has no password, and cannot be changed. */
export const OPERATOR_ACCOUNT = "operator";
const KEEP_CANCELLED_MS = 86_400_000;

const factName = (id: string): FactName => ["account", id];
const holderName = (identity: string): FactName => ["identity holder", identity];

function normalUsername(username: string): string {
  return username.normalize("NFC").toLowerCase();
}

export function newAccount(username: string): AccountRow {
  return {
    id: randomUUID(),
    username: normalUsername(username),
    passwordHash: null,
    identities: [normalUsername(username)],
    name: null,
    email: null,
    operator: false,
    disabled: false,
    generation: 0,
    directoryId: null,
    attributes: {},
    created: new Date(),
  };
}

export function findAccount(db: Db, username: string): Promise<AccountRow | null> {
  return db.findOneBy(ACCOUNTS, { username: normalUsername(username) });
}

export function listAccounts(db: Db, paging: Paging): Promise<Page<AccountRow>> {
  return pageOf(db.createQueryBuilder(ACCOUNTS, "row"), ["username"], paging);
}

export function identityHolder(db: Db, identities: string[], except?: string): Promise<AccountRow | null> {
  return db.findOneBy(ACCOUNTS, { identities: ArrayOverlap(identities), ...(except && { id: Not(except) }) });
}

/** Under the installation's lock, which is what keeps an identity with one principal. */
export async function saveAccount(transaction: Transaction, account: AccountRow): Promise<void> {
  const other = await identityHolder(transaction.db, account.identities, account.id);
  const taken = account.identities.find((id) => other?.identities.includes(id));
  if (taken !== undefined) {
    throw new GuildhallError("conflict", `The identity ${quote(taken)} belongs to another account.`, {
      field: "identities",
    });
  }
  await putRows(transaction.db, ACCOUNTS, [account]);
  transaction.touch(factName(account.id));
  for (const identity of account.identities) transaction.touch(holderName(identity));
}

export async function removeAccount(transaction: Transaction, { id }: AccountRow): Promise<void> {
  await transaction.db.delete(ACCOUNTS, { id });
  transaction.touch(factName(id));
}

export async function cancelToken(
  transaction: Transaction,
  accountId: string,
  tokenId: string,
  expires: number,
): Promise<void> {
  const { db } = transaction;
  await db.delete(CANCELLED_TOKENS, { accountId, expires: LessThan(new Date(Date.now() - KEEP_CANCELLED_MS)) });
  await putRows(db, CANCELLED_TOKENS, [{ accountId, tokenId, expires: new Date(expires) }]);
  transaction.touch(factName(accountId));
}

export interface AccountFact {
  readonly account: AccountRow;
  readonly cancelled: ReadonlySet<string>;
}

export function accountFact(facts: Facts, id: string): Promise<AccountFact | undefined> {
  return facts.get(factName(id), async (db) => {
    const account = await db.findOneBy(ACCOUNTS, { id });
    const cancelled = await db.findBy(CANCELLED_TOKENS, { accountId: id });
    return account ? { account, cancelled: new Set(cancelled.map(({ tokenId }) => tokenId)) } : undefined;
  });
}

export async function accountHolding(facts: Facts, identity: string): Promise<AccountRow | undefined> {
  const id = await facts.get(holderName(identity), async (db) => (await identityHolder(db, [identity]))?.id);
  const account = id ? (await accountFact(facts, id))?.account : undefined;
  return account?.identities.includes(identity) ? account : undefined;
}

/** All the identities of the account that has this one. */
export async function accountIdentities(facts: Facts, identity: string): Promise<string[]> {
  return (await accountHolding(facts, identity))?.identities ?? [];
}
