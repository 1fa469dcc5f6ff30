import { expect } from "chai";
import { MAX_FAILURES } from "../../src/a4c/throttle.js";
import { envelope, refusal, SEARCH, send } from "../support/http.js";
import { makeNetwork, restJson } from "../support/network.js";
import { PASSWORD, startServer, unique } from "../support/server.js";
import { makeVo, MAX, policy, role } from "../support/vo.js";

describe("a login to the network", () => {
  it("is off until the operator registers a server, and then needs that server's secret", async () => {
    const [off, n] = [await makeVo(), await makeNetwork()];
    const { vo, operator } = n;
    const username = await n.member();
    const asked = { "User-Name": username, "User-Password": PASSWORD };
    expect((await send(`${off.server.address}/vo/${off.vo}/radius/authenticate`, restJson(asked))).status).to.equal(
      404,
    );
    const other = await makeNetwork();
    for (const credential of ["", "campus:", `other:${n.secret}`, `campus:${other.secret}`])
      for (const section of ["authenticate", "accounting"])
        expect((await n.post(section, asked, credential)).code).to.equal("token-invalid");
    for (const body of [
      "",
      "[]",
      '{"User-Name":"x"}',
      restJson({ "User-Name": username }),
      restJson({ ...asked, "User-Name": [username, "b"] }),
    ])
      expect((await n.post("authenticate", body)).code, body).to.equal("request-invalid");
    expect((await n.post("authenticate", " ".repeat(70_000))).code).to.equal("too-large");

    expect(
      (await operator.invoke("RegisterRadiusServer", { vo, name: "campus", realms: ["Hall.example"] })).secret,
    ).to.equal(undefined);
    expect((await n.login(`${username}@hall.EXAMPLE`)).one("User-Name")).to.equal(username);
    expect((await n.login(`${username}@other.example`)).code).to.equal("login-failed");
    const { secret } = await operator.invoke("RegisterRadiusServer", { vo, name: "campus", newSecret: true });
    expect([
      (await n.login(username)).status,
      (await n.post("authenticate", asked, `campus:${secret}`)).status,
    ]).to.deep.equal([403, 200]);
    const trail = JSON.stringify(
      await n.server.sql("SELECT * FROM audit_record JOIN vo ON vo.id = vo_id WHERE name = $1", [vo]),
    );
    for (const hidden of [secret, n.secret, PASSWORD]) expect(trail).not.to.include(hidden);
    await operator.invoke("RemoveRadiusServer", { vo, name: "campus" });
    expect((await n.post("authenticate", asked, `campus:${secret}`)).status).to.equal(404);
  });

  it("is decided on the policy tree, whose obligations come back", async () => {
    const n = await makeNetwork();
    const { vo, operator } = n;
    const [researcher, guest, nobody] = [await n.member(), await n.member(["external"]), await n.member([])];
    const granted = async (username: string) => {
      const { code, one } = await n.login(username);
      return code ?? `${one("Tunnel-Private-Group-Id")} ${one("Session-Timeout")}`;
    };
    expect([await granted(researcher), await granted(guest), await granted(nobody)]).to.deep.equal([
      "20 7200",
      "guests 28800",
      "policy-denied",
    ]);
    expect(await n.as(MAX).invoke("CheckPolicy", { vo, member: researcher, at: "/network" })).to.include({
      answer: "yes",
      vlan: "20",
      sessionSeconds: 7200,
    });
    const { items } = await n
      .as(MAX)
      .invoke("ComparePolicy", { vo, at: "/network", document: policy(role("researcher")) });
    expect(items.map(({ id }) => id))
      .to.include(guest)
      .and.not.include(researcher);
    const id = (await n.login(guest)).headers["guildhall-decision-id"] as string;
    expect((await operator.invoke("ExplainDecision", { vo, id })).policies[0]).to.include({
      node: "/network",
      satisfied: true,
    });

    await operator.invoke("UpdateMember", { vo, id: guest, expires: new Date(Date.now() + 600_000) });
    expect(Number((await n.login(guest)).one("Session-Timeout"))).to.be.within(1, 600);
    await operator.invoke("SuspendMember", { vo, id: guest });
    expect([await granted(guest), await granted((await n.server.account()).username)]).to.deep.equal([
      "member-suspended",
      "not-a-member",
    ]);
    await operator.invoke("AttachPolicy", {
      vo,
      at: "/",
      document: policy('<vo:NetworkSession/><vo:Quota calls="1" per="P1Y"/>'),
    });
    expect([await granted(researcher), await granted(researcher)]).to.deep.equal(["20 7200", "quota-exceeded"]);
    await operator.invoke("DetachPolicy", { vo, at: "/network" });
    expect(await granted(researcher)).to.equal("no-policy");

    const attach = (at: string, content: string) =>
      operator.invoke("AttachPolicy", { vo, at, document: policy(content), force: true });
    await refusal(attach("search", '<vo:Vlan id="20"/>'), "policy-invalid");
    for (const bad of ['<vo:Vlan id="4095"/>', '<vo:Vlan id="%{1}"/>', '<vo:SessionTime max="P1Y"/>'])
      await refusal(attach("/network", bad), "policy-invalid");
    await refusal(
      n.as("pat@west.example").invoke("AttachPolicy", { vo, at: "/network", document: policy("") }),
      "permission-denied",
    );
  });

  it("is throttled for each device and each user, as other logins are", async () => {
    const n = await makeNetwork();
    const [username, other] = [await n.member(), await n.member()];
    for (let count = 0; count < MAX_FAILURES.userAtAddress; count++)
      expect((await n.login(username, { "User-Password": "wrong" })).code).to.equal("login-failed");
    expect((await n.login(username, { "Calling-Station-Id": "02:00:00:00:00:01" })).code).to.equal("login-throttled");
    expect([
      (await n.login(other)).status,
      (await n.login(username, { "Calling-Station-Id": "02-00-00-00-00-02" })).status,
    ]).to.deep.equal([200, 200]);
  });

  it("admits an account under the first of its identities that the VO lists", async () => {
    const n = await makeNetwork();
    const [username, ...identities] = [unique("user"), unique("elsewhere"), unique("here")];
    await n.operator.invoke("CreateAccount", { username: username!, password: PASSWORD, identities });
    await n.operator.invoke("AddMember", { vo: n.vo, id: identities[1]!, issuer: "local", roles: ["external"] });
    expect((await n.login(username!)).one("User-Name")).to.equal(identities[1]);
  });

  it("names the identities that the VO lists, as text that FreeRADIUS does not expand", async () => {
    const n = await makeNetwork();
    const { vo, operator } = n;
    const [username, password] = [unique("josé"), `pässwörd ${PASSWORD}`];
    const identities = [unique("%{exec:id}\\n"), unique("second"), unique("pseudonym"), unique("x".repeat(300))];
    await operator.invoke("CreateAccount", { username, password, identities });
    for (const id of identities.toSpliced(2, 1))
      await operator.invoke("AddMember", { vo, id, issuer: "local", roles: ["external"] });
    const accept = await n.login(username, { "User-Password": password });
    expect(accept.all("Guildhall-Identity")).to.deep.equal([identities[0]!.replace("\\", "\\\\"), identities[1]]);
    for (const attribute of Object.values(accept.answer)) expect(attribute).to.include({ do_xlat: false });
    const latin1 = JSON.stringify({ "User-Name": { value: [username] }, "User-Password": { value: [password] } });
    expect((await n.post("authenticate", latin1)).status).to.equal(200);
  });
});

describe("a network ticket", () => {
  it("is redeemed once, for a token that opens this VO and its operative VOs and no more", async () => {
    const [n, elsewhere] = [await makeNetwork(), await makeVo()];
    const { vo, operator } = n;
    const username = await n.member();
    await operator.invoke("AddMember", { vo: elsewhere.vo, id: username, issuer: "local", roles: ["external"] });
    const ward = {
      name: "ward",
      ends: new Date(Date.now() + 3_600_000),
      members: [{ id: username }],
      services: [{ name: "search" }],
    };
    for (const base of [vo, elsewhere.vo]) await operator.invoke("CreateOperativeVo", { vo: base, ...ward });
    const ticket = (await n.login(username)).one("Guildhall-Ticket");
    const outcomes = await Promise.allSettled([n.redeem(ticket), n.redeem(ticket), n.redeem(ticket)]);
    expect(outcomes.map((each) => (each.status === "rejected" ? each.reason.code : "done")).sort()).to.deep.equal([
      "done",
      "replayed",
      "replayed",
    ]);
    const { client, token } = outcomes.find((each) => each.status === "fulfilled")!.value;
    await n.permits(envelope(token));
    expect((await client.call(`${vo}~ward`, "search", SEARCH)).body).to.include("provider-answered");
    await elsewhere.refuses("audience-mismatch", envelope(token));
    for (const audience of [n.server.url, elsewhere.audience, `${elsewhere.audience}~ward`, n.audience])
      await refusal(client.tokenForAudience(audience), "audience-mismatch");

    // An ordinary token for the VO still buys nothing.
    const ordinary = n.server.client();
    await ordinary.login(username, PASSWORD);
    const narrowed = n.server.client({ token: await ordinary.tokenForAudience(n.audience) });
    await refusal(narrowed.tokenForAudience(`${n.audience}~ward`), "audience-mismatch");
    await client.cancelToken(token);
    await refusal(client.call(`${vo}~ward`, "search", SEARCH), "token-cancelled");
  });

  it("is refused when it is unknown, old, or no longer deserved, and an operator gets none", async () => {
    const n = await makeNetwork();
    const { vo, operator } = n;
    const username = await n.member();
    const fresh = async () => (await n.login(username)).one("Guildhall-Ticket");
    const [old, suspended, changed, removed] = [await fresh(), await fresh(), await fresh(), await fresh()];
    for (const ticket of ["", "0".repeat(48)]) await refusal(n.redeem(ticket), "token-invalid");
    await n.server.sql(
      "UPDATE network_login SET time = time - interval '121 s' WHERE ticket_hash = encode(sha256($1), 'hex')",
      [old],
    );
    await refusal(n.redeem(old), "token-expired");
    await operator.invoke("SuspendMember", { vo, id: username });
    await refusal(n.redeem(suspended), "member-suspended");
    await operator.invoke("RestoreMember", { vo, id: username });
    await operator.invoke("UpdateAccount", { username, password: `new ${PASSWORD}` });
    await refusal(n.redeem(changed), "token-cancelled");
    const accept = await n.login(await n.member(["researcher"], { operator: true }));
    expect([accept.status, accept.all("Guildhall-Ticket")]).to.deep.equal([200, []]);
    await operator.invoke("RemoveRadiusServer", { vo, name: "campus" });
    await refusal(n.redeem(removed), "token-invalid");
  });
});

describe("a visitor's login to the network", () => {
  it("is checked by their home A4C, if the operator trusts that as a peer", async () => {
    const [home, n] = [await startServer(), await makeNetwork({}, await startServer({ homeCache: "0" }))];
    const { vo, operator } = n;
    const trust = { name: "home", url: `${home.url}/saml/metadata`, peer: true, scopes: ["home.example"] };
    const id = "kim@home.example";
    await home.operator.invoke("CreateAccount", { username: "kim", password: PASSWORD, identities: [id] });
    await home.operator.invoke("CreateAccount", { username: "lee@home.example", password: PASSWORD });
    const asked = async () => (await home.operator.invoke("ListAuditRecords", { action: "Issue" })).items.length;
    for (const scope of [{ vo }, {}]) await operator.invoke("AllowEndpoint", { ...scope, url: home.url });
    await operator.invoke("TrustMetadata", { vo, ...trust });
    await operator.invoke("AddMember", { vo, id, issuer: home.url, roles: ["external"] });
    expect([(await n.login(id)).code, await asked()]).to.deep.equal(["login-failed", 0]);

    await operator.invoke("TrustMetadata", trust);
    const accept = await n.login(id);
    expect([accept.one("User-Name"), accept.one("Tunnel-Private-Group-Id")], accept.text).to.deep.equal([id, "guests"]);
    await n.permits(envelope((await n.redeem(accept.one("Guildhall-Ticket"))).token));
    expect((await n.login("lee@home.example")).code).to.equal("not-a-member");
    const pending = (await n.login(id)).one("Guildhall-Ticket");
    await home.operator.invoke("UpdateAccount", { username: "kim", disabled: true });
    await refusal(n.redeem(pending), "token-cancelled");
    expect((await n.login(id)).code).to.equal("login-failed");
    await home.stop();
    expect(await n.login(id)).to.include({ status: 503, code: "home-unreachable" });
    await n.server.stop();
  });
});
