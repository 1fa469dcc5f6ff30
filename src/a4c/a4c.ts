import type { KeyObject } from "node:crypto";
import type { Site } from "../contracts/site.js";
import { GuildhallError } from "../errors.js";
import type { Limits } from "../limits.js";
import type { Database } from "../store/database.js";
import type { Facts } from "../store/facts.js";
import type { SecretBox } from "../store/secret-box.js";
import type { UsernameToken } from "../wss/security-header.js";
import {
  accountFact,
  type AccountRow,
  ACCOUNTS,
  CANCELLED_TOKENS,
  findAccount,
  newAccount,
  normalUsername,
  OPERATOR_ACCOUNT,
  saveAccount,
} from "./accounts.js";
import { AuditWriter } from "./audit-writer.js";
import { Authenticator } from "./authenticator.js";
import { ISSUERS } from "./issuers.js";
import { KeyStore, SIGNING_KEYS } from "./keys.js";
import { LocalTokens } from "./local-tokens.js";
import { passwordMatches } from "./password.js";
import { LoginThrottle } from "./throttle.js";

export const A4C_TABLES = [ACCOUNTS, CANCELLED_TOKENS, ISSUERS, SIGNING_KEYS];

/** Authentication and audit. */
export class A4C {
  readonly authenticator: Authenticator;
  readonly tokens: LocalTokens;
  readonly audit: AuditWriter;
  private readonly throttle: LoginThrottle;

  private constructor(
    private readonly database: Database,
    site: Site,
    readonly keys: KeyStore,
    readonly auditKey: KeyObject,
    box: SecretBox,
    limits: Limits,
  ) {
    this.tokens = new LocalTokens(site, keys, box);
    this.authenticator = new Authenticator(site, keys, this.tokens, limits);
    this.audit = new AuditWriter(database.calls, auditKey);
    this.throttle = new LoginThrottle(database.calls, box);
  }

  /** On first start, makes the installation's keys and the operator's account. */
  static async open(database: Database, box: SecretBox, site: Site, limits: Limits): Promise<A4C> {
    const keys = new KeyStore(box);
    await database.change("first start", async (transaction) => {
      await keys.ensureInstallationKeys(transaction);
      if (await findAccount(transaction.db, OPERATOR_ACCOUNT)) return;
      await saveAccount(transaction, { ...newAccount(OPERATOR_ACCOUNT), operator: true });
    });
    return new A4C(database, site, keys, await keys.auditKey(database.management), box, limits);
  }

  /** An unknown user, a disabled account and a wrong password get the same refusal, after the same work. */
  async checkPassword(facts: Facts, { username, password }: UsernameToken, address: string): Promise<AccountRow> {
    let privateReason = "There is no such account.";
    const checked = await this.throttle.attempt(normalUsername(username), address, async () => {
      const account = await findAccount(this.database.calls, username);
      const matches = await passwordMatches(password, account?.passwordHash);
      if (account)
        privateReason = `The account ${account.username} ${matches ? "is disabled" : "has another password"}.`;
      return account && matches && !account.disabled ? account : undefined;
    });
    if (!checked)
      throw new GuildhallError("login-failed", "The user name or the password is wrong.", { privateReason });
    // Noted as a fact, so that a change to the account from now on makes this decision stale.
    await accountFact(facts, checked.id);
    return checked;
  }
}
