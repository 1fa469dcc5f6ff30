import { hash } from "node:crypto";
import { setImmediate } from "node:timers/promises";
import type { Identity } from "../contracts/types.js";
import type { Db } from "../store/database.js";
import type { Feed } from "./feed.js";

const BATCH = 5000;

async function numbersOf(db: Db, persons: readonly string[]): Promise<Map<string, number>> {
  const numbers = new Map<string, number>();
  for (let at = 0; at < persons.length; at += BATCH) {
    const rows = await db.query<{ person: string; number: number }[]>(
      "SELECT person, number FROM pool_account WHERE person = ANY($1)",
      [persons.slice(at, at + BATCH)],
    );
    for (const { person, number } of rows) numbers.set(person, number);
  }
  return numbers;
}

/** Each member's number in the VO's pool. Rows are only ever added, and hold a hash in place of the identity. */
export async function poolNumbers(
  { database, decider, decision, vo }: Feed,
  members: readonly Identity[],
): Promise<number[]> {
  const persons: string[] = [];
  for (const { issuer, id } of members) {
    if (persons.push(hash("sha256", JSON.stringify([vo.id, issuer, id]), "base64")) % BATCH === 0) await setImmediate();
  }
  const numbers = await numbersOf(database.management, persons);
  const unseen = persons.filter((person) => !numbers.has(person));
  if (unseen.length > 0) {
    await decider.change(decision, `pool ${vo.name}`, async ({ db }) => {
      // Another reader may have been first.
      const meanwhile = await numbersOf(db, unseen);
      const fresh = unseen.filter((person) => !meanwhile.has(person));
      await db.query(
        `INSERT INTO pool_account (vo_name, number, person)
         SELECT $1::text, (SELECT coalesce(max(number), 0) FROM pool_account WHERE vo_name = $1) + place, person
         FROM unnest($2::text[]) WITH ORDINALITY AS fresh(person, place)`,
        [vo.name, fresh],
      );
      for (const [person, number] of await numbersOf(db, unseen)) numbers.set(person, number);
      decision.note({ newAccounts: fresh.length });
    });
  }
  return persons.map((person) => {
    const number = numbers.get(person);
    if (number === undefined) throw new Error("A member got no pool account");
    return number;
  });
}
