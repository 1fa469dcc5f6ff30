import { setTimeout as sleep } from "node:timers/promises";
import { expect } from "chai";
import { fetchVoTrust, verifyCall } from "../../src/client/index.js";
import { until } from "../support/daemon.js";
import { envelope, refusal, SORT } from "../support/http.js";
import { EUR, inMinutes, makeMarket, QUINN } from "../support/market.js";
import { ask, request } from "../support/resources.js";
import { ADA, BO, MAX, policy, role } from "../support/vo.js";

const codeOf = (work: Promise<unknown>) =>
  work.then(
    () => "done",
    (error) => error.code,
  );

describe("reservations", () => {
  it("set up the operative VO in one step, for those who are named and for no one else", async () => {
    const m = await makeMarket();
    const { vo } = m;
    const bought = await m.buy({
      operativeVo: "ward",
      roles: [{ name: "doctor" }],
      users: [{ id: ADA, roles: ["doctor"] }, { id: BO }],
      policies: [{ at: "heart/Sort", document: policy(role("doctor")) }],
    });
    expect(bought).to.include({ status: "active", url: `${m.server.url}/vo/${vo}~ward/services/heart` });
    const verdicts = () => Promise.all([ADA, BO].flatMap((id) => [bought.verdict(id), bought.verdict(id, SORT)]));
    expect(await verdicts()).to.deep.equal(["ok", "ok", "ok", "policy-denied"]);
    const trust = { ...(await fetchVoTrust(`${m.audience}/saml/metadata`)), audience: m.heart.url };
    expect(verifyCall(m.heart.last().text, trust).reservation).to.deep.equal({ id: bought.id, places: 1 });
    expect(await bought.verdict(MAX)).to.equal("not-a-member");
    await m.operator.invoke("AddMember", { vo: bought.operativeVo, id: MAX });
    expect(await bought.verdict(MAX)).to.equal("reservation-required");
    await m.refuses("reservation-required", envelope(m.ada()), {}, "heart");
    const may = async (id: string) =>
      (await m.operator.invoke("CheckPolicy", { vo: bought.operativeVo, member: id, at: "heart/Search" })).answer;
    expect([await may(BO), await may(MAX)]).to.deep.equal(["yes", "no"]);

    const { id } = bought;
    for (const who of [m.as(BO), m.pat])
      await refusal(who.invoke("UpdateReservation", { vo, id, users: [{ id: BO }] }), "permission-denied");
    await refusal(m.as(BO).invoke("EndReservation", { vo, id }), "permission-denied");
    await refusal(m.as(QUINN).invoke("GetReservation", { vo, id }), "not-found");
    expect((await m.pat.invoke("GetReservation", { vo, id })).users).to.equal(undefined);
    expect((await m.as(BO).invoke("ListReservations", { vo, status: "active" })).items).to.have.length(1);
    await refusal(m.as(ADA).invoke("ListAuditRecords", { vo: bought.operativeVo }), "permission-denied");

    await m.as(ADA).invoke("UpdateReservation", { vo, id, users: [{ id: BO }], policies: [] });
    expect(await verdicts()).to.deep.equal(["reservation-required", "reservation-required", "ok", "ok"]);
    await m.pat.invoke("AttachPolicy", { vo, at: "heart", document: policy(role("researcher")), force: true });
    expect(await bought.verdict(BO)).to.equal("policy-denied");
  });

  it("leave nothing behind when a step fails", async () => {
    const m = await makeMarket({ tariff: { currency: "EUR", perMinute: "1" } });
    const { vo } = m;
    const sla = (await m.agree()).id;
    const fieldOf = async (more: object) => (await refusal(m.buy({ sla, operativeVo: "ward", ...more }))).details.field;
    expect(await fieldOf({ policies: [{ at: "search", document: policy("") }] })).to.equal("policies[0].at");
    expect(await fieldOf({ policies: [{ at: "heart", document: policy("<vo:Unknown/>") }] })).to.equal(
      "policies[0].document",
    );
    expect(await fieldOf({ users: [{ id: ADA, roles: ["absent"] }] })).to.equal("users[0].roles[0]");
    expect(await fieldOf({ users: [] })).to.equal("users");
    expect(await fieldOf({ budget: { amount: "100", currency: "USD" } })).to.equal("budget.currency");
    await refusal(m.buy({ sla, users: [{ id: "stranger@north.example" }] }), "not-found");
    await refusal(m.buy({ sla, budget: EUR("59") }), "budget-exceeded");
    expect((await m.operator.invoke("ListOperativeVos", { vo })).items).to.deep.equal([]);
    expect((await m.operator.invoke("ListUsage", { vo })).items).to.deep.equal([]);
    expect((await m.buy({ sla, operativeVo: "ward" })).charged).to.equal("60");
    await refusal(m.buy({ sla }), "conflict");
    await refusal(m.buy({ by: m.as(BO), operativeVo: "ward" }), "permission-denied");
  });

  it("hold only in their time", async () => {
    const m = await makeMarket();
    const long = await m.buy({ operativeVo: "ward", users: [{ id: BO }] });
    const starts = new Date(Date.now() + 3000);
    const ends = new Date(starts.getTime() + 2000);
    const brief = await m.buy({ operativeVo: "ward", terms: { starts, ends } });
    expect([brief.status, await brief.verdict()]).to.deep.equal(["pending", "reservation-required"]);
    await sleep(starts.getTime() - Date.now() + 5);
    expect(await brief.verdict()).to.equal("ok");
    await sleep(ends.getTime() - Date.now() + 5);
    expect([await brief.verdict(), await long.verdict(BO), (await brief.read()).status]).to.deep.equal([
      "reservation-required",
      "ok",
      "ended",
    ]);
  });

  it("give exactly 10 of 50 racing requests on two nodes the 10 places", async () => {
    const m = await makeMarket();
    const other = await m.server.node();
    const nodes = [m.operator, other.client({ token: m.server.operatorToken })];
    const slas = [];
    for (let count = 0; count < 50; count++) slas.push((await m.agree()).id);
    const outcomes = await Promise.all(
      slas.map((sla, at) => codeOf(nodes[at % 2]!.invoke("BuyReservation", { vo: m.vo, sla }))),
    );
    expect(outcomes.sort()).to.deep.equal([...Array(40).fill("capacity-exceeded"), ...Array(10).fill("done")]);
    expect((await m.operator.invoke("ListOperativeVos", { vo: m.vo })).items).to.have.length(10);

    // The table itself refuses too, for writers that take no turns.
    const { items } = await m.operator.invoke("ListReservations", { vo: m.vo });
    await m.server.sql("UPDATE reservation SET end_reason = 'test' WHERE id = ANY($1)", [items.map(({ id }) => id)]);
    await m.pat.invoke("AdvertiseOffer", { vo: m.vo, ...m.heart.spec, capacity: 3 });
    const revived = await Promise.all(
      items.map(({ id }) => codeOf(m.server.sql("UPDATE reservation SET end_reason = NULL WHERE id = $1", [id]))),
    );
    expect(revived.sort()).to.deep.equal([...Array(7).fill("23514"), ...Array(3).fill("done")]);
    await other.stop();
  });

  it("book places and bandwidth by the fullest moment, not by all that overlaps", async () => {
    const m = await makeMarket({ capacity: 3, bandwidthKbps: 900 });
    const origin = Date.now();
    const book = (from: number, to: number, places: number, bandwidthKbps = 100) =>
      m.buy({
        terms: {
          starts: new Date(origin + from * 60_000),
          ends: new Date(origin + to * 60_000),
          places,
          bandwidthKbps,
        },
      });
    const first = await book(10, 20, 2);
    await book(20, 30, 2, 700);
    expect((await refusal(book(5, 35, 1, 201), "capacity-exceeded")).details.field).to.equal("bandwidthKbps");
    await book(5, 35, 1, 200);
    expect((await refusal(book(19, 20, 1), "capacity-exceeded")).details.field).to.equal("places");
    const change = (ends: number) =>
      m.as(ADA).invoke("UpdateReservation", { vo: m.vo, id: first.id, ends: new Date(origin + ends * 60_000) });
    await change(15);
    await book(19, 20, 1);
    await change(19);
    await refusal(change(20), "capacity-exceeded");
    expect((await refusal(change(21), "request-invalid")).details.field).to.equal("ends");
  });

  it("book more bandwidth in all than 32 bits hold", async () => {
    const m = await makeMarket();
    const terms = { bandwidthKbps: 1_000_000_000 };
    for (let count = 0; count < 3; count++) await m.buy({ terms });
    expect((await m.buy({ terms })).status).to.equal("active");
  });

  it("share the service's threshold, whatever their operative VO", async () => {
    const m = await makeMarket();
    await m.operator.invoke("RegisterService", { vo: m.vo, name: "heart", threshold: 1 });
    const held: (() => void)[] = [];
    m.heart.respond = (...exchange) => void held.push(() => m.heart.answer(...exchange));
    const bought = [await m.buy(), await m.buy()];
    const verdicts = Promise.all(bought.map(({ verdict }) => verdict()));
    await until("both are permitted", async () => {
      return (await m.operator.invoke("ListUsage", { vo: m.vo, kind: "call" })).items.length === 2 && held.length > 0;
    });
    await sleep(100);
    expect(held).to.have.length(1);
    m.heart.respond = m.heart.answer;
    held[0]!();
    expect(await verdicts).to.deep.equal(["ok", "ok"]);
  });

  it("are WS-Resources", async () => {
    const m = await makeMarket({ tariff: { currency: "EUR", perMinute: "0.5" } });
    const bought = await m.buy();
    const path = bought.resource.replace(`${m.audience}/`, "");
    const post = (body: string, id = ADA) => ask(m, id, path, body);
    expect((await post(request("rp:GetResourceProperty", "r:status"))).text).to.include(">active<");
    expect((await post(request("rp:GetResourceProperty", "r:status"), BO)).fault).to.equal("ResourceUnknownFault");
    const users = `<rp:Update><r:users><r:user><r:id>${BO}</r:id></r:user></r:users></rp:Update>`;
    const set = await post(request("rp:SetResourceProperties", users));
    expect([set.status, await bought.verdict(BO)], set.text).to.deep.equal([200, "ok"]);
    const lasting = (time: string) =>
      post(request("rl:SetTerminationTime", `<rl:RequestedLifetimeDuration>${time}</rl:RequestedLifetimeDuration>`));
    expect((await lasting("PT2H")).fault).to.equal("TerminationTimeChangeRejectedFault");
    expect([(await lasting("PT9M10S")).status, (await bought.read()).charged]).to.deep.equal([200, "5"]);
    expect((await post(request("rl:Destroy"))).status).to.equal(200);
    expect(await bought.read()).to.include({ status: "ended", charged: "0.5", endReason: "The customer ended it." });
    expect(await bought.verdict(BO)).to.equal("vo-ended");
  });

  it("end with their operative VO, and do not outlast or end one that a manager made", async () => {
    const m = await makeMarket({ capacity: 1, tariff: { currency: "EUR", perMinute: "1" } });
    const { vo, operator } = m;
    const made = { vo, name: "ward" };
    await operator.invoke("CreateOperativeVo", { ...made, ends: inMinutes(30), members: [{ id: ADA, manager: true }] });
    expect((await refusal(m.buy({ operativeVo: "ward" }))).details.field).to.equal("operativeVo");
    const short = () => m.buy({ operativeVo: "ward", terms: { ends: inMinutes(20) } });
    await m.as(ADA).invoke("EndReservation", { vo, id: (await short()).id });
    const second = await short();
    await operator.invoke("UpdateOperativeVo", { ...made, ends: inMinutes(9.2) });
    expect([(await second.read()).charged, await second.verdict()]).to.deep.equal(["10", "ok"]);
    await operator.invoke("EndOperativeVo", made);
    expect(await second.read()).to.include({ status: "ended", charged: "1" });

    const third = await m.buy();
    await operator.invoke("DeleteVo", { vo: third.operativeVo });
    expect(await third.read()).to.include({ status: "ended", charged: "1" });
    await m.buy();
    await operator.invoke("DeleteVo", { vo });
    expect(await m.server.sql("SELECT FROM usage_record WHERE reservation = $1", [third.id])).to.deep.equal([]);
  });
});
