import { expect } from "chai";
import { envelope, refusal } from "../support/http.js";
import { makeNetwork } from "../support/network.js";
import { ADA, MAX, policy } from "../support/vo.js";

const tariff = { currency: "EUR", perMegabyte: "0.001", perMinute: "0.01" };
const counts = (seconds: number, input: number, output = 0) => ({
  "Acct-Session-Time": seconds,
  "Acct-Input-Octets": input,
  "Acct-Output-Octets": output,
});

type Network = Awaited<ReturnType<typeof makeNetwork>>;

const sessionsOf = async ({ operator, vo }: Network, member?: string) =>
  (await operator.invoke("ListNetworkSessions", { vo, member })).items.reverse();

function orders<T>(items: T[]): T[][] {
  return items.length < 2
    ? [items]
    : items.flatMap((item, at) => orders(items.toSpliced(at, 1)).map((rest) => [item, ...rest]));
}

describe("RADIUS accounting", () => {
  it("comes to the same session and charge in every order, with every report repeated", async () => {
    const n = await makeNetwork({ tariff, provider: "campus" });
    const accept = await n.login(await n.member());
    const reports = [
      ["Start", {}],
      ["Interim-Update", counts(61, 1000, 500)],
      ["Interim-Update", counts(300, 5000, 500)],
      ["Stop", { ...counts(301, 5001, 999), "Acct-Output-Gigawords": 1 }],
    ] as const;
    const all = orders([...reports]);
    for (const [id, order] of all.entries()) {
      const report = n.session(accept, { "Acct-Session-Id": String(id) });
      for (const [status, values] of order) {
        const twice = await Promise.all([report(status, values), report(status, values)]);
        expect(twice.map((reply) => reply.status)).to.deep.equal([204, 204]);
      }
    }
    const sessions = await sessionsOf(n);
    expect(sessions.map(({ live, seconds, bytesIn, bytesOut }) => [live, seconds, bytesIn, bytesOut])).to.deep.equal(
      all.map(() => [false, 301, 5001, 2 ** 32 + 999]),
    );
    // 24 times 6 minutes and 4,294,973,296 bytes.
    const { items } = await n.operator.invoke("GetStatement", { vo: n.vo, by: "provider" });
    expect(items).to.have.length(1);
    expect(items[0]).to.include({
      name: "campus",
      calls: 0,
      minutes: 144,
      timeCharge: "1.44",
      byteCharge: "103.079359104",
      total: "104.519359104",
    });
  });

  it("lets a policy require a live session, from its Start to its Stop, on any access router", async () => {
    const n = await makeNetwork();
    const { vo, operator } = n;
    const attach = (content: string) =>
      operator.invoke("AttachPolicy", { vo, at: "search", document: policy(content), force: true });
    await attach("<vo:NetworkSession/>");
    const accept = await n.login(await n.member());
    const message = envelope((await n.redeem(accept.one("Guildhall-Ticket"))).token);
    const [hall, street] = [n.session(accept), n.session(accept, { "NAS-Identifier": "street" })];
    await n.refuses("policy-denied", message);
    await hall("Start", { "Framed-IP-Address": "192.0.2.7" });
    await n.permits(message);
    await n.refuses("policy-denied", envelope(n.ada()));
    expect((await n.as(MAX).invoke("CheckPolicy", { vo, member: ADA, at: "search" })).answer).to.equal("depends");

    await attach('<vo:NetworkSession sameAddress="true"/>');
    await n.refuses("policy-denied", message);
    await street("Start", { "Framed-IP-Address": "127.0.0.1" });
    await hall("Stop");
    await n.permits(message);
    await street("Stop", counts(5, 1));
    await street("Interim-Update", counts(4, 1));
    await street("Start");
    await n.refuses("policy-denied", message);
    const replay = await operator.invoke("SimulatePolicy", {
      vo,
      at: "search",
      document: policy("<vo:NetworkSession/>"),
    });
    expect(replay).to.include({ gained: 2, lost: 0, notJudged: 0 });
  });

  it("ends a session whose router falls silent, restarts or is removed", async () => {
    const n = await makeNetwork();
    const { vo, operator } = n;
    await operator.invoke("AttachPolicy", { vo, at: "search", document: policy("<vo:NetworkSession/>"), force: true });
    const accept = await n.login(await n.member());
    const message = envelope((await n.redeem(accept.one("Guildhall-Ticket"))).token);
    const report = n.session(accept);
    await report("Start", { "Acct-Delay-Time": 700 });
    await report("Start");
    await n.refuses("policy-denied", message);
    await report("Interim-Update", counts(700, 0));
    await n.permits(message);
    await report("Accounting-On", { "NAS-Identifier": "street", "Acct-Session-Id": undefined });
    await report("Accounting-On", { "Acct-Delay-Time": 800 });
    await n.permits(message);
    await report("Accounting-On");
    await n.refuses("policy-denied", message);
    await report("Start", { "Acct-Session-Id": "2" });
    await n.permits(message);
    await operator.invoke("RemoveRadiusServer", { vo, name: "campus" });
    await n.refuses("policy-denied", message);
  });

  it("keeps one session over a second login, and tells it from a new one under the same id", async () => {
    const n = await makeNetwork({ tariff });
    const username = await n.member();
    const first = n.session(await n.login(username));
    await first("Start");
    await first("Interim-Update", counts(60, 100));
    await n.session(await n.login(username))("Stop", counts(120, 300));
    const rebooted = n.session(await n.login(username));
    await rebooted("Interim-Update", counts(10, 7));
    await rebooted("Start");
    await first("Interim-Update", counts(60, 100));
    expect((await sessionsOf(n)).map(({ live, bytesIn }) => [live, bytesIn])).to.deep.equal([
      [false, 300],
      [true, 7],
    ]);
    expect((await n.operator.invoke("GetStatement", { vo: n.vo, by: "member" })).items[0]).to.include({
      name: username,
      bytes: 307,
      minutes: 3,
    });
  });

  it("keeps one session when a report from after the second login comes first", async () => {
    const n = await makeNetwork({ tariff });
    const username = await n.member();
    const [first, second] = [n.session(await n.login(username)), n.session(await n.login(username))];
    await second("Stop", counts(120, 300));
    await first("Interim-Update", { ...counts(60, 100), "Acct-Delay-Time": 60 });
    await first("Start", { "Acct-Delay-Time": 120 });
    expect((await sessionsOf(n)).map(({ live, bytesIn }) => [live, bytesIn])).to.deep.equal([[false, 300]]);
  });

  it("charges a late or repeated report without a Class to whoever had the device then", async () => {
    const n = await makeNetwork({ tariff });
    const [earlier, later] = [await n.member(), await n.member()];
    await n.login(earlier);
    await n.server.sql("UPDATE network_login SET time = time - interval '5 minutes' WHERE member_id = $1", [earlier]);
    const report = n.session(undefined);
    await report("Stop", counts(120, 300));
    await n.login(later);
    await report("Stop", counts(120, 300));
    await report("Interim-Update", { ...counts(60, 100), "Acct-Delay-Time": 60 });
    await report("Stop", { ...counts(60, 5), "Acct-Session-Id": "2" });
    await report("Start");
    await report("Interim-Update", counts(1, 7));
    const { items } = await n.operator.invoke("GetStatement", { vo: n.vo, by: "member" });
    expect(Object.fromEntries(items.map(({ name, bytes }) => [name, bytes]))).to.deep.equal({
      [earlier]: 305,
      [later]: 7,
    });
  });

  it("goes by the device where there is no Class, and by no name that the device chose", async () => {
    const n = await makeNetwork();
    const [victim, impostor] = [await n.member(), await n.member()];
    await n.login(victim, { "Calling-Station-Id": "02-00-00-00-00-09" });
    const { client } = await n.redeem((await n.login(impostor)).one("Guildhall-Ticket"));
    await n.session(undefined, { "User-Name": victim })("Start");
    const strays = [
      { "Calling-Station-Id": undefined },
      { "Calling-Station-Id": "02-00-00-00-00-05" },
      { "NAS-Identifier": "street" },
      { "Acct-Input-Octets": -1 },
    ];
    for (const stray of strays)
      expect(
        (await n.session(undefined, { "User-Name": victim, "Acct-Session-Id": "2", ...stray })("Start")).status,
      ).to.equal(204);
    expect((await sessionsOf(n)).map(({ member, device }) => [member.id, device])).to.deep.equal([
      [impostor, "02:00:00:00:00:01"],
    ]);
    const refused = await n.operator.invoke("ListAuditRecords", {
      vo: n.vo,
      action: "NetworkAccounting",
      outcome: "deny",
    });
    expect(refused.items.map(({ code }) => code)).to.deep.equal([
      "request-invalid",
      "not-found",
      "not-found",
      "not-found",
    ]);
    const seen = async (reader: typeof client) =>
      (await reader.invoke("ListNetworkSessions", { vo: n.vo, live: true })).items.length;
    expect([await seen(client), await seen(n.as(ADA))]).to.deep.equal([1, 0]);
    await n.operator.invoke("EraseMember", { vo: n.vo, id: impostor });
    expect(await sessionsOf(n)).to.deep.equal([]);
  });

  it("uses up a budget, which refuses the next login", async () => {
    const n = await makeNetwork({ tariff });
    const { vo, operator } = n;
    const username = await n.member();
    await operator.invoke("SetBudget", { vo, member: username, amount: "0.02", currency: "EUR" });
    const report = n.session(await n.login(username));
    await report("Interim-Update", counts(60, 0));
    expect((await n.login(username)).status).to.equal(200);
    await report("Stop", counts(180, 0));
    expect([
      (await n.login(username)).code,
      (await operator.invoke("ListBudgets", { vo })).items[0]!.spent,
    ]).to.deep.equal(["budget-exceeded", "0.03"]);
    const perCall = operator.invoke("RegisterRadiusServer", {
      vo,
      name: "campus",
      tariff: { currency: "EUR", perCall: "1" },
    });
    expect((await refusal(perCall)).details.field).to.equal("tariff.perCall");
  });
});
