import { expect } from "chai";
import { envelope, refusal, SORT } from "../support/http.js";
import { operatorVisitor, type Page, Visitor } from "../support/portal.js";
import { portalServer, type PortalVo, portalVo, signedIn } from "../support/portal-vo.js";
import { PASSWORD } from "../support/server.js";
import { ADA, BO, policy, role } from "../support/vo.js";

const tokenOn = (page: Page) =>
  page.all("pre").find((pre) => pre.getAttribute("aria-label") === "The token")!.textContent!;

describe("a member in the portal", () => {
  let t: PortalVo;
  beforeEach(async () => void (t = await portalVo()));

  it("sees their standing, and only the services that they may use", async () => {
    await t.operator.invoke("ApplyVo", {
      vo: t.vo,
      services: [{ name: "telescope", endpoint: t.provider.url }],
      policies: [{ at: "telescope", document: policy(role("researcher")) }],
    });
    const [ada, bo] = [await signedIn(ADA), await signedIn(BO)];
    expect((await bo.open("/")).text).to.include(t.vo);
    expect((await ada.open(t.pages)).text)
      .to.include("telescope")
      .and.include("Sort");
    expect((await bo.open(t.pages)).text)
      .to.include("search")
      .and.not.match(/telescope|Sort/);
    const stranger = await signedIn("eve@north.example");
    expect((await stranger.open("/")).text).to.not.include(t.vo);
    expect((await stranger.open(t.pages)).text)
      .to.include("You are not a member")
      .and.not.include("search");
  });

  it("gets a token that calls services, serves no other VO, and ends at sign-out", async () => {
    const bo = await signedIn(BO);
    const token = tokenOn(await bo.submit(`${t.pages}/token`, "issue"));
    await t.permits(envelope(token));
    expect(t.provider.last().text).to.include(`>${BO}<`);
    await t.refuses("policy-denied", envelope(token, SORT));
    await (await portalVo()).refuses("audience-mismatch", envelope(token));
    await refusal(t.server.client({ token }).invoke("ListMemberships", {}), "audience-mismatch");
    await bo.submit("/", "sign-out");
    await t.refuses("token-cancelled", envelope(token));
  });

  it("sees their own calls and why one was refused, but not the managers' note", async () => {
    await t.permits(envelope(t.ada(), SORT));
    await t.refuses("policy-denied", envelope(t.bo(), SORT));
    await t.operator.invoke("SuspendMember", { vo: t.vo, id: BO, reason: "Under inquiry" });
    await t.refuses("member-suspended", envelope(t.bo()));
    const bo = await signedIn(BO);
    const calls = await bo.open(`${t.pages}/calls`);
    expect(calls.text).to.include("needs the role researcher").and.include("Your membership is suspended");
    expect(calls.all("tr")).to.have.length(3);
    expect(calls.html + (await bo.open(t.pages)).html).to.not.include("Under inquiry");
    expect((await bo.submit(`${t.pages}/calls`, "sign-out")).text).to.include("You are signed out");
  });

  it("applies, keeps what they typed after a mistake, and later asks for a renewal", async () => {
    await t.operator.invoke("SetMembershipRules", { vo: t.vo, applications: true, membershipDays: 30 });
    await t.operator.invoke("PublishUsagePolicy", { vo: t.vo, text: "Be <b>kind</b>." });
    const cy = await signedIn("cy@north.example");
    const typed = { name: '"><script>alert(1)</script>', message: "For my thesis", usagePolicy: "1" };
    const refused = await cy.submit(t.pages, "apply", { ...typed, email: "nowhere" });
    expect(refused.status).to.equal(400);
    expect(refused.text).to.include("e-mail address").and.include("Be <b>kind</b>.");
    expect(refused.html).to.include('aria-invalid="true"').and.not.include("<script>alert");
    expect((await cy.submit(refused, "apply", { email: "cy@north.example" })).text).to.include("waiting for a manager");

    const [application] = (await t.operator.invoke("ListApplications", { vo: t.vo })).items;
    expect(application).to.nested.include({ "applicant.id": "cy@north.example", name: typed.name });
    await t.operator.invoke("ApproveApplication", { vo: t.vo, id: application.id, roles: ["external"] });
    expect((await cy.submit(t.pages, "renew")).text)
      .to.include("renewal pending")
      .and.include("search");
  });

  it("accepts an invitation, and a new usage policy", async () => {
    const { link } = await t.operator.invoke("InviteMember", {
      vo: t.vo,
      email: "di@south.example",
      roles: ["external"],
    });
    const path = link!.replace(/#.*/, "");
    expect((await new Visitor(t.server).open(path)).text).to.include("Sign in to accept");
    const di = await signedIn("di@south.example");
    expect((await di.submit(path, "accept", { code: link })).text).to.include(`Welcome to ${t.vo}`);
    await t.operator.invoke("PublishUsagePolicy", { vo: t.vo, text: "New rules", days: 0 });
    await t.refuses("usage-policy-unaccepted", envelope(t.token("di@south.example")));
    await di.submit(t.pages, "accept", { usagePolicy: "1" });
    await t.permits(envelope(t.token("di@south.example")));
  });

  it("links a second identity, unlinks it, changes their profile and leaves", async () => {
    const [bo, other] = [await signedIn(BO), await signedIn("bo@north.example")];
    await bo.submit(t.pages, "offer", { id: "bo@north.example" });
    expect((await other.submit(t.pages, "confirm", { id: BO })).text)
      .to.include("search")
      .and.include(BO);
    await bo.submit(t.pages, "unlink");
    expect((await other.open(t.pages)).text).to.include("You are not a member");
    await bo.submit(t.pages, "profile", { name: "Bo & Co" });
    expect(await t.operator.invoke("GetMember", { vo: t.vo, id: BO })).to.include({ name: "Bo & Co" });
    await bo.submit(t.pages, "leave", { sure: "on" });
    await t.refuses("not-a-member", envelope(t.bo()));
  });

  it("with a local account, chooses an identity, and is signed out by a new password", async () => {
    const { username } = await t.server.account({ identities: [`first-${t.vo}`, `second-${t.vo}`] });
    await t.operator.invoke("AddMember", { vo: t.vo, id: `second-${t.vo}`, issuer: "local", roles: ["external"] });
    const [visitor, elsewhere] = [new Visitor(t.server), new Visitor(t.server)];
    const wrong = await visitor.submit("/login", "password", { username, password: "not the password" });
    expect(wrong.html).to.include("password is wrong").and.include(username).and.not.include("not the password");
    for (const each of [visitor, elsewhere]) await each.submit("/login", "password", { username, password: PASSWORD });
    expect((await visitor.submit("/account", "identity", { key: `second-${t.vo}` })).text).to.include("You now act as");
    await t.permits(envelope(tokenOn(await visitor.submit(`${t.pages}/token`, "issue"))));
    const newPassword = `${PASSWORD}-new`;
    await visitor.submit("/account", "password", { oldPassword: PASSWORD, newPassword, again: newPassword });
    expect((await elsewhere.open("/account")).url).to.include("/login");
  });
});

describe("the operator's link", () => {
  it("works once, and not when altered", async () => {
    const server = await portalServer();
    const link = (await server.firstSignInLink())!;
    const use = (code: string) => new Visitor(server).submit("/login/link", "link", { code });
    expect((await use(link.replace("#A", "#AA"))).text).to.include("incomplete or too old");
    expect((await use(link)).url).to.equal(`${server.url}/operator`);
    expect((await use(link)).text).to.include("used before");
    expect((await (await operatorVisitor(server)).open("/account")).text).to.include("operator");
  });
});
