import fs from "node:fs";
import path from "node:path";
import { expect } from "chai";
import { filesIn, tempFolder } from "../support/cleanup.js";
import { guildhall } from "../support/command.js";
import { stopDaemons } from "../support/daemon.js";
import { RADIUS_PEERS, startFreeRadius } from "../support/freeradius.js";
import { envelope, SEARCH } from "../support/http.js";
import { tlsFiles } from "../support/https-site.js";
import { inMinutes, makeMarket, type Market } from "../support/market.js";
import { RESEARCH_VLAN } from "../support/network.js";
import { withPeers } from "../support/outside.js";
import { PASSWORD, startServer, unique } from "../support/server.js";
import { makeKey } from "../support/tokens.js";
import { policy } from "../support/vo.js";

const [TICKET, IDENTITY] = ["vendor 1", "vendor 2"];

withPeers("FreeRADIUS", RADIUS_PEERS, () => {
  let m: Market;
  let radius: Awaited<ReturnType<typeof startFreeRadius>>;

  async function member(settings: { username?: string; password?: string; identities?: string[] } = {}) {
    const { username = unique("user"), password = PASSWORD, identities = [username] } = settings;
    await m.operator.invoke("CreateAccount", { username, password, identities });
    for (const id of identities)
      await m.operator.invoke("AddMember", { vo: m.vo, id, issuer: "local", roles: ["researcher"] });
    return username;
  }

  before(async () => {
    m = await makeMarket();
    await m.operator.invoke("AttachPolicy", { vo: m.vo, at: "/network", document: policy(RESEARCH_VLAN) });
    radius = await startFreeRadius(
      m.vo,
      m.server.dataFolder,
      "--router",
      "127.0.0.1,127.0.0.2",
      "--realm",
      "hall.example",
    );
  });
  after(stopDaemons);

  it("admits a device, whose one login makes calls under its reservation from one access router and then another", async () => {
    const { vo, operator } = m;
    await operator.invoke("RegisterRadiusServer", {
      vo,
      name: "radius",
      tariff: { currency: "EUR", perMinute: "0.01" },
    });
    await m.pat.invoke("AttachPolicy", { vo, at: "heart", document: policy("<vo:NetworkSession/>"), force: true });
    const username = await member();
    const [hall, street] = [radius.router("hall"), radius.router("street", "127.0.0.2")];
    const first = await hall.login(`${username}@hall.example`);
    expect([first.ok, first.verdict], radius.server.output.stdout).to.deep.equal([true, "Access-Accept"]);
    const granted = ["User-Name", "Session-Timeout", "Tunnel-Private-Group-Id", "Tunnel-Type", IDENTITY, "vendor 3"];
    expect(granted.map((name) => first.attributes.get(name))).to.deep.equal([
      [`'${username}'`],
      ["7200"],
      ["3230"],
      ["0000000d"],
      [username],
      [vo],
    ]);

    const device = { env: { XDG_CONFIG_HOME: tempFolder() } };
    const redeem = () =>
      guildhall(["login", "--network-ticket", first.one(TICKET)!, "--server", m.server.address], device);
    const loggedIn = await redeem();
    expect(loggedIn.stdout, loggedIn.stderr).to.include(`as ${username}`);
    const reused = await redeem();
    expect([reused.status === 0, reused.stderr.includes("used before")]).to.deep.equal([false, true]);

    const terms = { vo, service: "heart", terms: { ends: inMinutes(60) }, customer: { id: username } };
    const sla = (await operator.invoke("RequestTerms", terms)).negotiation.id;
    const { reservation } = await operator.invoke("BuyReservation", { vo, sla, operativeVo: "ward" });
    const call = async () =>
      (await guildhall(["call", "heart", SEARCH, "--vo", `${vo}~ward`], device)).stdout.includes("provider-answered");
    const report = (accept: typeof first, status: string, more = {}) => ({
      "Acct-Status-Type": status,
      "Acct-Session-Id": "1",
      Class: `0x${accept.one("Class")}`,
      ...more,
    });
    expect(await call(), "before the session starts").to.equal(false);
    expect(await hall.account(report(first, "Start", { "Framed-IP-Address": "192.0.2.7" }))).to.equal(true);
    expect(await call()).to.equal(true);

    const stop = report(first, "Stop", { "Acct-Session-Time": 90, "Acct-Input-Octets": 1000 });
    expect([await hall.account(stop), await hall.account(stop), await call()]).to.deep.equal([true, true, false]);
    const second = await street.login(username);
    await street.account(report(second, "Start", { "Framed-IP-Address": "198.51.100.9" }));
    expect(await call(), "with the token of the first login").to.equal(true);

    const sessions = (await guildhall(["network", "sessions", "--vo", vo, "--json"], device)).json();
    expect(sessions.map(({ router, live, addresses }: never) => [router, live, addresses])).to.deep.equal([
      ["street", true, ["198.51.100.9"]],
      ["hall", false, ["192.0.2.7"]],
    ]);
    const { items } = await operator.invoke("GetStatement", { vo, by: "reservation", member: username });
    expect(items.map(({ name, calls, total }) => [name, calls, total])).to.deep.equal([
      ["", 0, "0.02"],
      [reservation.id, 2, "0.2"],
    ]);
    const { items: logins } = await operator.invoke("ListAuditRecords", {
      vo,
      action: "NetworkLogin",
      actor: username,
    });
    expect(
      logins.map(({ facts }) => JSON.parse(facts)).map(({ router, device }) => `${router} ${device}`),
    ).to.deep.equal(["street 02:00:00:00:00:01", "hall 02:00:00:00:00:01"]);
  });

  it("rejects a wrong password and a suspended member, with no ticket", async () => {
    const [username, hall] = [await member(), radius.router("hall")];
    const wrong = await hall.login(username, `not ${PASSWORD}`);
    await m.operator.invoke("SuspendMember", { vo: m.vo, id: username });
    for (const { ok, verdict, one } of [wrong, await hall.login(username)])
      expect([ok, verdict, one(TICKET), one("Class")]).to.deep.equal([false, "Access-Reject", undefined, undefined]);
    const { items } = await m.operator.invoke("ListAuditRecords", { vo: m.vo, action: "NetworkLogin", limit: 2 });
    expect(items.map(({ code }) => code)).to.deep.equal(["member-suspended", "login-failed"]);
  });

  it("passes users' text as it is, both ways", async () => {
    const awkward = [
      "%{User-Password} %{exec:/bin/id} `id` ${confdir}",
      "é🙂 \"q\" 'a' \\n \\\\ \\x41 \\101 \\",
      "0x41",
      ...["a", "b", "c", "d", "e", "f"].map((each) => each.repeat(247)),
    ];
    const password = `${PASSWORD} é🙂 %{1} "\\n`;
    const username = await member({ username: unique('jo sé%{1}"\\n'), password, identities: awkward });
    const accept = await radius.router("hall").login(username, password);
    expect([accept.ok, accept.attributes.get(IDENTITY)]).to.deep.equal([true, awkward.slice(0, 8)]);
    expect(accept.attributes.get("User-Name")).to.deep.equal([`'${awkward[0]}'`]);
    await m.permits(envelope(await m.server.client().redeemNetworkTicket(accept.one(TICKET)!)));
    expect(radius.server.output.stdout).not.to.include(PASSWORD);
  });

  it("works over TLS with a certificate of its own, and neither admits nor acknowledges while the A4C is away", async () => {
    const eap = makeKey("radius.example");
    const at = filesIn({ "eap.pem": eap.key + eap.certificate });
    const server = await startServer(tlsFiles("127.0.0.1"));
    const { operator, dataFolder } = server;
    const { username } = await server.account();
    const vo = "secure";
    await operator.invoke("ApplyVo", {
      vo,
      members: [{ id: username, issuer: "local" }],
      policies: [{ at: "/network", document: policy("") }],
    });
    const own = await startFreeRadius(vo, dataFolder, "--cert", at("eap.pem"));
    expect(
      fs
        .readdirSync(own.folder)
        .filter((file) => file !== "radiusd.pid" && fs.statSync(path.join(own.folder, file)).mode & 0o077),
    ).to.deep.equal([]);
    const again = await guildhall(["radius-config", path.join(tempFolder(), "b"), "--vo", vo, "--data", dataFolder]);
    expect([again.status, again.stderr.includes("--new-secret")]).to.deep.equal([2, true]);

    const hall = own.router("hall");
    const accept = await hall.login(username);
    expect(accept.ok, own.server.output.stdout).to.equal(true);
    const start = { "Acct-Status-Type": "Start", "Acct-Session-Id": "1", Class: `0x${accept.one("Class")}` };
    expect(await hall.account(start)).to.equal(true);
    await operator.invoke("RegisterRadiusServer", { vo, name: "radius", newSecret: true });
    expect([(await hall.login(username)).verdict, await hall.account(start, 2)]).to.deep.equal([
      "Access-Reject",
      false,
    ]);
    await server.stop();
    expect([(await hall.login(username)).verdict, await hall.account(start, 2)]).to.deep.equal([
      "Access-Reject",
      false,
    ]);
  });
});
