// Only the operator may erase someone who has managed a VO. This remembers them once their records are dropped.
import type { Identity } from "../contracts/types.js";
import type { Db } from "../store/database.js";
import type { SecretBox } from "../store/secret-box.js";

export class PastManagers {
  constructor(
    private readonly db: Db,
    private readonly box: SecretBox,
    private readonly voId: string,
  ) {}

  async add(identities: readonly Identity[]): Promise<void> {
    await this.run("INSERT INTO past_manager SELECT $1, unnest($2::text[]) ON CONFLICT DO NOTHING", identities);
  }

  async includeAny(identities: readonly Identity[]): Promise<boolean> {
    return (await this.run("SELECT FROM past_manager WHERE vo_id = $1 AND pseudonym = ANY($2)", identities)).length > 0;
  }

  /** Returns how many it knew. */
  async forget(identities: readonly Identity[]): Promise<number> {
    const sql =
      "WITH gone AS (DELETE FROM past_manager WHERE vo_id = $1 AND pseudonym = ANY($2) RETURNING 1) TABLE gone";
    return (await this.run(sql, identities)).length;
  }

  private run(sql: string, identities: readonly Identity[]): Promise<unknown[]> {
    const { db, box, voId } = this;
    return db.query(sql, [voId, identities.map(({ issuer, id }) => box.pseudonym("past manager", voId, issuer, id))]);
  }
}
