import { setTimeout as sleep } from "node:timers/promises";
import { expect } from "chai";
import { envelope, refusal, send, SORT } from "../support/http.js";
import { north, south } from "../support/tokens.js";
import { ADA, BO, makeVo, MAX, type TestVo } from "../support/vo.js";

describe("participants", () => {
  let t: TestVo;
  beforeEach(async () => (t = await makeVo()));
  const ids = async (filter = {}) =>
    (await t.operator.invoke("ListMembers", { vo: t.vo, ...filter })).items.map(({ id }) => id);

  it("are added, suspended, restored and removed, with effect on the next call on any node", async () => {
    const other = await t.server.node();
    const member = { vo: t.vo, id: "cy@north.example" };
    const message = envelope(t.token(member.id));
    const codes = async () => [
      (await t.call(message)).code,
      (await send(`${other.address}/vo/${t.vo}/services/search`, message)).code,
    ];
    const manager = t.as(MAX);
    const STEPS = [
      [() => manager.invoke("AddMember", member), "policy-denied"],
      [() => manager.invoke("UpdateMember", { ...member, roles: ["external"] }), undefined],
      [() => manager.invoke("SuspendMember", member), "member-suspended"],
      [() => manager.invoke("RestoreMember", member), undefined],
      [() => manager.invoke("SuspendService", { vo: t.vo, name: "search" }), "service-suspended"],
      [() => manager.invoke("RestoreService", { vo: t.vo, name: "search" }), undefined],
      [() => manager.invoke("RemoveMember", member), "not-a-member"],
    ] as const;
    expect(await codes()).to.deep.equal(["not-a-member", "not-a-member"]);
    for (const [step, code] of STEPS) {
      await step();
      expect(await codes(), String(step)).to.deep.equal([code, code]);
    }
  });

  it("under load, get no permit for a call that starts after their suspension", async () => {
    const message = envelope(t.bo());
    let acknowledged = false;
    const late: unknown[] = [];
    const caller = async () => {
      for (let calls = 0; late.length < 50 && calls < 2000; calls++) {
        const startedLate = acknowledged;
        const { code } = await t.call(message);
        if (startedLate) late.push(code);
      }
    };
    const load = Promise.all(Array.from({ length: 10 }, caller));
    await t.permits(envelope(t.ada())).catch(() => {});
    await t.operator.invoke("SuspendMember", { vo: t.vo, id: BO });
    acknowledged = true;
    await load;
    expect([...new Set(late)]).to.deep.equal(["member-suspended"]);
  });

  it("expire while they are cached", async () => {
    const expires = new Date(Date.now() + 1000);
    await t.operator.invoke("UpdateMember", { vo: t.vo, id: BO, expires });
    await t.call(envelope(t.bo()));
    await sleep(expires.getTime() - Date.now() + 5);
    await t.refuses("member-expired", envelope(t.bo()));
    expect(await ids({ status: "expired" })).to.deep.equal([BO]);
  });

  it("are not told the managers' reason for a suspension", async () => {
    await t.operator.invoke("SuspendMember", { vo: t.vo, id: BO, reason: "under investigation" });
    expect((await t.refuses("member-suspended", envelope(t.bo()))).text).not.to.include("investigation");
    expect((await t.as(BO).invoke("WhoAmI", { vo: t.vo })).member)
      .to.include({ status: "suspended" })
      .and.not.have.property("suspended");
  });

  it("keep a profile as text, where absent leaves a value and nil clears it", async () => {
    const name = `Rø'); DROP TABLE member; <![CDATA[&amp;]]> \\ 𝒳`;
    const update = async (settings: object) => {
      await t.operator.invoke("UpdateMember", { vo: t.vo, id: ADA, ...settings });
      return t.operator.invoke("GetMember", { vo: t.vo, id: ADA });
    };
    expect(await update({ name, email: "ada@mail.example" })).to.deep.include({ name, roles: ["researcher"] });
    expect(await update({ email: null, roles: [] }))
      .to.deep.include({ name, roles: [] })
      .and.not.have.property("email");
  });

  it("are searched and paged", async () => {
    const members = Array.from({ length: 250 }, (_, i) => ({
      id: `m${String(i).padStart(3, "0")}`,
      issuer: north().entityId,
      name: i === 7 ? "Émile 100%" : "Other",
    }));
    await t.operator.invoke("ApplyVo", { vo: t.vo, members });
    await t.operator.invoke("SuspendMember", { vo: t.vo, id: "m009" });
    expect(await ids({ search: "EMILE" })).to.deep.equal(["m007"]);
    expect(await ids({ search: "%" })).to.deep.equal(["m007"]);
    expect(await ids({ status: "suspended" })).to.deep.equal(["m009"]);
    expect(await ids({ role: "external", issuer: south().entityId })).to.deep.equal([BO]);
    expect(await ids()).to.have.length(100);
    const paged = [];
    for await (const { id } of t.operator.list("ListMembers", { vo: t.vo, search: "other", limit: 83 })) paged.push(id);
    expect(paged).to.deep.equal(members.map(({ id }) => id).filter((id) => id !== "m007"));
    await refusal(ids({ after: "nonsense" }), "request-invalid");

    await t.operator.invoke("RegisterService", {
      vo: t.vo,
      name: "atlas",
      endpoint: t.provider.url,
      description: "Maps",
    });
    const services = async (filter: object) => (await t.as(BO).invoke("ListServices", { vo: t.vo, ...filter })).items;
    expect((await services({ search: "map" })).map(({ name }) => name)).to.deep.equal(["atlas"]);
    expect(await services({ limit: 1 })).to.deep.equal([
      { name: "atlas", url: `${t.audience}/services/atlas`, description: "Maps", status: "active" },
    ]);
  });

  it("are named by issuer too where the id does not tell", async () => {
    await refusal(t.operator.invoke("AddMember", { vo: t.vo, id: "kim" }), "request-invalid");
    await refusal(
      t.operator.invoke("AddMember", { vo: t.vo, id: "kim", issuer: "https://unknown.example" }),
      "not-found",
    );
    for (const { entityId } of [north(), south()])
      await t.operator.invoke("AddMember", { vo: t.vo, id: "kim", issuer: entityId });
    await refusal(t.operator.invoke("AddMember", { vo: t.vo, id: ADA }), "conflict");
    await refusal(t.operator.invoke("SuspendMember", { vo: t.vo, id: "kim" }), "conflict");
    await t.operator.invoke("RemoveMember", { vo: t.vo, id: "kim", issuer: south().entityId });
    expect((await t.operator.invoke("GetMember", { vo: t.vo, id: "kim" })).issuer).to.equal(north().entityId);
  });

  it("hold the roles that theirs inherit, which form no cycle", async () => {
    const define = (name: string, inherits: string[]) => t.operator.invoke("DefineRole", { vo: t.vo, name, inherits });
    await define("head", ["researcher"]);
    await t.operator.invoke("UpdateMember", { vo: t.vo, id: BO, roles: ["head"] });
    await t.permits(envelope(t.bo(), SORT));
    await refusal(define("external", ["head"]), "conflict");
    await refusal(define("loop", ["loop"]), "conflict");
    await refusal(define("head", ["missing"]), "not-found");
    for (const name of ["head", "external"])
      await refusal(t.operator.invoke("RemoveRole", { vo: t.vo, name }), "conflict");
    await define("head", ["external"]);
    await t.refuses("policy-denied", envelope(t.bo(), SORT));
  });

  it("form no cycle when two managers race", async () => {
    for (const name of ["x", "y"]) await t.operator.invoke("DefineRole", { vo: t.vo, name });
    const results = await Promise.allSettled(
      [
        ["x", "y"],
        ["y", "x"],
      ].map(([name, other]) => t.operator.invoke("DefineRole", { vo: t.vo, name: name!, inherits: [other!] })),
    );
    expect(results.map(({ status }) => status).sort()).to.deep.equal(["fulfilled", "rejected"]);
  });
});
