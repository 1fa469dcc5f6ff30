import { expect } from "chai";
import { fetchVoTrust, verifyCall } from "../../src/client/index.js";
import { envelope, refusal, SEARCH, send, SORT } from "../support/http.js";
import { north, south } from "../support/tokens.js";
import { ADA, BO, makeVo, MAX, PAT, policy, role, type TestVo } from "../support/vo.js";

describe("an operative VO", () => {
  let t: TestVo;
  let vo: string;
  const url = () => `${t.server.url}/vo/${vo}`;
  const tokenOf = (id: string) => (id === BO ? south() : north()).token(id, url());
  const call = async (token: string, body = SEARCH, service = "search") =>
    (await send(`${url()}/services/${service}`, envelope(token, body))).code ?? "permitted";
  const attach = (at: string, content: string) =>
    t.as(MAX).invoke("AttachPolicy", { vo, at, document: policy(content), force: true });

  beforeEach(async () => {
    t = await makeVo();
    vo = `${t.vo}~survey`;
    await t.operator.invoke("RegisterService", {
      vo: t.vo,
      name: "atlas",
      endpoint: t.provider.url,
      provider: "library",
      roles: ["external"],
    });
    await t.as(MAX).invoke("CreateOperativeVo", {
      vo: t.vo,
      name: "survey",
      ends: new Date(Date.now() + 3_600_000),
      roles: [{ name: "researcher" }],
      members: [{ id: ADA }, { id: BO, roles: ["researcher"], manager: true }],
      services: [{ name: "search" }],
    });
  });

  it("has its own members, services and audience", async () => {
    expect([
      await call(tokenOf(BO)),
      await call(tokenOf(MAX)),
      await call(t.bo()),
      await call(tokenOf(BO), SEARCH, "atlas"),
    ]).to.deep.equal(["permitted", "not-a-member", "audience-mismatch", "not-found"]);
    await t.refuses("audience-mismatch", envelope(tokenOf(BO)));
    await refusal(t.as(BO).invoke("AddMember", { vo, id: "kim@north.example" }), "not-found");
    const seen = verifyCall(t.provider.last().text, {
      ...(await fetchVoTrust(`${t.audience}/saml/metadata`)),
      audience: t.provider.url,
    });
    expect(seen).to.deep.include({ vo: t.vo, roles: ["external"], operative: { vo, roles: ["researcher"] } });
  });

  it("narrows the base's policies, and a role means that of the VO where the policy is", async () => {
    expect([await call(tokenOf(ADA), SORT), await call(tokenOf(BO), SORT)]).to.deep.equal([
      "permitted",
      "policy-denied",
    ]);
    await attach("search", role("researcher"));
    expect([await call(tokenOf(ADA)), await call(tokenOf(BO))]).to.deep.equal(["policy-denied", "permitted"]);
    expect((await t.operator.invoke("WhoCan", { vo, at: "search" })).items.map(({ id }) => id)).to.deep.equal([BO]);
    expect((await t.operator.invoke("SimulatePolicy", { vo, at: "search", document: policy("") })).gained).to.equal(2);
    const [record] = (await t.operator.invoke("ListAuditRecords", { vo, kind: "call" })).items;
    const { policies } = await t.operator.invoke("ExplainDecision", { vo, id: record!.id });
    expect(policies.map(({ node, document }) => [node, document])).to.deep.equal([
      ["search", policy(role("external"))],
      [`search in ${vo}`, policy(role("researcher"))],
    ]);
    await t.operator.invoke("DetachPolicy", { vo: t.vo, at: "search" });
    expect(await call(tokenOf(BO))).to.equal("no-policy");
  });

  it("follows standing in the base", async () => {
    await t.operator.invoke("UpdateMember", { vo: t.vo, id: BO, groups: ["barred"] });
    await attach("search/Search", '<vo:Not><vo:Group name="barred"/></vo:Not>');
    expect(await call(tokenOf(BO))).to.equal("policy-denied");
    await t.operator.invoke("SuspendMember", { vo: t.vo, id: BO, reason: "private" });
    expect(await call(tokenOf(BO))).to.equal("member-suspended");
    const told = [
      await t.operator.invoke("CheckPolicy", { vo, member: BO, at: "search" }),
      await t.operator.invoke("ListAuditRecords", { vo }),
    ];
    expect(JSON.stringify(told)).to.include("suspended").and.not.include("private");
    await refusal(t.as(BO).invoke("ListMembers", { vo }), "member-suspended");
    await t.operator.invoke("RemoveMember", { vo: t.vo, id: BO });
    await t.operator.invoke("AddMember", { vo: t.vo, id: BO, roles: ["external"] });
    expect(await call(tokenOf(BO))).to.equal("not-a-member");
    await t.operator.invoke("SuspendService", { vo: t.vo, name: "search" });
    expect(await call(tokenOf(ADA))).to.equal("service-suspended");
  });

  it("gives its managers nothing of the base's or a provider's", async () => {
    await t.operator.invoke("UpdateOperativeVo", { vo: t.vo, name: "survey", services: [{ name: "atlas" }] });
    const bo = t.as(BO);
    await refusal(bo.invoke("ListMembers", { vo: t.vo }), "permission-denied");
    await refusal(bo.invoke("IssueServiceToken", { vo, service: "atlas" }), "permission-denied");
    await refusal(bo.invoke("RegisterService", { vo, name: "search", endpoint: t.provider.url }), "request-invalid");
    await refusal(bo.invoke("TrustIssuer", { vo, ...north().spec }), "request-invalid");
    await refusal(attach("search", '<vo:LocalAccount name="root"/>'), "policy-invalid");
    await refusal(attach("search", '<vo:Priority value="1000"/>'), "policy-invalid");
    const { token } = await t.operator.invoke("IssueServiceToken", { vo, service: "atlas" });
    await t.as(PAT).invoke("RevokeServiceToken", { vo: t.vo, service: "atlas" });
    expect(await call(token)).to.equal("token-cancelled");
    await refusal(t.operator.invoke("CreateVo", { vo: `${t.vo}~other` }), "request-invalid");
  });

  it("ends for good, with its tokens, and keeps its records", async () => {
    const named = { vo: t.vo, name: "survey" };
    await t.operator.invoke("UpdateOperativeVo", { ...named, services: [{ name: "atlas" }], members: [{ id: PAT }] });
    const [{ token }, bo] = [await t.as(PAT).invoke("IssueServiceToken", { vo, service: "atlas" }), tokenOf(BO)];
    expect([await call(token), await call(bo)]).to.deep.equal(["permitted", "permitted"]);
    expect(
      (await t.operator.invoke("CheckPolicy", { vo, member: BO, at: "search", time: new Date(Date.now() + 7_200_000) }))
        .answer,
    ).to.equal("no");
    const listed = async () =>
      (await t.as(MAX).invoke("ListOperativeVos", { vo: t.vo })).items.map((each) => [each.vo, each.ended]);
    expect(await listed()).to.deep.equal([[vo, false]]);
    await t.as(MAX).invoke("EndOperativeVo", named);
    expect(await listed()).to.deep.equal([[vo, true]]);
    expect([await call(token), await call(bo)]).to.deep.equal(["vo-ended", "vo-ended"]);
    await refusal(t.operator.invoke("UpdateOperativeVo", { ...named, ends: new Date("2090-01-01") }), "vo-ended");
    await refusal(t.operator.invoke("CreateOperativeVo", { ...named, ends: new Date("2090-01-01") }), "conflict");
    await refusal(attach("search", ""), "vo-ended");
    expect((await t.as(MAX).invoke("ListAuditRecords", { vo, kind: "call" })).items).to.have.length(4);
    expect(await t.as(MAX).invoke("VerifyAudit", { vo })).to.include({ intact: true });
    await t.permits(envelope(t.bo()));
  });

  it("loses what it recorded of someone who is erased from the base", async () => {
    expect(await call(tokenOf(ADA))).to.equal("permitted");
    await t.as(MAX).invoke("EraseMember", { vo: t.vo, id: ADA });
    for (const name of [vo, t.vo]) {
      expect(JSON.stringify(await t.operator.invoke("ListAuditRecords", { vo: name }))).not.to.include(ADA);
      expect(await t.operator.invoke("VerifyAudit", { vo: name })).to.include({ intact: true });
    }
  });

  it("is a WS-Resource of its base", async () => {
    const ask = (body: string) => send(`${t.audience}/resources/operative?name=survey`, envelope(t.token(MAX), body));
    const ended =
      '<GetResourceProperty xmlns="http://docs.oasis-open.org/wsrf/rp-2" xmlns:o="urn:guildhall:resource:operative:1">o:ended</GetResourceProperty>';
    expect((await ask(ended)).text).to.include(">false<");
    await ask('<Destroy xmlns="http://docs.oasis-open.org/wsrf/rl-2"/>');
    expect(await call(tokenOf(BO))).to.equal("vo-ended");
  });

  it("goes with its base, and does not come back with another of that name", async () => {
    expect(await call(tokenOf(BO))).to.equal("permitted");
    await t.operator.invoke("DeleteVo", { vo: t.vo });
    await t.operator.invoke("CreateVo", { vo: t.vo });
    expect(await call(tokenOf(BO))).to.equal("not-found");
  });
});
