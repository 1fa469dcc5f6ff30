import { expect } from "chai";
import { tempFolder } from "../support/cleanup.js";
import { guildhall } from "../support/command.js";
import { stopDaemons, until } from "../support/daemon.js";
import { POSTGRES, type Postgres, startPostgres, startStandby } from "../support/debian-postgres.js";
import { HAPROXY, PGBOUNCER, startPooler, startSwitch } from "../support/deployment.js";
import { envelope, refusal } from "../support/http.js";
import { installation } from "../support/nodes.js";
import { withPeers } from "../support/outside.js";
import { BO, makeVo } from "../support/vo.js";
import { startWorkload } from "./workload.js";

/** Two nodes, one of them through PgBouncer, on a primary with a synchronous standby. */
async function startSite() {
  const primary = await startPostgres();
  const standby = await startStandby(primary);
  const port = await startSwitch(primary, standby);
  const [startNode, pooler] = [installation(), await startPooler(port)];
  const direct = primary.url.replace(`:${primary.port}/`, `:${port}/`);
  return { primary, standby, nodes: await Promise.all([startNode(direct), startNode(pooler.url)]) };
}

/** Cancels every wait for the standby until `work` has ended, as an administrator might. */
async function cancellingWaits(primary: Postgres, work: Promise<unknown>) {
  let ended = false;
  let cancelled = 0;
  void work.catch(() => {}).then(() => (ended = true));
  await until("the request is answered", async () => {
    const sql = "SELECT pg_cancel_backend(pid) FROM pg_stat_activity WHERE wait_event = 'SyncRep'";
    cancelled += (await primary.sql(sql)).length;
    return ended;
  });
  await work;
  expect(cancelled).to.be.above(0);
}

withPeers("failover to a synchronous standby", [POSTGRES, HAPROXY, PGBOUNCER], () => {
  afterEach(stopDaemons);

  it("loses nothing under load, and needs no restart", async () => {
    const { primary, standby, nodes } = await startSite();
    const early = await guildhall(["serve", "--data", tempFolder(), "--port", "0", "--database-url", standby.url]);
    expect(early.stderr).to.include("read-only standby");
    expect(early.status).to.equal(2);

    const load = await startWorkload(nodes);
    for (let times = 0; times < 5; times++) await load.isServed();
    await primary.kill();
    await load.isRefused();
    await standby.sql("SELECT pg_promote()");
    await load.isServed();
    await load.lostNothing();
  });

  it("counts no commit that the standby did not confirm, and keeps no trace of one", async () => {
    const { primary, standby, nodes } = await startSite();
    const [direct, pooled] = nodes;
    const t = await makeVo(pooled.server);
    const { vo } = t;
    await t.permits(envelope(t.bo()));

    await standby.kill();
    const change = direct.operator.invoke("UpdateMember", { vo, id: BO, name: "Bo" });
    await cancellingWaits(primary, refusal(change, "unavailable"));
    // The primary shows that change all the same, so this call puts it in its node's cache.
    await cancellingWaits(primary, t.refuses("unavailable", envelope(t.bo())));

    await primary.kill();
    await standby.start();
    await standby.sql("SELECT pg_promote()");
    for (const node of nodes) await until("the node is ready", node.isReady);
    await until("the member is suspended", () => direct.operator.invoke("SuspendMember", { vo, id: BO }));
    expect((await direct.operator.invoke("GetMember", { vo, id: BO })).name).to.equal(undefined);
    await until("calls are served", () => t.permits(envelope(t.ada())));
    // The suspension must not get the version number that the lost change had.
    await t.refuses("member-suspended", envelope(t.bo()));
    expect(await direct.operator.invoke("VerifyAudit", {})).to.include({ intact: true });
  });
});
