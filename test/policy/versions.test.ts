import { expect } from "chai";
import { envelope, refusal } from "../support/http.js";
import { attachTo, one } from "../support/policy.js";
import { startServer } from "../support/server.js";
import { makeVo, MAX, PAT, policy, role, type TestVo } from "../support/vo.js";

const stored = (name: string) => `<wsp:PolicyReference URI="urn:guildhall:policy:stored:${name}"/>`;

describe("policy versions", () => {
  let t: TestVo;
  beforeEach(async () => (t = await makeVo()));
  const edit = (content: string, more = {}, who = MAX) =>
    t.as(who).invoke("AttachPolicy", { vo: t.vo, at: "search", document: policy(content), ...more });
  const history = async (at = "search") => (await t.operator.invoke("ListPolicyVersions", { vo: t.vo, at })).items;

  it("keep author and comment, through a detachment and a rollback", async () => {
    await edit(role("researcher"), { basedOn: 1, comment: "Tighter" });
    await t.operator.invoke("DetachPolicy", { vo: t.vo, at: "search" });
    await t.as(MAX).invoke("RollBackPolicy", { vo: t.vo, at: "search", version: 1 });
    await t.permits(envelope(t.bo()));
    const versions = await history();
    expect(versions.map(({ version, document }) => [version, document])).to.deep.equal([
      [4, policy(role("external"))],
      [3, undefined],
      [2, policy(role("researcher"))],
      [1, policy(role("external"))],
    ]);
    expect([versions[2]!.author.id, versions[2]!.comment]).to.deep.equal([MAX, "Tighter"]);
  });

  it("let one of several concurrent edits through, and none that names no version", async () => {
    await refusal(edit(""), "conflict");
    const outcomes = await Promise.all(
      ["a", "b", "c", "d"].map((name) =>
        edit(role(name), { basedOn: 1 }).then(
          () => "saved",
          (error) => error.code,
        ),
      ),
    );
    expect(outcomes.sort()).to.deep.equal(["conflict", "conflict", "conflict", "saved"]);
    await refusal(t.operator.invoke("DetachPolicy", { vo: t.vo, at: "search", basedOn: 1 }), "conflict");
    await refusal(
      t.operator.invoke("ApplyVo", { vo: t.vo, policies: [{ at: "search", document: policy(""), basedOn: 1 }] }),
      "conflict",
    );
  });

  it("follow a stored policy that they refer to", async () => {
    await t.operator.invoke("ApplyVo", {
      vo: t.vo,
      policies: [
        { at: "search", document: policy(stored("outer")) },
        { at: "/stored", name: "outer", document: policy(stored("inner")) },
        { at: "/stored", name: "inner", document: policy(role("external")) },
      ],
    });
    await t.permits(envelope(t.bo()));
    await attachTo(t, "/stored", role("researcher"), "inner");
    await t.refuses("policy-denied", envelope(t.bo()));
    expect((await history())[0]!.resolved).to.include("researcher");
    await refusal(t.operator.invoke("DetachPolicy", { vo: t.vo, at: "/stored", name: "inner" }), "conflict");
    expect((await refusal(attachTo(t, "/stored", stored("outer"), "inner"), "policy-invalid")).message).to.include(
      "back to itself",
    );
  });

  it("refer to nothing outside, and fetch nothing", async () => {
    for (const uri of [t.provider.url, "file:///policy.xml", "#absent"])
      await refusal(attachTo(t, "search", `<wsp:PolicyReference URI="${uri}"/>`), "policy-invalid");
    expect(t.provider.calls).to.have.length(0);
  });

  it("refuse a reference with content, and references that multiply", async () => {
    const reference = (level: number, content = "") =>
      `<wsp:PolicyReference URI="#p${level}">${content}</wsp:PolicyReference>`;
    const named = (level: number) =>
      `<wsp:Policy xml:id="p${level}">${level ? reference(level - 1).repeat(2) : ""}</wsp:Policy>`;
    await attachTo(t, "search", named(0) + reference(0));
    await refusal(attachTo(t, "search", named(0) + reference(0, role("researcher"))), "policy-invalid");
    const doubling = Array.from({ length: 25 }, (_, level) => named(level)).join("") + "<wsp:Policy/>".repeat(4000);
    expect((await refusal(attachTo(t, "search", doubling), "policy-invalid")).message).to.include("too large");
  });

  it("at a provider's node are that provider's alone", async () => {
    await t.operator.invoke("RegisterService", { vo: t.vo, name: "search", provider: "library" });
    await attachTo(t, "/stored", "", "open");
    await refusal(edit("", { force: true }), "permission-denied");
    await refusal(edit("", { at: "provider:library/stored" }), "permission-denied");
    await refusal(edit(stored("open"), { force: true }, PAT), "policy-invalid");
    await edit(role("researcher"), { basedOn: 1 }, PAT);
    await refusal(t.as(MAX).invoke("RollBackPolicy", { vo: t.vo, at: "search", version: 1 }), "permission-denied");
    await refusal(edit('<vo:LocalAccount name="root"/>', { at: "/" }), "policy-invalid");
    await attachTo(t, "/", role("external"));
    expect((await t.as(PAT).invoke("ListPolicyVersions", { vo: t.vo, at: "/" })).items).to.deep.equal([]);
  });

  it("lock neither the operator nor a manager out", async () => {
    t = await makeVo(await startServer());
    await t.operator.invoke("AttachPolicy", { at: "/", document: policy(one()) });
    await attachTo(t, "/", one());
    await t.as(MAX).invoke("DetachPolicy", { vo: t.vo, at: "/" });
    await t.refuses("policy-denied", envelope(t.ada()));
    await t.operator.invoke("DetachPolicy", { at: "/" });
    await t.permits(envelope(t.ada()));
  });
});
