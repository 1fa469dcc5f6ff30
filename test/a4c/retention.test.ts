import { randomUUID } from "node:crypto";
import fs from "node:fs";
import { expect } from "chai";
import { type AuditRow, checkpointOf, emptyChain, link } from "../../src/a4c/audit-chain.js";
import { SIGNING_KEYS } from "../../src/a4c/keys.js";
import { auditKeyOf } from "../../src/maintenance/reach.js";
import { SecretBox } from "../../src/store/secret-box.js";
import { inSession } from "../../src/store/session.js";
import { eventually, guildhall } from "../support/command.js";
import { envelope, refusal } from "../support/http.js";
import { startServer, type TestServer } from "../support/server.js";
import { ADA, BO, makeVo, MAX, type TestVo } from "../support/vo.js";

const daysAgo = (days: number) => new Date(Date.now() - days * 86_400_000);

describe("audit retention", () => {
  let server: TestServer;
  let t: TestVo;
  before(async () => (t = await makeVo((server = await startServer()))));

  /** The trail of a deleted VO, with records of these ages in days. */
  async function oldTrail(ages: number[], voId = randomUUID()) {
    const box = new SecretBox(fs.readFileSync(`${server.dataFolder}/secret.key`, "utf8").trim());
    const key = await inSession(server.databaseUrl, [SIGNING_KEYS], "snapshot", (db) => auditKeyOf(db, box));
    const start = emptyChain(voId, randomUUID());
    const rows: AuditRow[] = [];
    for (const age of ages) {
      const entry = { id: randomUUID(), voId, time: +daysAgo(age), action: "Call", facts: "{}" };
      rows.push(link(rows.at(-1) ?? start, { ...entry, kind: "call", outcome: "permit" }));
    }
    const insert = (table: string, values: object[]) => {
      const columns = Object.keys(values[0]!).join();
      const from = `json_populate_recordset(NULL::${table}, $1)`;
      return server.sql(`INSERT INTO ${table} (${columns}) SELECT ${columns} FROM ${from}`, [JSON.stringify(values)]);
    };
    await insert("audit_record", rows);
    await insert("audit_checkpoint", [checkpointOf(rows.at(-1)!, key)]);
    return {
      voId,
      sql: (sql: string, ...values: unknown[]) => server.sql(sql, [start.writer, ...values]),
      left: async () => (await server.sql("SELECT FROM audit_record WHERE writer = $1", [start.writer])).length,
      prune: (days: number) => t.operator.invoke("PruneAudit", { deletedVo: voId, before: daysAgo(days) }),
      verify: () => t.operator.invoke("VerifyAudit", { deletedVo: voId }),
    };
  }

  it("drops one VO's old records, says so in its trail, and lets its chains go on", async () => {
    const { vo } = t;
    const other = await oldTrail([9]);
    await t.permits(envelope(t.ada()));
    const before = new Date();
    expect(await t.operator.invoke("PruneAudit", { vo, before, dryRun: true })).to.include({ records: 2 });
    expect(await t.operator.invoke("PruneAudit", { vo, before })).to.include({ records: 2, more: false });
    await t.permits(envelope(t.ada()));
    const { items } = await t.as(MAX).invoke("ListAuditRecords", { vo });
    expect(items.map(({ action, actor }) => `${action} ${actor?.id}`)).to.deep.equal([
      `Call ${ADA}`,
      "PruneAudit operator",
      "DropAuditRecords operator",
      "PruneAudit operator",
    ]);
    expect(await t.as(MAX).invoke("VerifyAudit", { vo })).to.deep.include({ intact: true, prunedBefore: before });
    expect(await other.left()).to.equal(1);
    await refusal(t.operator.invoke("PruneAudit", { vo, before: daysAgo(-1) }), "request-invalid");
  });

  it("keeps an old record that lies behind a newer one", async () => {
    const trail = await oldTrail([9, 1, 9]);
    expect(await trail.prune(5)).to.deep.include({ records: 1, warnings: [] });
    expect((await trail.verify()).intact).to.equal(true);
  });

  const TAMPERING = {
    "the oldest record that was left": "DELETE FROM audit_record WHERE writer = $1 AND sequence = 3",
    "all that was left": "DELETE FROM audit_record WHERE writer = $1",
    "a removed cut": "DELETE FROM audit_cut WHERE writer = $1",
    "a cut with another date": "UPDATE audit_cut SET before = now() WHERE writer = $1",
    "a cut moved on": `WITH gone AS (DELETE FROM audit_record WHERE writer = $1 AND sequence = 3 RETURNING *)
      UPDATE audit_cut c SET sequence = gone.sequence, hash = gone.hash FROM gone WHERE c.writer = $1`,
    "a checkpoint posing as a cut": `WITH gone AS (DELETE FROM audit_record WHERE writer = $1)
      UPDATE audit_cut c SET sequence = p.sequence, hash = p.hash, signature = p.signature
      FROM audit_checkpoint p WHERE c.writer = $1 AND p.writer = $1`,
    "a cut whose chain is gone": `WITH gone AS (DELETE FROM audit_record WHERE writer = $1)
      DELETE FROM audit_checkpoint WHERE writer = $1`,
  };
  for (const [name, sql] of Object.entries(TAMPERING)) {
    it(`shows ${name}, also after pruning again`, async () => {
      const trail = await oldTrail([9, 8, 3, 2]);
      await trail.prune(5);
      expect((await trail.verify()).intact).to.equal(true);
      await trail.sql(sql);
      expect((await trail.verify()).intact).to.equal(false);
      await trail.prune(1);
      expect((await trail.verify()).intact).to.equal(false);
    });
  }

  it("shows an earlier cut that was put back", async () => {
    const trail = await oldTrail([9, 6, 3]);
    await trail.prune(8);
    const [earlier] = await trail.sql("SELECT sequence, hash, before, signature FROM audit_cut WHERE writer = $1");
    await trail.prune(5);
    const sql = "UPDATE audit_cut SET (sequence, hash, before, signature) = ($2, $3, $4, $5) WHERE writer = $1";
    await trail.sql(sql, ...Object.values(earlier));
    expect((await trail.verify()).problems.join()).to.include("missing");
  });

  it("does not drop a record that was made to look old", async () => {
    const trail = await oldTrail([9, 1, 1]);
    await trail.sql("UPDATE audit_record SET time = time - interval '1 year' WHERE writer = $1 AND sequence = 2");
    const { records, warnings } = await trail.prune(5);
    expect([records, await trail.left(), (await trail.verify()).intact]).to.deep.equal([1, 2, false]);
    expect(warnings.join()).to.include("was altered");
  });

  it("still lets no manager erase someone who has managed", async () => {
    const { vo, operator } = t;
    await operator.invoke("UpdateMember", { vo, id: BO, manager: true });
    await t.as(BO).invoke("ListMembers", { vo });
    await t.as(ADA).invoke("ListServices", { vo });
    await operator.invoke("UpdateMember", { vo, id: BO, manager: false });
    await operator.invoke("PruneAudit", { vo, before: new Date() });
    expect(await server.sql("SELECT FROM audit_record WHERE actor_id = $1", [BO])).to.have.length(0);
    await refusal(t.as(MAX).invoke("EraseMember", { vo, id: BO }), "permission-denied");
    await t.as(MAX).invoke("EraseMember", { vo, id: ADA });
    const { length } = await server.sql("TABLE past_manager");
    await operator.invoke("EraseMember", { vo, id: BO });
    expect(await server.sql("TABLE past_manager")).to.have.length(length - 1);
    // Erased records are dropped like any other.
    expect((await operator.invoke("PruneAudit", { vo, before: new Date() })).warnings).to.deep.equal([]);
    expect((await operator.invoke("VerifyAudit", { vo })).intact).to.equal(true);
  });

  it("goes on, as a command, until all is dropped", async () => {
    const trail = await oldTrail([...Array<number>(20_500).fill(90), 1]);
    const flags = ["--deleted-vo", trail.voId, "--before", daysAgo(80).toISOString(), "--data", server.dataFolder];
    const { status, stdout } = await guildhall(["audit", "prune", ...flags]);
    expect([status, stdout.split(" from ")[0]]).to.deep.equal([0, `Dropped 20500 records of the VO ${trail.voId}`]);
    expect([await trail.left(), (await trail.verify()).intact]).to.deep.equal([1, true]);
  });

  it("runs as a chore on several nodes, which drop each record once", async () => {
    const trail = await oldTrail([...Array<number>(2500).fill(40), 29]);
    await oldTrail([45, 44], trail.voId);
    const nodes = await Promise.all([1, 2].map(() => server.node({ auditRetention: "30", upkeepInterval: "1" })));
    const dropped = async () =>
      (
        await server.sql(
          "SELECT sum((facts::json->>'records')::int)::int FROM audit_record WHERE vo_id = $1 AND action = 'DropAuditRecords'",
          [trail.voId],
        )
      )[0].sum;
    await eventually(async () => (await dropped()) >= 2502);
    for (const node of nodes) await node.stop();
    expect([await dropped(), await trail.left(), (await trail.verify()).intact]).to.deep.equal([2502, 1, true]);
  });
});
