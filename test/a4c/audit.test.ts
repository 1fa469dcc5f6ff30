import { expect } from "chai";
import { envelope, refusal, SEARCH, SORT } from "../support/http.js";
import { startServer, type TestServer } from "../support/server.js";
import { ADA, BO, makeVo, MAX, type TestVo } from "../support/vo.js";

describe("the audit trail", () => {
  let server: TestServer;
  let t: TestVo;
  before(async () => (server = await startServer()));
  beforeEach(async () => {
    t = await makeVo(server);
    await t.permits(envelope(t.ada()));
    await t.refuses("policy-denied", envelope(t.bo(), SORT));
    await t.refuses("xml-invalid", "<");
    await t.as(MAX).invoke("SuspendMember", { vo: t.vo, id: BO, reason: "Laptop stolen" });
  });
  const records = async (filter = {}) => (await t.operator.invoke("ListAuditRecords", { vo: t.vo, ...filter })).items;
  const verify = () => t.operator.invoke("VerifyAudit", { vo: t.vo });

  it("has every decision and change, the newest first, with its reason", async () => {
    const all = await records();
    expect(
      all.map(({ action, outcome, code, actor, target }) => [action, outcome, code, actor?.id, target]),
    ).to.deep.equal([
      ["SuspendMember", "permit", undefined, MAX, BO],
      ["Call", "deny", "xml-invalid", undefined, "search"],
      ["Call", "deny", "policy-denied", BO, "search/Sort"],
      ["Call", "permit", undefined, ADA, "search/Search"],
      ["ApplyVo", "permit", undefined, "operator", t.vo],
    ]);
    expect(all[0]!.facts).to.include("Laptop stolen");
    expect(all[2]!.reason).to.equal("The policy at search/Sort needs the role researcher.");
    expect(JSON.parse(all[3]!.facts)).to.deep.include({ roles: ["external", "researcher"], vouchedBy: "vo" });
  });

  it("filters and pages", async () => {
    const [denied] = await records({ actor: BO });
    const counts = [
      { kind: "call" },
      { outcome: "deny" },
      { action: "SuspendMember" },
      { target: "search" },
      { target: "search/Sort" },
      { target: "sear" },
      { id: denied!.id },
      { id: "x" },
      { kind: "call", since: denied!.time },
      { kind: "call", until: denied!.time },
    ];
    expect(await Promise.all(counts.map(async (filter) => (await records(filter)).length))).to.deep.equal([
      3, 2, 1, 3, 1, 0, 1, 0, 2, 1,
    ]);
    const paged = [];
    for await (const record of t.operator.list("ListAuditRecords", { vo: t.vo, kind: "call", limit: 2 }))
      paged.push(record);
    expect(paged).to.deep.equal(await records({ kind: "call" }));
    await refusal(records({ after: "1; --" }), "request-invalid");
  });

  it("is written before the provider is called", async () => {
    let seen = 0;
    t.provider.respond = async (...call) => {
      seen = (await records({ kind: "call", outcome: "permit" })).length;
      t.provider.answer(...call);
    };
    await t.permits(envelope(t.ada()));
    expect(seen).to.equal(2);
  });

  it("stops calls and changes when it cannot be written, and carries on afterwards", async () => {
    await server.sql("ALTER TABLE audit_record ADD CONSTRAINT broken CHECK (false) NOT VALID");
    try {
      await t.refuses("unavailable", envelope(t.ada()));
      await refusal(t.operator.invoke("RemoveMember", { vo: t.vo, id: ADA }), "unavailable");
    } finally {
      await server.sql("ALTER TABLE audit_record DROP CONSTRAINT broken");
    }
    await t.permits(envelope(t.ada()));
    expect((await verify()).problems).to.deep.equal([]);
  });

  it("commits concurrent calls in shared transactions, and stays intact while facts change", async () => {
    const message = envelope(t.ada(), SEARCH);
    const changes = ["A", "B", "C"].map((name) => t.operator.invoke("UpdateMember", { vo: t.vo, id: ADA, name }));
    const replies = await Promise.all(Array.from({ length: 60 }, () => t.call(message)));
    await Promise.all(changes);
    expect(replies.filter(({ status }) => status === 200)).to.have.length(60);
    const ids = replies.map(({ headers }) => headers["guildhall-decision-id"]);
    const [row] = await server.sql(
      "SELECT count(*)::int AS records, count(DISTINCT xmin::text)::int AS commits FROM audit_record WHERE id = ANY($1)",
      [ids],
    );
    expect(row.records).to.equal(60);
    expect(row.commits).to.be.below(60);
    expect(await verify()).to.include({ intact: true, records: 68 });
  });

  it("keeps one chain of changes when nodes take turns, and when a commit fails", async () => {
    const other = (await server.node()).client({ token: server.operatorToken });
    const rename = (client: typeof other, name: string) => client.invoke("UpdateMember", { vo: t.vo, id: ADA, name });
    for (const [at, client] of [other, other, t.operator, other, t.operator].entries()) await rename(client, `${at}`);
    await server.sql("ALTER TABLE fact_version ADD CONSTRAINT broken CHECK (false) NOT VALID");
    await refusal(rename(t.operator, "lost"), "unavailable").finally(() =>
      server.sql("ALTER TABLE fact_version DROP CONSTRAINT broken"),
    );
    expect((await t.operator.invoke("GetMember", { vo: t.vo, id: ADA })).name).to.equal("4");
    await Promise.all([rename(t.operator, "A"), rename(other, "B")]);
    expect(await records({ action: "UpdateMember" })).to.have.length(7);
    expect((await verify()).problems).to.deep.equal([]);
  });

  for (const forgery of ["sequence = sequence - 1", "hash = 'forged'", "signature = 'AAAA'"]) {
    it(`does not let a change cover up a checkpoint with ${forgery}`, async () => {
      const [last] = await records({ action: "SuspendMember" });
      await server.sql(
        `UPDATE audit_checkpoint SET ${forgery} WHERE (vo_id, writer) = (SELECT vo_id, writer FROM audit_record WHERE id = $1)`,
        [last!.id],
      );
      await t.operator.invoke("RestoreMember", { vo: t.vo, id: BO });
      expect((await verify()).intact).to.equal(false);
    });
  }

  const TAMPERING = {
    "an altered outcome": "UPDATE audit_record SET outcome = 'permit' WHERE id = $1",
    "an altered actor": "UPDATE audit_record SET actor_id = 'someone' WHERE id = $1",
    "a removed record": "DELETE FROM audit_record WHERE id = $1",
    "a shortened chain":
      "DELETE FROM audit_record a USING audit_record b WHERE b.id = $1 AND a.vo_id = b.vo_id AND a.position >= b.position",
    "a removed checkpoint":
      "DELETE FROM audit_checkpoint c USING audit_record r WHERE r.id = $1 AND (c.vo_id, c.writer) = (r.vo_id, r.writer)",
    "a checkpoint moved back": `WITH cut AS (DELETE FROM audit_record a USING audit_record b WHERE b.id = $1 AND (a.vo_id, a.writer) = (b.vo_id, b.writer) AND a.position > b.position)
      UPDATE audit_checkpoint c SET sequence = r.sequence, hash = r.hash FROM audit_record r WHERE r.id = $1 AND (c.vo_id, c.writer) = (r.vo_id, r.writer)`,
  };
  for (const [name, sql] of Object.entries(TAMPERING)) {
    it(`shows ${name}`, async () => {
      const [denied] = await records({ actor: BO });
      expect((await verify()).intact).to.equal(true);
      await server.sql(sql, [denied!.id]);
      expect((await verify()).intact).to.equal(false);
      expect((await t.operator.invoke("VerifyAudit", {})).intact).to.equal(false);
    });
  }

  it("outlives its VO, and is not inherited by the next of that name", async () => {
    const { id } = (await t.operator.invoke("ListVos", {})).items.find(({ name }) => name === t.vo)!;
    await t.operator.invoke("DeleteVo", { vo: t.vo });
    await t.refuses("not-found", envelope(t.ada()));
    await t.operator.invoke("CreateVo", { vo: t.vo });
    await t.refuses("issuer-untrusted", envelope(t.ada()));
    expect((await records()).map(({ action }) => action)).to.deep.equal(["Call", "CreateVo"]);
    expect(await t.operator.invoke("VerifyAudit", { deletedVo: id })).to.include({ intact: true, records: 5 });
    await refusal(records({ deletedVo: id }), "request-invalid");
  });
});
