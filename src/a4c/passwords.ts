import { LRUCache } from "lru-cache";
import { GuildhallError } from "../errors.js";
import { atMost } from "../limits.js";
import type { Db } from "../store/database.js";
import type { Facts } from "../store/facts.js";
import type { SecretBox } from "../store/secret-box.js";
import { Turns } from "../store/turns.js";
import type { UsernameToken } from "../wss/security-header.js";
import { accountFact, type AccountRow, findAccount } from "./accounts.js";
import type { Directory, DirectoryEntry } from "./directory.js";
import { passwordMatches } from "./password-hash.js";
import { LoginThrottle } from "./throttle.js";

export interface DirectorySource {
  readonly directory: Directory;
  /** Keeps the account that stands for an entry. Undefined if the entry cannot have one. */
  readonly accountFor: (entry: DirectoryEntry) => Promise<AccountRow | undefined>;
}

interface Recent {
  readonly proof: string;
  readonly account: AccountRow;
}

/** A client that sends its password with every call pays for scrypt, or asks the directory, once in this time. */
const REMEMBER_MS = 60_000;

/** One name for all the spellings that a directory takes for the same, so that each does not get its own tries. */
function throttledName(username: string): string {
  return username
    .normalize("NFKC")
    .toUpperCase()
    .toLowerCase()
    .replace(/[\p{Z}\p{C}\p{Default_Ignorable_Code_Point}]/gu, "");
}

function loginFailed(privateReason: string): GuildhallError {
  return new GuildhallError("login-failed", "The user name or the password is wrong.", {
    privateReason,
    forOperator: true,
  });
}

/** An unknown user, a disabled account and a wrong password get the same refusal, after the same work. */
export class Passwords {
  private readonly throttle: LoginThrottle;
  private readonly turns = new Turns();
  private readonly recent = new LRUCache<string, Recent>({ ...atMost(10_000), ttl: REMEMBER_MS });

  constructor(
    private readonly db: Db,
    private readonly box: SecretBox,
    private readonly source: DirectorySource | undefined,
  ) {
    this.throttle = new LoginThrottle(db, box);
  }

  async check(facts: Facts, token: UsernameToken, address: string): Promise<AccountRow> {
    const name = throttledName(token.username);
    const key = this.box.pseudonym("recent", name, address);
    const proof = this.box.pseudonym("password", token.username, token.password);
    const recent = this.recent.get(key);
    const remembered = recent?.proof === proof ? await this.current(facts, recent.account) : undefined;
    if (remembered) return remembered;
    // Any other try forgets it, or guesses could be tested against it while the throttle refuses them.
    this.recent.delete(key);

    // A try counts as a failure until it succeeds. Taking turns keeps good logins that come at once under the limit.
    const account = await this.turns.take(name, async () => {
      const meanwhile = this.recent.get(key);
      this.recent.delete(key);
      const checked =
        meanwhile?.proof === proof
          ? meanwhile.account
          : await this.throttle.attempt(name, address, () => this.verify(token));
      this.recent.set(key, { proof, account: checked });
      return checked;
    });
    const current = await this.current(facts, account);
    if (!current) throw loginFailed(`The account ${account.username} changed during the login.`);
    return current;
  }

  /** For a password that someone else checks. */
  throttled<T>(username: string, address: string, check: () => Promise<T>): Promise<T> {
    const name = throttledName(username);
    return this.turns.take(name, () => this.throttle.attempt(name, address, check));
  }

  /** Read as a fact, so that a change to the account from now on makes the decision stale. */
  private async current(facts: Facts, { id, generation }: AccountRow): Promise<AccountRow | undefined> {
    const account = (await accountFact(facts, id))?.account;
    return account?.generation === generation && !account.disabled ? account : undefined;
  }

  private async verify({ username, password }: UsernameToken): Promise<AccountRow> {
    const named = await findAccount(this.db, username);
    // A local account's password never goes to the directory.
    const source = named?.directoryId === null ? undefined : this.source;
    const [matches, entry] = await Promise.all([
      passwordMatches(password, named?.passwordHash),
      source?.directory.login(username, password),
    ]);
    const account = entry ? await source?.accountFor(entry) : matches ? named : undefined;
    if (account && !account.disabled) return account;
    if (account) throw loginFailed(`The account ${account.username} is disabled.`);
    if (entry) throw loginFailed(`The directory's ${entry.id} clashes with an account that is someone else's.`);
    throw loginFailed(
      named
        ? `The account ${named.username} has another password.`
        : "There is no such account, or its password is wrong.",
    );
  }
}
