// Twenty kills in all.
import fs from "node:fs";
import path from "node:path";
import { expect } from "chai";
import { isAlive, stopDaemons, until } from "../support/daemon.js";
import { POSTGRES, startPostgres } from "../support/debian-postgres.js";
import { installation } from "../support/nodes.js";
import { withPeers } from "../support/outside.js";
import { startWorkload } from "./workload.js";

withPeers("SIGKILL under load", [POSTGRES], () => {
  afterEach(stopDaemons);

  it("of a worker 6 times, a server 4 times and PostgreSQL 5 times loses nothing", async () => {
    const [startNode, postgres] = [installation(), await startPostgres()];
    const [plain, forking] = await Promise.all([startNode(postgres.url), startNode(postgres.url, 2)]);
    const load = await startWorkload([plain, forking]);

    async function worker() {
      const before = forking.workers();
      process.kill(before.find(isAlive)!, "SIGKILL");
      await until("the worker is replaced", () => forking.workers().length > before.length);
    }
    const server = (victim: typeof plain, other: typeof plain) => async () => {
      const workers = victim.workers();
      await victim.process.stop("SIGKILL");
      await until("no worker outlives its server", () => !workers.some(isAlive));
      await load.isServed([other]);
      await victim.restart();
    };
    async function database() {
      await postgres.kill();
      await load.isRefused();
      expect([await plain.isReady(), await forking.isReady()]).to.deep.equal([false, false]);
      await postgres.start();
    }

    const round = [worker, database, server(plain, forking), worker, database, server(forking, plain), worker];
    await load.isServed();
    for (const kill of [...round, database, ...round]) {
      await kill();
      await load.isServed();
    }
    await load.lostNothing();
  });

  it("of the embedded PostgreSQL 3 times, of its server, and of both loses nothing", async () => {
    const node = await installation()();
    const load = await startWorkload([node]);
    const postmaster = () => parseInt(fs.readFileSync(path.join(node.data, "postgres/data/postmaster.pid"), "utf8"));

    async function database() {
      const killed = postmaster();
      process.kill(killed, "SIGKILL");
      await until("PostgreSQL runs again", () => postmaster() !== killed && node.isReady());
    }
    const server = (withDatabase: boolean) => async () => {
      const ended = node.process.stop("SIGKILL");
      if (withDatabase) process.kill(postmaster(), "SIGKILL");
      await ended;
      await node.restart();
    };

    await load.isServed();
    for (const kill of [database, server(false), database, server(true), database]) {
      await kill();
      await load.isServed();
    }
    await load.lostNothing();
  });
});
