import { GuildhallError } from "../errors.js";
import { networkOf } from "../net/endpoint-rule.js";
import type { Db } from "../store/database.js";
import type { SecretBox } from "../store/secret-box.js";

const WINDOW_SECONDS = 900;
/** Failures allowed in one window. One address is stopped long before it could lock a user out everywhere. */
export const MAX_FAILURES = { userAtAddress: 5, address: 100, user: 50 };

/** Counts failed logins in the database, for all nodes, whether or not the user exists. */
export class LoginThrottle {
  constructor(
    private readonly db: Db,
    private readonly box: SecretBox,
  ) {}

  /** A try is counted before it is made, so that many at once cannot pass the limit. */
  async attempt<T>(username: string, address: string, check: () => Promise<T>): Promise<T> {
    const network = networkOf(address);
    // People type passwords into the name field, so names are not stored.
    const counters = [
      { key: this.box.pseudonym("login", username, network), max: MAX_FAILURES.userAtAddress },
      { key: this.box.pseudonym("login address", network), max: MAX_FAILURES.address },
      { key: this.box.pseudonym("login user", username), max: MAX_FAILURES.user },
    ];
    const charged: string[] = [];
    for (const { key, max } of counters) {
      const { failures, wait } = await this.charge(key);
      charged.push(key);
      if (failures > max) {
        await this.refund(charged);
        throw new GuildhallError("login-throttled", `Too many logins have failed. Try again in ${wait} seconds.`, {
          retryAfterSeconds: wait,
        });
      }
    }
    try {
      const result = await check();
      await this.refund(charged);
      return result;
    } catch (error) {
      // A directory that is down is not the user's failure.
      if (!(error instanceof GuildhallError) || error.code !== "login-failed") await this.refund(charged);
      throw error;
    }
  }

  private async charge(key: string): Promise<{ failures: number; wait: number }> {
    const [row] = await this.db.query<[{ failures: number; wait: number }]>(
      `INSERT INTO login_attempt AS old VALUES ($1, 1, now() + make_interval(secs => $2))
       ON CONFLICT (key) DO UPDATE SET
         failures = CASE WHEN old.expires < now() THEN 1 ELSE old.failures + 1 END,
         expires = CASE WHEN old.expires < now() OR old.failures = 0 THEN excluded.expires ELSE old.expires END
       RETURNING failures, ceil(extract(epoch FROM expires - now()))::integer AS wait`,
      [key, WINDOW_SECONDS],
    );
    return row;
  }

  private async refund(keys: readonly string[]): Promise<void> {
    for (const key of keys) {
      await this.db.query("UPDATE login_attempt SET failures = greatest(failures - 1, 0) WHERE key = $1", [key]);
    }
  }
}

export async function forgetFailures(db: Db): Promise<void> {
  await db.query("DELETE FROM login_attempt WHERE expires < now()");
}
