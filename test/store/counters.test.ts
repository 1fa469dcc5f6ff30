import { expect } from "chai";
import { readCounters } from "../../src/store/counters.js";
import { Database } from "../../src/store/database.js";
import { onTestEnd } from "../support/cleanup.js";
import { eventually } from "../support/command.js";
import { migratedDatabase, query } from "../support/server.js";

describe("counters", () => {
  it("are locked by a change in the order in which calls lock them, whatever order it names them in", async () => {
    const url = await migratedDatabase();
    const database = await Database.open(url, [], () => {});
    onTestEnd(() => database.close());
    const addOne = (...keys: string[]) =>
      database.change("test", async (transaction) => {
        for (const key of keys) transaction.adjust({ key, amount: "1", ends: Date.now() + 60_000 });
      });
    await addOne("a", "b");

    // Like a call, this holds the first and then wants the second. A change that waits must not hold that yet.
    const call = query(
      url,
      `DO $$ BEGIN
         PERFORM FROM counter WHERE key = 'a' FOR UPDATE;
         WHILE NOT EXISTS (SELECT FROM pg_locks WHERE pg_backend_pid() = ANY(pg_blocking_pids(pid))) LOOP
           PERFORM pg_sleep(0.02);
         END LOOP;
         PERFORM FROM counter WHERE key = 'b' FOR UPDATE NOWAIT;
       END $$`,
    );
    const isHeld = "SELECT FROM pg_stat_activity WHERE wait_event = 'PgSleep' AND datname = current_database()";
    await eventually(async () => (await query(url, isHeld)).length > 0);
    await Promise.all([call, addOne("b", "a")]);
    expect(Object.fromEntries(await readCounters(database.management, ["a", "b"]))).to.deep.equal({ a: 2, b: 2 });
  });
});
