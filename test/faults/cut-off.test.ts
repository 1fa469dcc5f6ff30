import { expect } from "chai";
import { lockNameOf } from "../../src/manager/decision.js";
import { lockKey } from "../../src/store/database.js";
import { stopDaemons, until } from "../support/daemon.js";
import { installation } from "../support/nodes.js";
import { newDatabase, query } from "../support/server.js";
import { startRelay } from "../support/relay.js";
import { startWorkload } from "./workload.js";

describe("a node that is cut off from the database", () => {
  afterEach(stopDaemons);

  it("permits nothing, holds up no other for good, and comes back by itself", async () => {
    const [startNode, url] = [installation(), await newDatabase()];
    const relay = await startRelay(url);
    const [cut, other] = await Promise.all([startNode(relay.url), startNode(url)]);
    const load = await startWorkload([cut, other]);
    await load.isServed();

    for (let times = 0; times < 3; times++) {
      relay.reset();
      await load.isRefused([cut]);
      expect(await cut.isReady()).to.equal(false);
      await load.isServed([other]);
      relay.mend();
      await load.isServed();
    }

    // A black hole, at the worst moment: PostgreSQL gives the node the VO's lock, and hears no more of it.
    await relay.silenceAfter(String(lockKey(lockNameOf(load.vo))));
    await until("the other node waits for a lock whose holder is silent", async () => {
      const waiting = await query(
        url,
        `SELECT FROM pg_stat_activity AS waiter, pg_stat_activity AS holder
         WHERE holder.pid = ANY(pg_blocking_pids(waiter.pid)) AND holder.state = 'idle in transaction'
           AND holder.state_change < now() - interval '1 second'`,
      );
      return waiting.length > 0;
    });
    await load.isRefused([cut]);
    expect(await cut.isReady()).to.equal(false);
    relay.mend();
    await load.isServed();
    await load.lostNothing();

    relay.silence();
    expect(await cut.process.stop(), "the exit code of a stop in a black hole").to.equal(0);
  });
});
