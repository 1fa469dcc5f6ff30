import { hash } from "node:crypto";
import { setImmediate as nextTurn } from "node:timers/promises";
import { GuildhallError } from "../errors.js";
import type { Db } from "../store/database.js";

interface Claim {
  readonly key: string;
  readonly request: string;
  readonly expires: Date;
}

/** PostgreSQL cannot read a later year from JSON, and one claim would fail the others. */
const LATEST = Date.UTC(9999, 11, 31);

// In one order on all nodes, so that two batches cannot wait for each other.
const CLAIM = `
  INSERT INTO used_once AS old
  SELECT DISTINCT ON (key) * FROM json_populate_recordset(NULL::used_once, $1) ORDER BY key
  ON CONFLICT (key) DO UPDATE SET request = old.request RETURNING key, request`;

/** Things that count once on all nodes together. Concurrent requests share a statement. */
export class UsedOnce {
  private batch: { claims: Claim[]; owners: Promise<Map<string, string>> } | undefined;

  constructor(private readonly db: Db) {}

  /** The request that spent it may ask again. */
  async spend(what: string, name: readonly string[], until: number, requestId: string): Promise<void> {
    const key = hash("sha256", JSON.stringify([what, ...name]), "base64");
    const { claims, owners } = (this.batch ??= this.newBatch());
    claims.push({ key, request: requestId, expires: new Date(Math.min(until, LATEST)) });
    if ((await owners).get(key) !== requestId)
      throw new GuildhallError("replayed", `This ${what} has been used before.`);
  }

  private newBatch(): NonNullable<UsedOnce["batch"]> {
    const claims: Claim[] = [];
    const owners = nextTurn().then(async () => {
      this.batch = undefined;
      const rows = await this.db.query<Claim[]>(CLAIM, [JSON.stringify(claims)]);
      return new Map(rows.map(({ key, request }) => [key, request]));
    });
    return { claims, owners };
  }
}

/** With a margin, for a node whose clock is behind the database's or whose skew is wider. */
export async function forgetSpent(db: Db): Promise<void> {
  await db.query("DELETE FROM used_once WHERE expires < now() - interval '2 hours'");
}
