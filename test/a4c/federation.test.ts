import { setTimeout as sleep } from "node:timers/promises";
import { expect } from "chai";
import { writeTrustRequest } from "../../src/wss/trust.js";
import { Markup } from "../../src/xml/write.js";
import { claim, envelope, refusal, SEARCH, send, SORT } from "../support/http.js";
import { PASSWORD, startServer, type TestServer, unique } from "../support/server.js";
import { makeVo, MAX, type TestVo } from "../support/vo.js";

describe("two installations", () => {
  let home: TestServer;
  let t: TestVo;
  const trustHome = (visited: TestVo, peer = home) =>
    visited.operator
      .invoke("TrustMetadata", {
        vo: visited.vo,
        name: unique("peer"),
        url: `${peer.url}/saml/metadata`,
        peer: true,
        scopes: ["home.example"],
      })
      .then(() => visited.operator.invoke("AllowEndpoint", { vo: visited.vo, url: peer.url }));
  before(async () => {
    home = await startServer();
    t = await makeVo(await startServer({ homeCache: "0" }));
    await trustHome(t);
  });

  async function visitor(visited = t, from = home) {
    const [work, alias] = [`${unique("work")}@home.example`, `${unique("alias")}@home.example`];
    const account = await from.account({ identities: [work, alias], name: "Kim Lee" });
    for (const [id, role] of [
      [work, "external"],
      [alias, "researcher"],
    ] as const) {
      await visited.operator.invoke("AddMember", { vo: visited.vo, id, issuer: from.url, roles: [role] });
    }
    return { ...account, work, alias, visiting: await account.client.tokenForAudience(visited.audience) };
  }

  it("check a peer's token by signature, and then with its home A4C", async () => {
    const { client, token, visiting, work } = await visitor();
    await t.permits(envelope(visiting));
    await t.refuses("signature-invalid", envelope(visiting.replace(work, "x@home.example")));
    await t.refuses("audience-mismatch", envelope(token));
    await client.cancelToken(token);
    await t.refuses("token-cancelled", envelope(visiting));
  });

  it("warn of a peer that the allow-list keeps them from asking", async () => {
    const { vo, operator } = await makeVo(t.server);
    const trust = (name: string) =>
      operator.invoke("TrustMetadata", { vo, name, url: `${home.url}/saml/metadata`, peer: true });
    expect((await trust("first")).warnings.join()).to.include(`endpoints allow ${home.url}`);
    await operator.invoke("AllowEndpoint", { vo, url: home.url });
    expect((await trust("second")).warnings).to.deep.equal([]);
  });

  it("have the home A4C confirm a claimed identity", async () => {
    const [one, other] = [await visitor(), await visitor()];
    const as = (id: string) => envelope(one.visiting, SORT, { headers: claim(id) });
    await t.permits(as(one.alias));
    expect(t.provider.last().text).to.include(one.alias).and.not.include(one.work);
    await t.refuses("identity-not-owned", as(other.alias));
    await t.operator.invoke("SuspendMember", { vo: t.vo, id: one.work });
    await t.refuses("member-suspended", as(one.alias));
  });

  it("give a profile only for a token that carries it anyway", async () => {
    const { username, work, alias } = await visitor();
    const pseudonymous = await home.client({ identity: alias }).login(username, PASSWORD);
    const request = writeTrustRequest("Validate", { target: new Markup(pseudonymous) }).text;
    expect((await send(`${home.url}/soap/a4c`, envelope("", request, { headers: claim(work) }))).text)
      .to.include("status/valid")
      .and.not.include("Kim Lee");
  });

  it("rely on an answer for the stated time, and then refuse if the home is away", async () => {
    const [away, patient] = [await startServer(), await makeVo(await startServer({ homeCache: "4" }))];
    await trustHome(patient, away);
    const message = envelope((await visitor(patient, away)).visiting, SEARCH);
    await patient.permits(message);
    await away.stop();
    await patient.permits(message);
    await sleep(4000);
    await patient.refuses("home-unreachable", message);
  });

  it("pass profile changes from the home A4C to the Registry, and back if the home trusts the peer", async () => {
    const { username, work, alias, visiting } = await visitor();
    const member = (id = work) => t.operator.invoke("GetMember", { vo: t.vo, id });
    await t.permits(envelope(visiting));
    await t.permits(envelope(visiting, SEARCH, { headers: claim(alias) }));
    expect([(await member()).name, (await member(alias)).name]).to.deep.equal(["Kim Lee", undefined]);
    await home.operator.invoke("UpdateAccount", { username, email: "kim@home.example" });
    await t.permits(envelope(visiting));
    expect((await member()).email).to.equal("kim@home.example");

    const rename = () => t.server.client({ token: visiting }).invoke("UpdateProfile", { vo: t.vo, name: "Kim Park" });
    await refusal(rename(), "permission-denied");
    expect((await member()).name).to.equal("Kim Lee");
    await home.operator.invoke("TrustMetadata", { name: "visited", url: `${t.server.url}/saml/metadata`, peer: true });
    await rename();
    const account = (await home.operator.invoke("ListAccounts", {})).items.find((each) => each.username === username)!;
    expect([(await member()).name, account.name]).to.deep.equal(["Kim Park", "Kim Park"]);
  });

  it("pass a local account's profile to all its VOs, but a manager's edit to no other", async () => {
    const other = await makeVo(t.server);
    const { username, client } = await t.server.account();
    for (const { vo } of [t, other]) await t.operator.invoke("AddMember", { vo, id: username, issuer: "local" });
    const names = () =>
      Promise.all([t, other].map(async ({ vo }) => (await t.operator.invoke("GetMember", { vo, id: username })).name));
    await t.operator.invoke("UpdateAccount", { username, name: "One" });
    expect(await names()).to.deep.equal(["One", "One"]);
    await client.invoke("UpdateProfile", { vo: t.vo, name: "Two" });
    expect(await names()).to.deep.equal(["Two", "Two"]);
    await t.as(MAX).invoke("UpdateMember", { vo: t.vo, id: username, name: "Three" });
    expect(await names()).to.deep.equal(["Three", "Two"]);
    expect((await t.operator.invoke("ListAuditRecords", { vo: other.vo, action: "SyncProfile" })).items).to.have.length(
      2,
    );
    await t.server.client({ token: await client.tokenFor(t.vo) }).invoke("UpdateProfile", { vo: t.vo, name: "Four" });
    expect(await names()).to.deep.equal(["Four", "Two"]);
    expect((await t.operator.invoke("VerifyAudit", {})).intact).to.equal(true);
  });
});
