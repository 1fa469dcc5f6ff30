import { expect } from "chai";
import { filesIn } from "../support/cleanup.js";
import { guildhall } from "../support/command.js";
import { envelope, refusal, SORT } from "../support/http.js";
import { makeCa } from "../support/pki.js";
import { signed } from "../support/signed.js";
import { attributes, Campus, south, west } from "../support/tokens.js";
import { ADA, BO, makeVo, MAX, PAT, policy, role, type TestVo } from "../support/vo.js";

const CY = "cy@south.example";
const DAY = 86_400_000;
const inDays = (days: number) => new Date(Date.now() + days * DAY);
const codeOf = ({ link }: { link?: string }) => link!.split("#")[1]!;

describe("joining", () => {
  let t: TestVo;
  let vo: string;
  let max: ReturnType<TestVo["as"]>;
  beforeEach(async () => {
    t = await makeVo();
    ({ vo } = t);
    max = t.as(MAX);
  });
  const link = async (member: string, further: string) => {
    await t.as(member).invoke("OfferLink", { vo, id: further });
    await t.as(further).invoke("ConfirmLink", { vo, id: member });
  };

  it("lets one person in for an invitation, while it and its inviter stand", async () => {
    await max.invoke("SetMembershipRules", { vo, membershipDays: 100 });
    const invite = (email = CY) => max.invoke("InviteMember", { vo, email, roles: ["external"] });
    const [used, spare] = [await invite(), await invite()];
    const [revoked, lapsed, orphaned] = [await invite(`r${CY}`), await invite(`l${CY}`), await invite(`o${CY}`)];
    const accept = (id: string, report: typeof used) =>
      t.as(id).invoke("AcceptInvitation", { vo, code: codeOf(report) });
    await refusal(accept(ADA, used), "conflict");
    const other = await makeVo();
    await refusal(other.as(CY).invoke("AcceptInvitation", { vo: other.vo, code: codeOf(used) }), "not-found");
    const racers = [CY, "di@south.example"];
    const race = await Promise.allSettled(racers.map((id) => accept(id, used)));
    const winners = racers.filter((_id, index) => race[index]!.status === "fulfilled");
    expect(winners).to.have.length(1);
    await t.permits(envelope(t.token(winners[0]!)));
    const { expires } = await max.invoke("GetMember", { vo, id: winners[0]! });
    expect(expires!.getTime()).to.be.closeTo(inDays(100).getTime(), DAY);

    await max.invoke("RevokeInvitation", { vo, id: revoked.id });
    await t.server.sql("UPDATE invitation SET expires = now() WHERE id = $1", [lapsed.id]);
    for (const report of [used, spare, revoked, lapsed]) await refusal(accept("ed@south.example", report), "not-found");
    expect((await max.invoke("ListInvitations", { vo })).items.map(({ id }) => id)).to.deep.equal([orphaned.id]);
    await t.operator.invoke("UpdateMember", { vo, id: MAX, manager: false });
    await refusal(accept("ed@south.example", orphaned), "permission-denied");
    expect(await (await fetch(used.link!)).text()).to.include("guildhall invitations accept");
  });

  it("keeps the history of applications, and shows notes to managers only", async () => {
    const apply = () => t.as(CY).invoke("ApplyForMembership", { vo, name: "Cy", message: "<b>Please</b>" });
    await refusal(apply(), "permission-denied");
    await max.invoke("ApplyVo", { vo, applications: true });
    const { id: application } = await apply();
    await refusal(apply(), "conflict");
    await max.invoke("NoteApplication", { vo, id: application, note: "Unknown to us" });
    await max.invoke("RejectApplication", { vo, id: application, reason: "Name a supervisor" });
    await refusal(max.invoke("ApproveApplication", { vo, id: application }), "conflict");
    await t.refuses("not-a-member", envelope(t.token(CY)));
    await max.invoke("ApproveApplication", { vo, id: (await apply()).id, roles: ["external"] });
    await t.permits(envelope(t.token(CY)));
    const { items } = await max.invoke("ListApplications", { vo, applicant: CY });
    expect(items.map(({ history }) => history.map(({ event, author }) => `${event} ${author!.id}`))).to.deep.equal([
      [`applied ${CY}`, `noted ${MAX}`, `rejected ${MAX}`],
      [`applied ${CY}`, `approved ${MAX}`],
    ]);
    const own = JSON.stringify(await t.as(CY).invoke("ExportOwnData", { vo }));
    expect(own)
      .to.include("Name a supervisor")
      .and.include("search/Search")
      .and.not.match(/Unknown to us|max@/);
  });

  it("asks for each version of the usage policy, of those admitted by attributes too", async () => {
    await t.operator.invoke("ApplyVo", { vo, admissions: [{ attribute: "team", value: "a", roles: ["external"] }] });
    const guest = t.token(CY, { statements: attributes({ team: ["a"] }) });
    await t.operator.invoke("PublishUsagePolicy", { vo, text: "One" });
    for (const token of [t.ada(), guest]) {
      await t.refuses("usage-policy-unaccepted", envelope(token));
      await t.server.client({ token }).invoke("AcceptUsagePolicy", { vo, version: 1 });
      await t.permits(envelope(token));
    }
    await refusal(t.as("di@south.example").invoke("AcceptUsagePolicy", { vo, version: 1 }), "not-a-member");
    await t.operator.invoke("PublishUsagePolicy", { vo, text: "Two", days: 30 });
    await t.permits(envelope(t.ada()));
    await t.refuses("usage-policy-unaccepted", envelope(t.bo()));
    await refusal(t.as(BO).invoke("AcceptUsagePolicy", { vo, version: 1 }), "conflict");
    await t.as(ADA).invoke("AcceptUsagePolicy", { vo, version: 2 });
    await t.as(ADA).invoke("AcceptUsagePolicy", { vo, version: 2 });
    expect((await t.as(ADA).invoke("ExportOwnData", { vo })).acceptances.map(({ version }) => version)).to.deep.equal([
      1, 2, 2,
    ]);
    expect(await t.as(BO).invoke("GetUsagePolicy", { vo, version: 1 })).to.include({ text: "One" });
    expect(await t.operator.invoke("GetMember", { vo, id: BO })).to.include({ mustAccept: true });
  });

  it("gives grace after expiry, and renews", async () => {
    await max.invoke("SetMembershipRules", { vo, graceDays: 5, membershipDays: 100 });
    await max.invoke("UpdateMember", { vo, id: BO, expires: inDays(-2) });
    await t.permits(envelope(t.bo()));
    expect((await max.invoke("ListMembers", { vo, status: "expired" })).items).to.deep.equal([]);
    await max.invoke("SetMembershipRules", { vo, graceDays: 1 });
    await t.refuses("member-expired", envelope(t.bo()));
    const { id: application } = await t.as(BO).invoke("ApplyForMembership", { vo });
    await max.invoke("ApproveApplication", { vo, id: application });
    await t.permits(envelope(t.bo()));
    await max.invoke("RenewMember", { vo, id: BO });
    expect((await max.invoke("GetMember", { vo, id: BO })).expires!.getTime()).to.be.closeTo(
      inDays(200).getTime(),
      DAY,
    );
    await refusal(max.invoke("RenewMember", { vo, id: ADA }), "conflict");
  });

  it("lets people leave, but not the last manager, and not to shed a suspension", async () => {
    await link(ADA, CY);
    await t.as(CY).invoke("LeaveVo", { vo });
    for (const id of [ADA, CY]) await t.refuses("not-a-member", envelope(t.token(id)));
    await refusal(max.invoke("LeaveVo", { vo }), "conflict");
    await max.invoke("SuspendMember", { vo, id: BO, reason: "Abuse" });
    await t.operator.invoke("UpdateMember", { vo, id: BO, name: "Bo" });
    expect((await max.invoke("GetMember", { vo, id: BO })).suspendedBy?.id).to.equal(MAX);
    await refusal(t.as(BO).invoke("LeaveVo", { vo }), "member-suspended");
  });

  it("links a certificate after proof of both, which then follows the member", async () => {
    const ca = makeCa("CN=Grid CA,DC=example");
    const id = "CN=Ada,DC=example";
    const issued = ca.issue(id, { keyType: "rsa" });
    await t.operator.invoke("TrustIssuer", { vo, entityId: "grid", authorities: [ca.certificate], crls: [ca.crl()] });
    const files = filesIn({ "ada.pem": issued.certificate + issued.key });
    const confirm = () =>
      guildhall([
        "membership",
        "confirm",
        ADA,
        "--vo",
        vo,
        "--server",
        t.server.url,
        "--client-cert",
        files("ada.pem"),
      ]);
    await refusal(t.as(CY).invoke("ConfirmLink", { vo, id: ADA }), "not-found");
    await t.as(ADA).invoke("OfferLink", { vo, id: "/DC=example/CN=Ada" });
    await refusal(t.as(CY).invoke("ConfirmLink", { vo, id: ADA }), "not-found");
    await t.refuses("not-a-member", signed(issued));
    expect(await confirm()).to.include({ status: 0, stderr: "" });
    await t.permits(signed(issued));
    await refusal(max.invoke("UpdateMember", { vo, id, manager: true }), "conflict");
    expect(
      (await t.operator.invoke("ApplyVo", { ...(await max.invoke("ExportVo", { vo })), prune: true })).changes,
    ).to.deep.equal([]);
    await max.invoke("UpdateMember", { vo, id: ADA, roles: [] });
    await t.refuses("policy-denied", signed(issued));
    await max.invoke("UpdateMember", { vo, id: ADA, expires: inDays(-1) });
    await t.refuses("member-expired", signed(issued));
    expect(
      (await max.invoke("ListMembers", { vo, status: "expired" })).items.map((each) => [each.id, each.status]),
    ).to.deep.equal([
      [id, "expired"],
      [ADA, "expired"],
    ]);
    await max.invoke("SuspendMember", { vo, id });
    await t.refuses("member-suspended", envelope(t.ada()));
  });

  it("follows a link to the other identities of a local account", async () => {
    const identities = [`${vo}-a`, `${vo}-b`];
    const { client } = await t.server.account({ identities });
    for (const id of identities) await max.invoke("AddMember", { vo, id, issuer: "local", roles: ["external"] });
    await client.invoke("OfferLink", { vo, id: CY });
    await t.as(CY).invoke("ConfirmLink", { vo, id: identities[0]! });
    await t.permits(envelope(t.token(CY)));
    await max.invoke("SuspendMember", { vo, id: identities[1]! });
    await t.refuses("member-suspended", envelope(t.token(CY)));
  });

  it("passes no provider's rights over a link", async () => {
    const forged = new Campus("west");
    await max.invoke("TrustIssuer", { vo, ...forged.spec });
    const mine = "max@west.example";
    await t.server.client({ token: forged.token(PAT, t.audience) }).invoke("OfferLink", { vo, id: mine });
    await t.as(mine).invoke("ConfirmLink", { vo, id: PAT, issuer: west().entityId });
    await refusal(
      t.as(mine).invoke("BanMember", { vo, id: BO, provider: "library", reason: "x" }),
      "permission-denied",
    );
  });

  it("leaves a provider's ban to that provider, whatever the VO or the member does", async () => {
    await t.operator.invoke("ApplyVo", {
      vo,
      services: [{ name: "books", provider: "library", endpoint: t.provider.url }],
      policies: [{ at: "books", document: policy(role("external")) }],
    });
    const books = (id: string) => [envelope(t.token(id)), undefined, "books"] as const;
    const ban = { vo, id: BO, provider: "library" };
    await t.permits(...books(BO));
    await refusal(max.invoke("BanMember", { ...ban, reason: "x" }), "permission-denied");
    await t.as(PAT).invoke("BanMember", { ...ban, reason: "Bulk downloads" });
    expect((await t.refuses("member-banned", ...books(BO))).text).not.to.include("Bulk");
    await t.permits(envelope(t.bo()));
    expect(await max.invoke("CheckPolicy", { vo, member: BO, at: "books" })).to.include({ answer: "no" });
    await refusal(max.invoke("LiftBan", ban), "permission-denied");
    await link(BO, CY);
    await t.refuses("member-banned", ...books(CY));
    await t.as(BO).invoke("RemoveLink", { vo, id: CY });
    await max.invoke("RestoreMember", { vo, id: BO });
    await max.invoke("EraseMember", { vo, id: BO });
    await max.invoke("ApplyVo", {
      vo,
      members: [BO, CY].map((id) => ({ id, issuer: south().entityId, roles: ["external"] })),
    });
    for (const id of [BO, CY]) await t.refuses("member-banned", ...books(id));
    const [listed] = (await max.invoke("ListBans", { vo, provider: "library" })).items;
    expect([listed!.reason, listed!.author!.id]).to.deep.equal(["Bulk downloads", PAT]);
    await t.as(PAT).invoke("LiftBan", ban);
    for (const id of [BO, CY]) await t.permits(...books(id));
  });

  it("lets no manager strike other text from the trail, or their own reads under another identity", async () => {
    await max.invoke("UpdateMember", { vo, id: BO, manager: true });
    const issuer = south().entityId;
    await refusal(max.invoke("EraseMember", { vo, id: "manager: false → true", issuer }), "not-found");
    await refusal(max.invoke("EraseMember", { vo, id: "search", issuer }), "permission-denied");
    await link(MAX, CY);
    await t.as(CY).invoke("ExportMemberData", { vo, id: ADA });
    await max.invoke("RemoveLink", { vo, id: CY });
    await refusal(max.invoke("EraseMember", { vo, id: CY }), "permission-denied");
  });

  it("links no identity that holds a grant, and takes no right from a further one in silence", async () => {
    const { id } = await max.invoke("AddGrant", { vo, member: CY, kind: "role", name: "researcher" });
    await refusal(link(BO, CY), "conflict");
    await max.invoke("RevokeGrant", { vo, id });
    await link(BO, CY);
    await refusal(max.invoke("UpdateMember", { vo, id: CY, roles: [] }), "conflict");
  });

  it("lets no one shed an expiry by leaving, where the VO admits by attributes", async () => {
    await max.invoke("ApplyVo", { vo, admissions: [{ attribute: "o", value: "South", roles: ["external"] }] });
    await max.invoke("UpdateMember", { vo, id: BO, expires: new Date(0) });
    await t.as(BO).invoke("LeaveVo", { vo });
    await t.refuses("member-suspended", envelope(t.bo({ statements: attributes({ o: ["South"] }) })));
  });

  it("lets no link shed a ban, and frees no one by lifting a friend's", async () => {
    await t.operator.invoke("RegisterService", { vo, name: "search", provider: "library" });
    const [listed, banned] = [`${vo}-a`, `${vo}-b`];
    const { client } = await t.server.account({ identities: [listed, banned] });
    await max.invoke("AddMember", { vo, id: listed, issuer: "local", roles: ["external"] });
    await client.invoke("OfferLink", { vo, id: CY });
    await t.as(CY).invoke("ConfirmLink", { vo, id: listed });
    const ban = { vo, provider: "library", reason: "Misuse" };
    await t.as(PAT).invoke("BanMember", { ...ban, id: banned, issuer: "local" });
    await t.refuses("member-banned", envelope(t.token(CY)));

    const friend = "friend@south.example";
    await t.as(PAT).invoke("BanMember", { ...ban, id: BO });
    await link(BO, friend);
    await t.as(BO).invoke("RemoveLink", { vo, id: friend });
    await t.as(PAT).invoke("LiftBan", { vo, provider: "library", id: friend });
    await t.refuses("member-banned", envelope(t.bo()));
  });

  it("erases a person from every table, and the chain still verifies and still shows tampering", async () => {
    const [id, further] = ["zelda.q@south.example", "zelda2@north.example"];
    await max.invoke("SetMembershipRules", { vo, applications: true });
    const { id: application } = await t
      .as(id)
      .invoke("ApplyForMembership", { vo, name: "Zelda Q", email: "zelda@mail.example" });
    await max.invoke("ApproveApplication", { vo, id: application, roles: ["external"] });
    await max.invoke("ApplyVo", {
      vo,
      members: [id, BO].map((each) => ({ id: each, issuer: south().entityId, groups: ["lab"] })),
    });
    await t.as(id).invoke("UpdateProfile", { vo, name: "Zelda R" });
    await link(id, further);
    await t.permits(envelope(t.token(further, { statements: attributes({ nickname: ["Zelda"] }) })));
    await t.refuses("policy-denied", envelope(t.token(id), SORT));
    const data = await max.invoke("ExportMemberData", { vo, id });
    expect([data.memberships.length, data.applications.length]).to.deep.equal([2, 1]);
    expect(data.records.filter(({ kind }) => kind === "call")).to.have.length(2);

    await refusal(max.invoke("EraseMember", { vo, id: MAX }), "permission-denied");
    await refusal(max.invoke("EraseMember", { vo, id: "operator", issuer: "local" }), "permission-denied");
    await max.invoke("EraseMember", { vo, id });
    for (const { tablename } of await t.server.sql("SELECT tablename FROM pg_tables WHERE schemaname = 'public'"))
      expect(
        await t.server.sql(`SELECT * FROM ${tablename} AS row WHERE row::text ILIKE '%zelda%'`),
        tablename,
      ).to.deep.equal([]);
    await max.invoke("EraseMember", { vo, id: ADA });
    const [applied] = (await max.invoke("ListAuditRecords", { vo, action: "ApplyVo" })).items;
    expect([applied!.actor!.id, applied!.facts.includes(BO)]).to.deep.equal([MAX, true]);
    expect(await max.invoke("VerifyAudit", { vo })).to.include({ intact: true });

    const [{ facts }] = await t.server.sql("SELECT facts FROM audit_record WHERE id = $1", [applied!.id]);
    await t.server.sql("UPDATE audit_record SET facts = replace(facts, 'lab', 'bar') WHERE id = $1", [applied!.id]);
    expect((await max.invoke("VerifyAudit", { vo })).problems).to.deep.equal([
      `The record ${applied!.id} was altered.`,
    ]);
    await t.server.sql("UPDATE audit_record SET facts = $2 WHERE id = $1", [applied!.id, facts]);
  });

  it("is offered by the command", async () => {
    const folder = filesIn({ "aup.txt": "Be kind.\r\n", "cy.xml": t.token(CY) });
    const operator = ["--vo", vo, "--data", t.server.dataFolder];
    const cy = ["--server", t.server.url, "--token", folder("cy.xml")];
    expect(await guildhall(["usage-policy", "publish", folder("aup.txt"), ...operator])).to.include({ status: 0 });
    const { stdout } = await guildhall(["invitations", "send", CY, "--role", "external", ...operator]);
    expect(await guildhall(["invitations", "accept", stdout, "--usage-policy", "1", ...cy])).to.include({ status: 0 });
    await t.permits(envelope(t.token(CY)));
    expect((await guildhall(["members", "data", CY, ...operator])).json().memberships[0]).to.include({
      email: CY,
      acceptedVersion: 1,
    });
  });
});
