import { expect } from "chai";
import type { Input } from "../../src/contracts/index.js";
import { envelope, refusal, SORT } from "../support/http.js";
import { attachTo } from "../support/policy.js";
import { attributes, north, south } from "../support/tokens.js";
import { ADA, BO, makeVo, MAX, role, type TestVo } from "../support/vo.js";

const inDays = (days: number) => new Date(Date.now() + days * 86_400_000);
const [ADMIN, TUTOR, STUDENT] = ["admin", "tutor", "student"].map((name) => `${name}@south.example`) as [
  string,
  string,
  string,
];

// North is Glasgow, where Max manages the VO. South is Edinburgh.
describe("grants", () => {
  let t: TestVo;
  const delegate = (by: string, id: string, more: Partial<Input<"Delegate">> = {}) =>
    t
      .as(by)
      .invoke("Delegate", {
        vo: t.vo,
        id,
        roles: ["external"],
        people: { issuer: south().entityId },
        ends: inDays(30),
        ...more,
      });
  const grant = (by: string, id: string, name = "external", more: Partial<Input<"AddGrant">> = {}) =>
    t.as(by).invoke("AddGrant", { vo: t.vo, id, kind: "role", name, ...more });
  const check = async (days: number) =>
    (await t.operator.invoke("CheckPolicy", { vo: t.vo, id: STUDENT, at: "search", time: inDays(days) })).answer;

  beforeEach(async () => {
    t = await makeVo();
    await t.operator.invoke("ApplyVo", {
      vo: t.vo,
      roles: ["studentteam1", "studentteam2"].map((name) => ({ name, inherits: ["researcher"] })),
      members: [ADMIN, TUTOR, STUDENT].map((id) => ({ id, issuer: south().entityId })),
    });
  });

  it("follow DyVOSE's story of delegation", async () => {
    const token = t.token(STUDENT);
    const { id } = await delegate(MAX, ADMIN);
    await t.refuses("policy-denied", envelope(token));
    await grant(ADMIN, STUDENT);
    await t.permits(envelope(token));
    await t.refuses("policy-denied", envelope(token, SORT));
    await refusal(grant(ADMIN, STUDENT, "studentteam1"), "permission-denied");
    await t.as(MAX).invoke("RevokeDelegation", { vo: t.vo, id });
    await t.refuses("policy-denied", envelope(token));
  });

  it("go no further than the delegation: in people, time and depth, and not to oneself", async () => {
    await delegate(MAX, ADMIN, { depth: 1, people: { issuer: south().entityId, ids: [ADMIN, TUTOR, STUDENT] } });
    await delegate(ADMIN, TUTOR, { ends: inDays(10) });
    const beyond = [
      () => grant(BO, STUDENT),
      () => grant(ADMIN, ADMIN),
      () => grant(TUTOR, ADMIN),
      () => grant(ADMIN, ADA),
      () => grant(TUTOR, BO),
      () => grant(TUTOR, STUDENT, "external", { ends: inDays(11) }),
      () => grant(ADMIN, STUDENT, "lab", { kind: "group" }),
      () => delegate(TUTOR, STUDENT, { ends: inDays(1) }),
      () => delegate(ADMIN, STUDENT, { ends: inDays(1), depth: 1 }),
      () => delegate(ADMIN, STUDENT, { ends: inDays(31) }),
      () => delegate(ADMIN, STUDENT, { ends: inDays(1), roles: ["researcher"] }),
      () => delegate(ADMIN, STUDENT, { ends: inDays(1), people: { issuer: north().entityId } }),
      () => delegate(ADMIN, ADMIN, { ends: inDays(1) }),
    ];
    for (const attempt of beyond) await refusal(attempt(), "permission-denied");
    await grant(TUTOR, STUDENT);
    expect([await check(9), await check(11)]).to.deep.equal(["yes", "no"]);
  });

  it("stop at once when any link above is suspended, expires or leaves", async () => {
    const { vo } = t;
    await delegate(MAX, ADMIN, { depth: 1 });
    await delegate(ADMIN, TUTOR, { ends: inDays(10) });
    await grant(TUTOR, STUDENT);
    const request = envelope(t.token(STUDENT));
    await t.permits(request);
    await t.operator.invoke("SuspendMember", { vo, id: ADMIN });
    await t.refuses("policy-denied", request);
    await refusal(grant(TUTOR, BO), "permission-denied");
    await t.operator.invoke("RestoreMember", { vo, id: ADMIN });
    await t.operator.invoke("UpdateMember", { vo, id: ADMIN, expires: inDays(2) });
    await t.permits(request);
    expect(await check(3)).to.equal("no");
    await t.operator.invoke("RemoveMember", { vo, id: ADMIN });
    await t.operator.invoke("AddMember", { vo, id: ADMIN });
    await t.refuses("policy-denied", request);
    expect((await t.operator.invoke("ListDelegations", { vo })).items).to.deep.equal([]);
  });

  it("are seen and revoked only by those with authority over them", async () => {
    const { vo } = t;
    const delegation = await delegate(MAX, ADMIN);
    const [theirs, managers] = [await grant(ADMIN, STUDENT), await grant(MAX, TUTOR)];
    const seenBy = async (id: string) =>
      (await t.as(id).invoke("ListGrants", { vo })).items.map(({ holder }) => holder.id);
    expect([await seenBy(ADMIN), await seenBy(TUTOR), await seenBy(MAX)]).to.deep.equal([
      [STUDENT],
      [TUTOR],
      [ADA, BO, STUDENT, TUTOR],
    ]);
    await refusal(t.as(ADMIN).invoke("RevokeGrant", { vo, id: managers.id }), "not-found");
    await refusal(t.as(TUTOR).invoke("RevokeDelegation", { vo, id: delegation.id }), "not-found");
    await t.permits(envelope(t.token(STUDENT)));
    await t.as(ADMIN).invoke("RevokeGrant", { vo, id: theirs.id });
    await t.refuses("policy-denied", envelope(t.token(STUDENT)));
  });

  it("are traced from the source of authority, and a listed role has its grantor too", async () => {
    const { vo } = t;
    await delegate(MAX, ADMIN, { roles: ["researcher"] });
    await grant(ADMIN, STUDENT, "researcher");
    await t.as(MAX).invoke("UpdateMember", { vo, id: STUDENT, roles: ["external"] });
    const { holds, ways } = await t.as(STUDENT).invoke("ExplainHolding", { vo, id: STUDENT, name: "external" });
    expect([holds, ...ways.map(({ steps }) => steps.map((step) => step.replace(/, from.*/, "")))]).to.deep.equal([
      true,
      [
        `${MAX} delegated researcher to ${ADMIN}`,
        `${ADMIN} granted the role researcher`,
        "The role researcher inherits external.",
      ],
      [`${MAX} granted the role external`],
    ]);
    await refusal(t.as(BO).invoke("ExplainHolding", { vo, id: STUDENT, name: "external" }), "permission-denied");
    const [listed] = (await t.operator.invoke("ListGrants", { vo, id: BO })).items;
    await t.operator.invoke("RevokeGrant", { vo, id: listed!.id });
    await t.refuses("policy-denied", envelope(t.bo()));
  });

  it("keep a role from being removed, and do not outlast a membership", async () => {
    const { vo } = t;
    await grant(MAX, STUDENT, "studentteam1", { starts: inDays(1) });
    expect([await check(0), await check(2)]).to.deep.equal(["no", "yes"]);
    await refusal(t.operator.invoke("RemoveRole", { vo, name: "studentteam1" }), "conflict");
    await t.operator.invoke("RemoveMember", { vo, id: STUDENT });
    await t.operator.invoke("AddMember", { vo, id: STUDENT });
    expect(await check(2)).to.equal("no");
  });

  it("never join roles that exclude each other, however they come", async () => {
    const { vo } = t;
    const teams = { vo, name: "teams", roles: ["studentteam1", "studentteam2"] };
    await refusal(t.operator.invoke("DefineExclusion", { ...teams, roles: ["external", "researcher"] }), "conflict");
    await t.operator.invoke("DefineExclusion", teams);
    const change = inDays(5);
    await grant(MAX, STUDENT, "studentteam1", { ends: change });
    await refusal(grant(MAX, STUDENT, "studentteam2", { starts: inDays(4) }), "conflict");
    await refusal(t.operator.invoke("UpdateMember", { vo, id: STUDENT, roles: ["studentteam2"] }), "conflict");
    await grant(MAX, STUDENT, "studentteam2", { starts: change });
    await t.operator.invoke("ApplyVo", { vo, admissions: [{ attribute: "ou", value: "2", roles: ["studentteam2"] }] });
    await t.permits(envelope(t.token(STUDENT)));
    const reply = await t.refuses(
      "policy-denied",
      envelope(t.token(STUDENT, { statements: attributes({ ou: ["2"] }) })),
    );
    expect(reply.text).to.include("exclude each other");
  });

  it("of a group come from its managers, and from those above", async () => {
    const { vo } = t;
    const join = (by: string, id: string, name: string) => grant(by, id, name, { kind: "group" });
    const define = (by: string, name: string, id: string) =>
      t.as(by).invoke("DefineGroup", { vo, name, managers: [{ id }] });
    await attachTo(t, "search", '<vo:Group name="physics"/>');
    await define(MAX, "physics", ADMIN);
    await define(ADMIN, "physics/lab", TUTOR);
    const beyond = [
      () => join(TUTOR, BO, "physics"),
      () => join(ADMIN, BO, "physics2"),
      () => join(TUTOR, TUTOR, "physics/lab"),
      () => define(TUTOR, "physics/lab", BO),
      () => grant(ADMIN, BO),
    ];
    for (const attempt of beyond) await refusal(attempt(), "permission-denied");
    const { id } = await join(TUTOR, BO, "physics/lab/night");
    await t.permits(envelope(t.bo()));
    await refusal(t.as(ADMIN).invoke("RemoveGroup", { vo, name: "physics/lab" }), "conflict");
    await t.as(ADMIN).invoke("RevokeGrant", { vo, id });
    await t.refuses("policy-denied", envelope(t.bo()));
    await t.operator.invoke("RemoveMember", { vo, id: TUTOR });
    await t.operator.invoke("AddMember", { vo, id: TUTOR });
    await refusal(join(TUTOR, BO, "physics/lab"), "permission-denied");
  });

  it("count elsewhere as attribute certificates: for their holder, their role, and while they stand", async () => {
    const { id } = await grant(MAX, BO, "researcher");
    const { certificate, authority } = await t.as(BO).invoke("IssueAttributeCertificate", { vo: t.vo, id });
    await refusal(t.as(ADA).invoke("IssueAttributeCertificate", { vo: t.vo, id }), "not-found");
    const other = await makeVo();
    await attachTo(other, "search/Sort", role("guest"));
    await other.operator.invoke("DefineRole", { vo: other.vo, name: "guest" });
    const trust = (value: string) =>
      other.operator.invoke("TrustRoleAuthority", {
        vo: other.vo,
        name: "glasgow",
        certificates: [authority],
        roles: [{ role: "guest", value: `${t.audience}/roles/${value}` }],
      });
    const presenting = (token: string, text = certificate) =>
      envelope(token, SORT, {
        headers: `<AttributeCertificate xmlns="urn:guildhall:1">${text}</AttributeCertificate>`,
      });
    await other.refuses("policy-denied", presenting(other.bo()));
    await trust("external");
    await other.refuses("policy-denied", presenting(other.bo()));
    await trust("researcher");
    await other.permits(presenting(other.bo()));
    expect(other.provider.last().text).not.to.include("AttributeCertificate");
    await other.permits(
      envelope(
        other.bo({ statements: attributes({ "urn:oid:2.5.4.58": [certificate.replace(/-----.*-----/g, "")] }) }),
        SORT,
      ),
    );
    await other.refuses("policy-denied", presenting(other.ada()));
    await other.refuses("token-invalid", presenting(other.bo(), "AAAA"));
    await t.operator.invoke("RevokeGrant", { vo: t.vo, id });
    await other.refuses("policy-denied", presenting(other.bo()));
  });
});
