import { expect } from "chai";
import { type Input, type OperationName, OPERATIONS } from "../../src/contracts/index.js";
import { envelope, refusal, SORT } from "../support/http.js";
import { PASSWORD, startServer } from "../support/server.js";
import { Campus, impostor, north, west } from "../support/tokens.js";
import { ADA, BO, makeVo, MAX, PAT, policy, role, type TestVo } from "../support/vo.js";

type Kind = "member" | "delegate" | "group manager" | "provider" | "manager" | "operator";
const KINDS: Kind[] = ["member", "delegate", "group manager", "provider", "manager", "operator"];
const REFUSED = [
  "permission-denied",
  "not-a-member",
  "member-suspended",
  "issuer-untrusted",
  "audience-mismatch",
  "signature-invalid",
  "token-missing",
];

/** Those whom an operation refuses although their kind is enough. */
const BARRED: { [N in OperationName]?: string } = {
  BanMember: "manager",
  LiftBan: "manager",
  ConfirmLink: "a suspended manager",
  AcceptUsagePolicy: "another VO's manager",
};

/** Those who get past the permission by what was given to them. */
const ALSO: { [N in OperationName]?: Kind[] } = {
  AddGrant: ["delegate", "group manager"],
  AddDelegation: ["delegate"],
};

/** For every operation: the least that a caller must be, and a request that changes nothing that another row needs. */
function table(t: TestVo): { [N in OperationName]: [Kind | "anyone", Input<N>] } {
  const { vo } = t;
  const absent = { vo, id: "absent", name: "absent" };
  const unknown = { vo, id: "00000000-0000-0000-0000-000000000000" };
  const past = new Date(0);
  return {
    WhoAmI: ["anyone", { vo }],
    ChangePassword: ["operator", { oldPassword: "", newPassword: "" }],
    ListServices: ["member", { vo }],
    GetService: ["member", { vo, name: "search" }],
    UpdateProfile: ["member", { vo }],
    UpdateHomeProfile: ["operator", {}],
    IssueServiceToken: ["provider", { vo, service: "absent" }],
    RevokeServiceToken: ["provider", { vo, service: "absent" }],
    ListServiceTokens: ["provider", { vo, service: "absent" }],
    IssueFeedToken: ["provider", { vo, provider: "library" }],
    AllowFeedCertificate: ["provider", { vo, provider: "library", subject: "CN=absent" }],
    RevokeFeedCredential: ["provider", absent],
    ListFeedCredentials: ["provider", { vo }],
    TrustMetadata: ["manager", absent],
    RefreshMetadata: ["manager", absent],
    DistrustMetadata: ["manager", absent],
    ListMetadata: ["manager", { vo }],
    ListKeys: ["manager", { vo }],
    RotateKey: ["manager", { vo, purpose: "a4c" }],
    RetireKey: ["manager", absent],
    AddSubscription: ["provider", { vo, consumer: "absent" }],
    RenewSubscription: ["provider", absent],
    RemoveSubscription: ["provider", absent],
    ListSubscriptions: ["provider", { vo }],
    ListRoles: ["member", { vo }],
    ListAllowedEndpoints: ["provider", { vo }],
    Authorize: ["provider", { vo, service: "absent", operation: "Sort", token: t.ada() }],
    RegisterService: ["provider", absent],
    SuspendService: ["provider", absent],
    RestoreService: ["provider", absent],
    RemoveService: ["provider", absent],
    AttachPolicy: ["provider", { vo, at: "absent", document: policy("") }],
    DetachPolicy: ["provider", { vo, at: "absent" }],
    ListPolicies: ["provider", { vo }],
    GetEffectivePolicy: ["provider", { vo, at: "absent" }],
    ListPolicyVersions: ["provider", { vo, at: "absent" }],
    RollBackPolicy: ["provider", { vo, at: "absent", version: 1 }],
    LintPolicy: ["provider", { vo }],
    CheckPolicy: ["manager", { vo, member: ADA, at: "search" }],
    WhoCan: ["manager", { vo, at: "search" }],
    WhatCan: ["member", { vo }],
    SimulatePolicy: ["manager", { vo, at: "search", document: policy("") }],
    ExplainDecision: ["manager", absent],
    ListEntitlements: ["member", { vo }],
    DefineEntitlement: ["manager", { vo, name: "guest" }],
    RemoveEntitlement: ["manager", absent],
    AddGrant: ["manager", { vo, member: "absent", name: "absent", kind: "role" }],
    RevokeGrant: ["member", unknown],
    ListGrants: ["member", { vo }],
    ExplainHolding: ["manager", { vo, member: "absent", name: "absent" }],
    AddDelegation: ["manager", { vo, member: "absent", roles: [], people: { issuer: "absent" }, ends: past }],
    RevokeDelegation: ["member", unknown],
    ListDelegations: ["member", { vo }],
    DefineGroup: ["manager", { vo, name: "physics" }],
    RemoveGroup: ["manager", absent],
    ListGroups: ["member", { vo }],
    DefineExclusion: ["manager", { ...absent, roles: [] }],
    RemoveExclusion: ["manager", absent],
    ListExclusions: ["member", { vo }],
    IssueAttributeCertificate: ["member", { vo, grant: unknown.id }],
    TrustRoleAuthority: ["manager", { ...absent, certificates: [], roles: [] }],
    DistrustRoleAuthority: ["manager", absent],
    ListRoleAuthorities: ["manager", { vo }],
    CreateOperativeVo: ["manager", { ...absent, ends: past }],
    UpdateOperativeVo: ["manager", absent],
    EndOperativeVo: ["manager", absent],
    GetOperativeVo: ["manager", absent],
    ListOperativeVos: ["manager", { vo }],
    ListMembers: ["manager", { vo }],
    GetMember: ["manager", { vo, id: ADA }],
    ApplyVo: ["manager", { vo }],
    ExportVo: ["manager", { vo }],
    TrustIssuer: ["manager", { vo, entityId: "absent" }],
    DistrustIssuer: ["manager", { vo, entityId: "absent" }],
    ListIssuers: ["manager", { vo }],
    DefineRole: ["manager", { vo, name: "guest" }],
    RemoveRole: ["manager", absent],
    AddMember: ["manager", absent],
    ImportMembers: ["manager", { vo, rows: "" }],
    UpdateMember: ["manager", absent],
    SuspendMember: ["manager", absent],
    RestoreMember: ["manager", absent],
    RemoveMember: ["manager", absent],
    SetMembershipRules: ["manager", { vo }],
    InviteMember: ["manager", { vo, email: "a@b.example" }],
    ListInvitations: ["manager", { vo }],
    RevokeInvitation: ["manager", absent],
    AcceptInvitation: ["anyone", { vo, code: "absent" }],
    ApplyForMembership: ["member", { vo }],
    ListApplications: ["manager", { vo }],
    NoteApplication: ["manager", { vo, id: "absent", note: "x" }],
    ApproveApplication: ["manager", { vo, id: "absent" }],
    RejectApplication: ["manager", { vo, id: "absent", reason: "x" }],
    RenewMember: ["manager", absent],
    PublishUsagePolicy: ["manager", { vo, text: "" }],
    GetUsagePolicy: ["anyone", { vo }],
    AcceptUsagePolicy: ["anyone", { vo, version: 1 }],
    OfferLink: ["member", absent],
    ConfirmLink: ["anyone", absent],
    RemoveLink: ["member", absent],
    ExportMemberData: ["manager", absent],
    ExportOwnData: ["anyone", { vo }],
    EraseMember: ["manager", absent],
    BanMember: ["provider", { ...absent, provider: "library", reason: "x" }],
    LiftBan: ["provider", { ...absent, provider: "library" }],
    ListBans: ["provider", { vo, provider: "library" }],
    ListAuditRecords: ["manager", { vo }],
    VerifyAudit: ["manager", { vo }],
    PruneAudit: ["operator", { vo, before: past }],
    ListExpiringCertificates: ["operator", { vo }],
    CreateVo: ["operator", { vo }],
    ListVos: ["operator", {}],
    AllowEndpoint: ["operator", { vo, url: "https://books.example/" }],
    DisallowEndpoint: ["operator", { vo, url: "https://books.example/" }],
    CreateAccount: ["operator", { username: "x", password: "" }],
    UpdateAccount: ["operator", { username: "absent" }],
    RemoveAccount: ["operator", { username: "absent" }],
    ListAccounts: ["operator", {}],
    GetMembership: ["anyone", { vo }],
    ListMemberships: ["operator", {}],
    ListOwnCalls: ["anyone", { vo }],
    GetMembershipRules: ["manager", { vo }],
    CountCalls: ["manager", { vo }],
    ComparePolicy: ["manager", { vo, at: "search", document: policy("") }],
    IssueSignInLink: ["operator", {}],
    AdvertiseOffer: ["provider", { vo, service: "absent", kind: "any", capacity: 1, tariff: { currency: "EUR" } }],
    WithdrawOffer: ["provider", { vo, service: "absent" }],
    RemoveOffer: ["provider", { vo, service: "absent" }],
    GetOffer: ["member", { vo, service: "absent" }],
    ListOffers: ["member", { vo }],
    FindOffers: ["member", { vo }],
    RequestTerms: ["member", { vo, service: "absent", terms: {} }],
    CounterTerms: ["member", { ...unknown, round: 1, terms: {} }],
    AcceptTerms: ["member", { ...unknown, round: 1 }],
    RejectTerms: ["member", unknown],
    GetNegotiation: ["member", unknown],
    ListNegotiations: ["member", { vo }],
    GetSla: ["member", unknown],
    ListSlas: ["member", { vo }],
    BuyReservation: ["member", { vo, sla: "absent" }],
    UpdateReservation: ["member", unknown],
    EndReservation: ["member", unknown],
    GetReservation: ["member", unknown],
    ListReservations: ["member", { vo }],
    ReportFigures: ["provider", { vo, service: "absent", figures: [] }],
    ListMeasurements: ["member", { vo, sla: "absent" }],
    ListViolations: ["member", { vo }],
    ListUsage: ["member", { vo }],
    GetStatement: ["member", { vo, by: "member" }],
    SetBudget: ["manager", { vo, amount: "1", currency: "EUR" }],
    RemoveBudget: ["manager", { vo, currency: "EUR" }],
    ListBudgets: ["member", { vo }],
    RegisterRadiusServer: ["operator", { vo, name: "campus" }],
    RemoveRadiusServer: ["operator", { vo, name: "absent" }],
    ListRadiusServers: ["manager", { vo }],
    ListNetworkSessions: ["member", { vo }],
    LeaveVo: ["member", { vo }],
    DeleteVo: ["operator", { vo }],
  };
}

describe("permissions", () => {
  it("let each kind of caller run its operations and no others, and no one from another VO", async () => {
    const [t, other] = [await makeVo(), await makeVo()];
    const { server } = t;
    const outsider = await server.account();
    await other.operator.invoke("AddMember", {
      vo: other.vo,
      id: outsider.username,
      issuer: "local",
      manager: true,
      providers: ["library"],
    });
    await t.operator.invoke("AddMember", { vo: t.vo, id: "sus@north.example", manager: true });
    await t.operator.invoke("SuspendMember", { vo: t.vo, id: "sus@north.example" });
    const operator = await server.account({ operator: true });
    await t.operator.invoke("AddMember", { vo: t.vo, id: operator.username, issuer: "local" });
    const [delegate, leader] = ["delegate@north.example", "leader@north.example"];
    for (const id of [delegate, leader]) await t.operator.invoke("AddMember", { vo: t.vo, id });
    await t.operator.invoke("AddDelegation", {
      vo: t.vo,
      member: delegate,
      roles: ["external"],
      people: { issuer: north().entityId },
      ends: new Date("2090-01-01"),
    });
    await t.operator.invoke("DefineGroup", { vo: t.vo, name: "chemistry", managers: [{ id: leader }] });
    const callers = {
      "no token": server.client(),
      "another VO's token": other.as(MAX),
      "another VO's provider": other.as(PAT),
      "another VO's manager": outsider.client,
      "a suspended manager": t.as("sus@north.example"),
      member: t.as(ADA),
      delegate: t.as(delegate),
      "group manager": t.as(leader),
      provider: t.as(PAT),
      manager: t.as(MAX),
      operator: operator.client,
    };
    const rows = Object.entries(table(t));
    expect(rows.map(([name]) => name)).to.have.members(Object.keys(OPERATIONS));
    for (const [name, [least, input]] of rows) {
      const admitted = [];
      for (const [who, client] of Object.entries(callers)) {
        const code = await client.invoke(name as OperationName, input as never).then(
          () => "",
          (error) => error.code,
        );
        expect(code, `${name} as ${who}`).not.to.equal("unavailable");
        if (!REFUSED.includes(code)) admitted.push(who);
      }
      const usual = least === "anyone" ? Object.keys(callers).slice(3) : KINDS.slice(KINDS.indexOf(least));
      const expected = [...(ALSO[name as OperationName] ?? []), ...usual].filter(
        (who) => who !== BARRED[name as OperationName],
      );
      // These name no VO, so only the two local accounts have a token for them.
      const isOwnAffair = ["ChangePassword", "UpdateHomeProfile", "ListMemberships"].includes(name);
      expect(admitted, name).to.deep.equal(isOwnAffair ? ["another VO's manager", "operator"] : expected);
    }
  });

  it("keep the installation's issuers, policy and records for the operator", async () => {
    const t = await makeVo();
    const { client, username } = await t.server.account();
    await t.operator.invoke("AddMember", { vo: t.vo, id: username, issuer: "local", manager: true });
    await refusal(client.invoke("TrustIssuer", impostor().spec), "permission-denied");
    await refusal(client.invoke("AttachPolicy", { at: "/", document: policy("") }), "permission-denied");
    await refusal(client.invoke("ListAuditRecords", {}), "permission-denied");
    await refusal(client.invoke("ApplyVo", { vo: "brand-new" }), "not-a-member");
    await refusal(
      client.invoke("ApplyVo", { vo: t.vo, allowedEndpoints: [{ url: t.provider.url }] }),
      "permission-denied",
    );
    await refusal(
      t.operator.invoke("UpdateAccount", { username: "operator", password: PASSWORD }),
      "permission-denied",
    );
  });

  it("give no decision on a qualified name, which would miss the operation's policy", async () => {
    const t = await makeVo();
    for (const operation of ["s:Sort", "{urn:example:books}Sort", "urn:example:books/Sort", "Sort()"]) {
      const answer = await t.operator.invoke("Authorize", { vo: t.vo, service: "search", operation, token: t.bo() });
      expect(answer).to.include({ permitted: false, code: "operation-unknown" });
    }
  });

  describe("when a manager trusts a key of their own under a real issuer's name", () => {
    for (const voucher of ["the other VO", "the operator"]) {
      it(`give them nothing in a VO where ${voucher} vouches for that issuer`, async () => {
        const server = await startServer();
        const [theirs, victim] = [await makeVo(server), await makeVo(server)];
        if (voucher === "the operator") {
          await server.operator.invoke("TrustIssuer", north().spec);
          await server.operator.invoke("DistrustIssuer", { vo: victim.vo, entityId: north().entityId });
        }
        const certificates = [north().keys.certificate, impostor().keys.certificate];
        await theirs.as(MAX).invoke("TrustIssuer", {
          vo: theirs.vo,
          entityId: north().entityId,
          certificates,
          audiences: [victim.audience],
        });

        const conditions = `<saml:AudienceRestriction>${[theirs.audience, victim.audience, server.url].map((each) => `<saml:Audience>${each}</saml:Audience>`).join("")}</saml:AudienceRestriction>`;
        const [ada, max] = [ADA, MAX].map((id) => impostor().token(id, "", { conditions }));
        // Verified, and so cached, in their own VO first.
        await theirs.permits(envelope(ada!, SORT));
        await server.client({ token: max }).invoke("ListMembers", { vo: theirs.vo });

        await victim.refuses("signature-invalid", envelope(ada!, SORT));
        await refusal(server.client({ token: max }).invoke("ListMembers", { vo: victim.vo }), "signature-invalid");
        expect(REFUSED).to.include((await refusal(server.client({ token: max }).invoke("WhoAmI", {}))).code);
        expect(
          await server.operator.invoke("Authorize", {
            vo: victim.vo,
            service: "search",
            operation: "Sort",
            token: ada!,
          }),
        ).to.include({ permitted: false });
        await victim.permits(envelope(victim.ada()));
      });
    }
  });

  describe("of a provider", () => {
    let t: TestVo;
    const atlas = () => ({ vo: t.vo, name: "atlas" });
    beforeEach(async () => {
      t = await makeVo();
      await t.operator.invoke("AllowEndpoint", { vo: t.vo, provider: "library", url: t.provider.url });
      await t.as(PAT).invoke("RegisterService", { ...atlas(), endpoint: t.provider.url });
      await t.as(PAT).invoke("AttachPolicy", { vo: t.vo, at: "atlas", document: policy(role("researcher")) });
    });

    it("cover its own services only", async () => {
      const pat = t.as(PAT);
      await t.permits(envelope(t.ada()), {}, "atlas");
      const search = { vo: t.vo, name: "search" };
      await refusal(pat.invoke("RegisterService", { ...search, provider: "library" }), "permission-denied");
      for (const name of ["SuspendService", "RestoreService", "RemoveService"] as const)
        await refusal(pat.invoke(name, search), "permission-denied");
      for (const at of ["/", "search", "search/Sort", "provider:museum"]) {
        await refusal(pat.invoke("AttachPolicy", { vo: t.vo, at, document: policy("") }), "permission-denied");
        await refusal(pat.invoke("DetachPolicy", { vo: t.vo, at }), "permission-denied");
      }
      await refusal(
        pat.invoke("Authorize", { vo: t.vo, service: "search", operation: "Sort", token: t.ada() }),
        "permission-denied",
      );
      expect((await pat.invoke("ListPolicies", { vo: t.vo })).items.map(({ at }) => at)).to.deep.equal(["atlas"]);
      expect(await pat.invoke("GetService", search)).not.to.have.property("endpoint");
    });

    it("cannot be widened or taken over by a manager", async () => {
      const max = t.as(MAX);
      await refusal(max.invoke("AttachPolicy", { vo: t.vo, at: "atlas", document: policy("") }), "permission-denied");
      await refusal(max.invoke("DetachPolicy", { vo: t.vo, at: "atlas" }), "permission-denied");
      await refusal(max.invoke("RegisterService", { ...atlas(), release: ["mail"] }), "permission-denied");
      await refusal(
        max.invoke("RegisterService", { vo: t.vo, name: "copy", provider: "library", endpoint: t.provider.url }),
        "permission-denied",
      );
      await refusal(
        max.invoke("RegisterService", { vo: t.vo, name: "copy", endpoint: t.provider.url }),
        "endpoint-refused",
      );
      await refusal(max.invoke("UpdateMember", { vo: t.vo, id: MAX, providers: ["library"] }), "permission-denied");
      await t.refuses("policy-denied", envelope(t.bo()), {}, "atlas");
    });

    it("are not had by a manager who signs a token in the provider's name", async () => {
      const forger = new Campus("west", impostor().keys);
      await t.as(MAX).invoke("TrustIssuer", {
        vo: t.vo,
        ...forger.spec,
        certificates: [forger.keys.certificate, west().keys.certificate],
      });
      const open = { vo: t.vo, at: "atlas", document: policy(""), basedOn: 1 };
      await refusal(
        t.server.client({ token: forger.token(PAT, t.audience) }).invoke("AttachPolicy", open),
        "permission-denied",
      );
      await t.refuses("policy-denied", envelope(t.bo()), {}, "atlas");
      await t.as(PAT).invoke("AttachPolicy", open);
    });

    it("do not lift the VO's suspension, nor the VO's theirs", async () => {
      const [pat, max] = [t.as(PAT), t.as(MAX)];
      await max.invoke("SuspendService", atlas());
      await refusal(pat.invoke("RestoreService", atlas()), "permission-denied");
      await refusal(pat.invoke("RemoveService", atlas()), "permission-denied");
      await refusal(
        pat.invoke("RegisterService", { vo: t.vo, name: "again", endpoint: t.provider.url }),
        "permission-denied",
      );
      await pat.invoke("SuspendService", atlas());
      await max.invoke("RestoreService", atlas());
      await t.refuses("service-suspended", envelope(t.ada()), {}, "atlas");
      await pat.invoke("RestoreService", atlas());
      await t.permits(envelope(t.ada()), {}, "atlas");
    });

    it("let it ask for decisions, which are recorded like calls", async () => {
      const ask = (token: string) =>
        t.as(PAT).invoke("Authorize", { vo: t.vo, service: "atlas", operation: "Draw", token });
      expect(await ask(t.ada())).to.deep.include({
        permitted: true,
        roles: ["external", "researcher"],
        identity: { issuer: north().entityId, id: ADA },
      });
      expect(await ask(t.ada().replace("ada@", "max@"))).to.include({ permitted: false, code: "signature-invalid" });
      const { decisionId, ...denied } = await ask(t.bo());
      expect(denied).to.deep.equal({
        permitted: false,
        code: "policy-denied",
        reason: "The policy at atlas needs the role researcher. Ask a manager of the VO.",
      });
      const [record] = (await t.operator.invoke("ListAuditRecords", { vo: t.vo, id: decisionId })).items;
      expect([
        record!.kind,
        record!.outcome,
        record!.actor!.id,
        JSON.parse(record!.facts).enforcementPoint.id,
      ]).to.deep.equal(["call", "deny", BO, PAT]);
      await t.operator.invoke("SuspendMember", { vo: t.vo, id: ADA });
      expect(await ask(t.ada())).to.include({ permitted: false, code: "member-suspended" });
    });
  });
});
