import { hash } from "node:crypto";
import { GuildhallError } from "../errors.js";
import type { Db } from "../store/database.js";

/** Spends something that counts once on all nodes together. The request that spent it may ask again. */
export async function spend(
  db: Db,
  what: string,
  name: readonly string[],
  until: number,
  requestId: string,
): Promise<void> {
  const [row] = await db.query<{ request: string }[]>(
    `INSERT INTO used_once AS old VALUES ($1, $2, $3) ON CONFLICT (key) DO UPDATE SET request = old.request RETURNING request`,
    [hash("sha256", JSON.stringify([what, ...name]), "base64"), requestId, new Date(until)],
  );
  if (row?.request !== requestId) throw new GuildhallError("replayed", `This ${what} has been used before.`);
}

/** With a margin, for a node whose clock is behind the database's or whose skew is wider. */
export async function forgetSpent(db: Db): Promise<void> {
  await db.query("DELETE FROM used_once WHERE expires < now() - interval '2 hours'");
}
