import { expect } from "chai";
import { Attribute, Change, Client } from "ldapts";
import { fetchVoTrust, verifyCall } from "../../src/client/index.js";
import { filesIn } from "../support/cleanup.js";
import { envelope, refusal, send } from "../support/http.js";
import { makeNetwork } from "../support/network.js";
import { withPeers } from "../support/outside.js";
import { makeCa } from "../support/pki.js";
import { PASSWORD, startServer, type TestServer, unique } from "../support/server.js";
import { makeVo } from "../support/vo.js";
import { SLAPD, type Slapd, startSlapd } from "./slapd.js";

const login = (server: TestServer, username: string, password = PASSWORD) => server.client().login(username, password);

withPeers("The A4C, against OpenLDAP", [SLAPD], () => {
  let slapd: Slapd;
  let server: TestServer;
  /** A node remembers a good password for a while, so a login that must ask the directory again goes to this one. */
  let second: TestServer;

  before(async () => {
    slapd = await startSlapd();
    server = await startServer({ ...slapd.settings, ldapAttributes: "displayName,mail,ou,title" });
    second = await server.node();
  });

  it("logs in over ldaps, and makes an account for the entry", async () => {
    const { uid, dn } = await slapd.addUser({ displayName: "Zoë Example" });
    const log = await slapd.during(() => login(server, uid));
    expect(log).to.match(new RegExp(`BIND dn="${dn}" mech=SIMPLE.* ssf=[1-9]`));
    const { items } = await server.operator.invoke("ListAccounts", {});
    expect(items.find(({ username }) => username === uid)).to.deep.include({
      identities: [uid],
      name: "Zoë Example",
      fromDirectory: true,
      operator: false,
    });
  });

  it("checks a login to a VO's network", async () => {
    const [{ uid }, n] = [await slapd.addUser(), await makeNetwork({ realms: ["north.example"] }, server)];
    await n.operator.invoke("AddMember", { vo: n.vo, id: uid, issuer: "local", roles: ["external"] });
    expect((await n.login(`${uid}@north.example`, { "User-Password": "wrong" })).code).to.equal("login-failed");
    const accept = await n.login(`${uid}@north.example`);
    await n.permits(envelope((await n.redeem(accept.one("Guildhall-Ticket"))).token));
  });

  it("starts TLS on an ldap: URL before it searches or binds", async () => {
    const { uid, dn } = await slapd.addUser();
    const node = await server.node({ ldapUrl: slapd.ldap });
    const log = await slapd.during(() => login(node, uid));
    expect(log).to.match(new RegExp(`op=0 STARTTLS.*SRCH.*BIND dn="${dn}" mech=SIMPLE[^\n]* ssf=[1-9]`, "s"));
  });

  for (const scheme of ["ldaps", "ldap"] as const) {
    it(`sends nothing over ${scheme}: if the certificate is another authority's, or another host's`, async () => {
      const elsewhere = await startSlapd({ address: [127, 0, 0, 2] });
      const ldapCa = filesIn({ ca: makeCa("Another CA").certificate })("ca");
      for (const [directory, more] of [
        [slapd, { ldapCa }],
        [elsewhere, {}],
      ] as const) {
        const { uid } = await directory.addUser();
        const node = await server.node({ ...directory.settings, ldapUrl: directory[scheme], ...more });
        const log = await directory.during(() => refusal(login(node, uid), "home-unreachable"));
        expect(log)
          .to.include("ACCEPT")
          .and.not.match(/SRCH|BIND dn/);
      }
    });
  }

  it("searches with an account where anonymous searches find no one", async () => {
    const closed = await startSlapd({ readers: "users" });
    const secret = unique("secret");
    const searcher = await closed.addUser({ userPassword: secret });
    const { uid } = await closed.addUser();
    const searching = (password: string) =>
      server.node({
        ...closed.settings,
        ldapBindDn: searcher.dn,
        ldapBindPasswordFile: filesIn({ password: `${password}\n` })("password"),
      });
    await refusal(login(await server.node(closed.settings), uid), "home-unreachable");
    await refusal(login(await searching(unique("wrong")), uid), "home-unreachable");
    const node = await searching(secret);
    await refusal(login(node, uid, secret), "login-failed");
    await login(node, uid);
  });

  it("passes to a provider the attributes that are released to it, and no others", async () => {
    const t = await makeVo(server);
    const { uid } = await slapd.addUser({ mail: "zoe@example.org", ou: ["Physics", "R&D <Ω>"], title: "Dean" });
    await t.operator.invoke("AddMember", { vo: t.vo, id: uid, issuer: "local", roles: ["external"] });
    await t.operator.invoke("RegisterService", { vo: t.vo, name: "search", release: ["mail", "ou", "sn"] });
    const client = server.client();
    await client.login(uid, PASSWORD);
    await client.call(t.vo, "search", '<Search xmlns="urn:example:books"/>');
    const trust = await fetchVoTrust(`${t.audience}/saml/metadata`);
    const { id, attributes } = verifyCall(t.provider.last().text, { ...trust, audience: t.provider.url });
    expect(id).to.equal(uid);
    expect(Object.fromEntries(attributes)).to.deep.equal({ mail: ["zoe@example.org"], ou: ["Physics", "R&D <Ω>"] });
  });

  it("refuses a wrong password and an unknown user alike", async () => {
    const { uid } = await slapd.addUser();
    const wrong = await refusal(login(server, uid, unique("wrong")), "login-failed");
    const unknown = await refusal(login(server, unique("nobody")), "login-failed");
    expect(wrong.message).to.equal(unknown.message);
  });

  it("refuses an empty password, with which the directory lets anyone bind", async () => {
    const { uid, dn } = await slapd.addUser();
    const direct = new Client({ url: slapd.ldap });
    await direct.bind(dn, "").finally(() => direct.unbind());
    const token = `<wsse:UsernameToken><wsse:Username>${uid}</wsse:Username><wsse:Password/></wsse:UsernameToken>`;
    const reply = await send(`${server.address}/soap/manager`, envelope(token, '<WhoAmI xmlns="urn:guildhall:1"/>'));
    expect(reply.code).to.equal("login-failed");
  });

  it("takes a filter's metacharacters in a user name as they are", async () => {
    const { uid } = await slapd.addUser();
    const escaped = `\\${uid.charCodeAt(0).toString(16)}${uid.slice(1)}`;
    for (const name of [`${uid}*`, `*${uid.slice(1)}`, `${uid})(uid=*`, `${uid})`, escaped, "$&"]) {
      await refusal(login(server, name), "login-failed");
    }
    await login(server, (await slapd.addUser({}, `${unique("é")}(*)\\$&`)).uid);
  });

  it("refuses a name that two entries have", async () => {
    const { uid } = await slapd.addUser();
    await slapd.addUser({}, uid);
    await refusal(login(server, uid), "login-failed");
    await slapd.addUser({}, uid);
    await refusal(login(server, uid), "login-failed");
  });

  it("brings a changed address to the Registry at the next login", async () => {
    const { vo, operator } = await makeVo(server);
    const { uid, dn } = await slapd.addUser({ mail: "old@example.org" });
    await operator.invoke("AddMember", { vo, id: uid, issuer: "local" });
    const registered = async () => (await operator.invoke("GetMember", { vo, id: uid })).email;
    await login(server, uid);
    expect(await registered()).to.equal("old@example.org");
    const modification = new Attribute({ type: "mail", values: ["new@example.org"] });
    await slapd.admin((client) => client.modify(dn, new Change({ operation: "replace", modification })));
    await login(second, uid);
    expect(await registered()).to.equal("new@example.org");
  });

  it("refuses someone new who is given a deleted entry's uid, and its DN too", async () => {
    const { uid, dn } = await slapd.addUser();
    await login(server, uid);
    const userPassword = unique("secret");
    await slapd.admin(async (client) => {
      await client.del(dn);
      await client.add(dn, { objectClass: "inetOrgPerson", uid, sn: "Newcomer", userPassword });
    });
    const log = await slapd.during(() => refusal(login(second, uid, userPassword), "login-failed"));
    expect(log).to.include(`BIND dn="${dn}" mech=SIMPLE`);
    await refusal(login(second, uid), "login-failed");
  });

  it("never asks the directory about a local account, even if it has an entry of that name", async () => {
    const theirs = unique("secret");
    const { uid } = await slapd.addUser({ userPassword: theirs });
    await server.operator.invoke("CreateAccount", { username: uid, password: PASSWORD });
    const log = await slapd.during(async () => {
      await login(server, uid);
      await refusal(login(server, uid, theirs), "login-failed");
      await login(server, uid.toUpperCase()).catch(() => {});
    });
    expect(log).not.to.match(/SRCH|BIND dn/);
  });

  it("refuses its users while the directory is down, holds that against no one, and serves local accounts", async () => {
    const failing = await startSlapd();
    const { uid } = await failing.addUser();
    const node = await server.node(failing.settings);
    await failing.stop();
    // More tries than the throttle allows.
    for (let tries = 0; tries < 7; tries++) {
      const { message } = await refusal(login(node, uid), "home-unreachable");
      expect(message).not.to.include("127.0.0.1");
    }
    await node.account();
  });
});
