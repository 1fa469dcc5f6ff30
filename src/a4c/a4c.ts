import type { KeyObject } from "node:crypto";
import type { Site } from "../contracts/site.js";
import type { Limits } from "../limits.js";
import type { Database } from "../store/database.js";
import type { SecretBox } from "../store/secret-box.js";
import { ACCOUNTS, CANCELLED_TOKENS, findAccount, newAccount, OPERATOR_ACCOUNT, saveAccount } from "./accounts.js";
import { AttributeQueries } from "./attribute-authority.js";
import { AuditWriter } from "./audit-writer.js";
import { Authenticator } from "./authenticator.js";
import { BUDGETS } from "./budgets.js";
import type { Courier } from "./courier.js";
import { Decrypter } from "./decrypter.js";
import { ISSUERS } from "./issuers.js";
import { KeyStore, SIGNING_KEYS } from "./keys.js";
import { LocalTokens } from "./local-tokens.js";
import { METADATA_ENTITIES, METADATA_SOURCES } from "./metadata-store.js";
import { NETWORK_LOGINS } from "./network-logins.js";
import { NETWORK_SESSIONS } from "./network-sessions.js";
import { type DirectorySource, Passwords } from "./passwords.js";
import { Peers } from "./peers.js";
import { RADIUS_SERVERS } from "./radius-servers.js";
import { SESSIONS, Sessions } from "./sessions.js";
import { TokenCache } from "./token-cache.js";
import { UsedOnce } from "./used-once.js";

export const A4C_TABLES = [
  ACCOUNTS,
  CANCELLED_TOKENS,
  ISSUERS,
  METADATA_SOURCES,
  METADATA_ENTITIES,
  SIGNING_KEYS,
  SESSIONS,
  BUDGETS,
  RADIUS_SERVERS,
  NETWORK_LOGINS,
  NETWORK_SESSIONS,
];

export interface A4CParts {
  readonly database: Database;
  readonly box: SecretBox;
  readonly site: Site;
  readonly limits: Limits;
  readonly courier: Courier;
  readonly directory: DirectorySource | undefined;
}

/** Authentication and audit. */
export interface A4C {
  readonly authenticator: Authenticator;
  readonly passwords: Passwords;
  readonly tokens: LocalTokens;
  readonly tokenCache: TokenCache;
  readonly decrypter: Decrypter;
  readonly sessions: Sessions;
  readonly usedOnce: UsedOnce;
  readonly keys: KeyStore;
  readonly audit: AuditWriter;
  readonly auditKey: KeyObject;
}

/** On first start, makes the installation's keys and the operator's account. */
export async function openA4C({ database, box, site, limits, courier, directory }: A4CParts): Promise<A4C> {
  const keys = new KeyStore(box);
  await database.change("first start", async (transaction) => {
    await keys.ensureInstallationKeys(transaction);
    if (await findAccount(transaction.db, OPERATOR_ACCOUNT)) return;
    await saveAccount(transaction, { ...newAccount(OPERATOR_ACCOUNT), operator: true });
  });
  const db = database.calls;
  const auditKey = await keys.auditKey(db);
  const tokens = new LocalTokens(site, keys, box);
  const passwords = new Passwords(db, box, directory);
  const decrypter = new Decrypter(keys, limits);
  const tokenCache = new TokenCache(limits);
  const usedOnce = new UsedOnce(db);
  const sessions = new Sessions(box);
  const authenticator = new Authenticator({
    site,
    limits,
    usedOnce,
    sessions,
    keys,
    tokens,
    passwords,
    decrypter,
    cache: tokenCache,
    peers: new Peers(courier, limits),
    queries: new AttributeQueries(site, keys, decrypter, courier, limits),
  });
  return {
    authenticator,
    passwords,
    tokens,
    tokenCache,
    decrypter,
    sessions,
    usedOnce,
    keys,
    audit: new AuditWriter(db, auditKey),
    auditKey,
  };
}
