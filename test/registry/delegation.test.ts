import { createPrivateKey } from "node:crypto";
import { expect } from "chai";
import { VoFile, writeVoFile } from "../../src/cli/vo-file.js";
import type { Input } from "../../src/contracts/index.js";
import { issueAttributeCertificate } from "../../src/x509/issue-attribute-certificate.js";
import { filesIn } from "../support/cleanup.js";
import { guildhall } from "../support/command.js";
import { envelope, refusal, SEARCH, SORT } from "../support/http.js";
import { makeCa } from "../support/pki.js";
import { attachTo, not } from "../support/policy.js";
import { signed } from "../support/signed.js";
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
  const delegate = (by: string, id: string, more: Partial<Input<"AddDelegation">> = {}) =>
    t.as(by).invoke("AddDelegation", {
      vo: t.vo,
      member: id,
      roles: ["external"],
      people: { issuer: south().entityId },
      ends: inDays(30),
      ...more,
    });
  const grant = (by: string, id: string, name = "external", more: Partial<Input<"AddGrant">> = {}) =>
    t.as(by).invoke("AddGrant", { vo: t.vo, member: id, kind: "role", name, ...more });
  const check = async (days: number) =>
    (await t.operator.invoke("CheckPolicy", { vo: t.vo, member: STUDENT, at: "search", time: inDays(days) })).answer;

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
    const { holds, ways } = await t.as(STUDENT).invoke("ExplainHolding", { vo, member: STUDENT, name: "external" });
    expect([holds, ...ways.map(({ steps }) => steps.map((step) => step.replace(/, from.*/, "")))]).to.deep.equal([
      true,
      [
        `${MAX} delegated researcher to ${ADMIN}`,
        `${ADMIN} granted the role researcher`,
        "The role researcher inherits external.",
      ],
      [`${MAX} granted the role external`],
    ]);
    await refusal(t.as(BO).invoke("ExplainHolding", { vo, member: STUDENT, name: "external" }), "permission-denied");
    const [listed] = (await t.operator.invoke("ListGrants", { vo, member: BO })).items;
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
      () => join(TUTOR, ADMIN, "physics/lab"),
      async () => t.as(ADMIN).invoke("RevokeGrant", { vo, ...(await join(MAX, ADMIN, "physics/barred")) }),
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

  it("follow a member to a linked identity, which is no way to grant to oneself", async () => {
    const [vo, other] = [t.vo, "other@south.example"];
    await delegate(MAX, ADMIN);
    await t.as(ADMIN).invoke("OfferLink", { vo, id: other });
    await t.as(other).invoke("ConfirmLink", { vo, id: ADMIN });
    for (const [by, to] of [
      [ADMIN, other],
      [other, ADMIN],
    ])
      await refusal(grant(by!, to!), "permission-denied");
    await grant(other, STUDENT);
    await grant(MAX, ADMIN);
    await t.permits(envelope(t.token(other)));
  });

  it("keep a ban on someone admitted by attributes, through a suspension", async () => {
    const [vo, id] = [t.vo, "kim@south.example"];
    await t.operator.invoke("ApplyVo", { vo, admissions: [{ attribute: "o", value: "South" }] });
    await attachTo(t, "search", not('<vo:Group name="barred"/>'));
    const request = envelope(t.token(id, { statements: attributes({ o: ["South"] }) }));
    await t.permits(request);
    await grant(MAX, id, "barred", { kind: "group" });
    await t.operator.invoke("SuspendMember", { vo, id });
    await t.operator.invoke("RestoreMember", { vo, id });
    await t.refuses("policy-denied", request);
  });

  it("have their rules in the VO's document, which the command reads back", async () => {
    const rules = {
      groups: [{ name: "physics", managers: [{ id: ADMIN, issuer: south().entityId }] }],
      exclusions: [{ name: "teams", roles: ["studentteam1", "studentteam2"] }],
      roleAuthorities: [
        {
          name: "south",
          certificates: [south().keys.certificate.replaceAll("\r", "")],
          roles: [{ role: "external", value: "urn:student" }],
          issuers: [south().entityId],
        },
      ],
    };
    await t.operator.invoke("ApplyVo", { vo: t.vo, ...rules });
    const document = await new VoFile(
      filesIn({ vo: writeVoFile(await t.operator.invoke("ExportVo", { vo: t.vo })) })("vo"),
    ).read();
    expect(JSON.parse(JSON.stringify(document))).to.deep.include(rules);
    expect((await t.operator.invoke("ApplyVo", { ...document, prune: true })).changes).to.deep.equal([]);
    const { changes } = await t.operator.invoke("ApplyVo", {
      ...document,
      groups: [],
      exclusions: [],
      roleAuthorities: [],
      prune: true,
    });
    expect(changes.map(({ kind }) => kind)).to.have.members(["group", "exclusion", "role authority"]);
  });

  it("have rules that are listed and removed one by one", async () => {
    const [vo, max] = [t.vo, t.as(MAX)];
    const teams = { name: "teams", roles: ["studentteam1", "studentteam2"] };
    await max.invoke("ApplyVo", {
      vo,
      groups: [{ name: "physics", managers: [{ id: ADMIN }] }],
      exclusions: [teams],
      roleAuthorities: [{ name: "south", certificates: [south().keys.certificate], roles: [{ role: "external" }] }],
    });
    const managersSeenBy = async (id: string) =>
      (await t.as(id).invoke("ListGroups", { vo })).items.map(({ managers = [] }) => managers.map((each) => each.id));
    expect([await managersSeenBy(MAX), await managersSeenBy(ADMIN), await managersSeenBy(BO)]).to.deep.equal([
      [[ADMIN]],
      [[ADMIN]],
      [[]],
    ]);
    expect((await max.invoke("ListExclusions", { vo })).items).to.deep.equal([teams]);
    await max.invoke("RemoveExclusion", { vo, name: "teams" });
    await max.invoke("UpdateMember", { vo, id: STUDENT, roles: teams.roles });
    await t.permits(envelope(t.token(STUDENT)));
    const authorities = async () => (await max.invoke("ListRoleAuthorities", { vo })).items.map(({ name }) => name);
    expect(await authorities()).to.deep.equal(["south"]);
    await max.invoke("DistrustRoleAuthority", { vo, name: "south" });
    expect(await authorities()).to.deep.equal([]);
  });

  it("come from another authority's certificate, for an X.509 caller of the issuer that it is trusted for", async () => {
    const { vo } = t;
    const [name, role] = ["CN=Kim", "urn:south:student"];
    const [grid, rival] = [makeCa("CN=Grid"), makeCa("CN=Rival")];
    for (const [entityId, { certificate }] of Object.entries({ grid, rival })) {
      await t.operator.invoke("TrustIssuer", { vo, entityId, authorities: [certificate] });
      await t.operator.invoke("AddMember", { vo, id: name, issuer: entityId });
    }
    const { certificate, key } = south().keys;
    const calling = (ca: typeof grid, days = 1) => {
      const content = {
        serial: "1",
        holder: { dn: name },
        notBefore: 0,
        notAfter: inDays(days).getTime(),
        roles: [role],
      };
      const text = issueAttributeCertificate(content, { certificate, privateKey: createPrivateKey(key) });
      return signed(ca.issue(name, { keyType: "rsa" }), {
        headers: `<AttributeCertificate xmlns="urn:guildhall:1">${text}</AttributeCertificate>`,
      });
    };
    const trust = (more: object) =>
      t.operator.invoke("TrustRoleAuthority", {
        vo,
        name: "south",
        certificates: [certificate],
        roles: [{ role: "external", value: role }],
        issuers: ["grid"],
        ...more,
      });
    await trust({});
    await t.refuses("policy-denied", calling(grid));
    await trust({ ignoreRevocation: true });
    await t.permits(calling(grid));
    for (const request of [calling(rival), calling(grid, -1)]) await t.refuses("policy-denied", request);
    await trust({ ignoreRevocation: true, certificates: [north().keys.certificate] });
    await t.refuses("policy-denied", calling(grid));
  });

  it("are made, traced and revoked by the command", async () => {
    const run = (line: string) => guildhall([...line.split(" "), "--vo", t.vo, "--data", t.server.dataFolder]);
    await run(`delegations add ${ADMIN} --role external --for ${south().entityId} --until 2090-01-01`);
    await grant(ADMIN, STUDENT);
    const [why, listed] = await Promise.all([run(`members why ${STUDENT} external`), run("delegations list --json")]);
    expect(why.stdout).to.match(/holds external.*delegated external to admin@.*granted the role external/s);
    await run(`delegations revoke ${listed.json()[0].id}`);
    expect(await check(0)).to.equal("no");
    await run(`grants add ${STUDENT} --role external --until 2090-01-01`);
    await run(`operative create job --until 2090-01-01 --member ${STUDENT} --service search`);
    expect(
      (await t.operator.invoke("WhoCan", { vo: `${t.vo}~job`, at: "search" })).items.map(({ id }) => id),
    ).to.deep.equal([STUDENT]);
  });

  it("count elsewhere as attribute certificates: for their holder, their role, and while they stand", async () => {
    const { id } = await grant(MAX, BO, "researcher");
    const { certificate, authority } = await t.as(BO).invoke("IssueAttributeCertificate", { vo: t.vo, grant: id });
    await refusal(t.as(ADA).invoke("IssueAttributeCertificate", { vo: t.vo, grant: id }), "not-found");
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
    await other.refuses("policy-denied", presenting(other.bo(), "AAAA"));
    await other.permits(presenting(other.bo(), "AAAA").replace(SORT, SEARCH));
    await t.operator.invoke("RevokeGrant", { vo: t.vo, id });
    await other.refuses("policy-denied", presenting(other.bo()));
  });
});
