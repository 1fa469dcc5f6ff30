import { setTimeout as sleep } from "node:timers/promises";
import { expect } from "chai";
import type { Measurement } from "../../src/contracts/market.js";
import { breachesIn } from "../../src/provider/violations.js";
import { onTestEnd } from "../support/cleanup.js";
import { until } from "../support/daemon.js";
import { refusal, SORT } from "../support/http.js";
import { EUR, makeMarket, type Market, QUINN } from "../support/market.js";
import { startConsumer } from "../support/resources.js";
import { wsdlText } from "../support/uploads.js";
import { ADA, BO, MAX, policy, role } from "../support/vo.js";

const WATCHED = { latencyMs: 1000, availability: "90", windowSeconds: 1, minimumCalls: 1, credit: EUR("0.15") };

type Bought = Awaited<ReturnType<Market["buy"]>>;

/** Makes one call that is slower than was promised, and waits for the decider. */
async function violate(m: Market, bought: Bought, provider = m.heart) {
  const listed = async () => (await m.as(ADA).invoke("ListViolations", { vo: m.vo, reservation: bought.id })).items;
  const { length } = await listed();
  provider.respond = (...exchange) => void sleep(1100).then(() => provider.answer(...exchange));
  expect(await bought.verdict()).to.equal("ok");
  provider.respond = provider.answer;
  await until("the violation is decided", async () => (await listed()).filter(({ remedy }) => remedy).length > length);
  return (await listed())[0]!;
}

describe("SLA control", () => {
  it("compares a window with the terms", () => {
    const terms = {
      latencyMs: 100,
      availability: "99.5",
      minimumCalls: 10,
      guarantees: [{ metric: "frames", atLeast: "24", atMost: "60" }],
    };
    const fine = { calls: 10, latencyMs: 100, availability: "99.5", figures: [] };
    const cases: [Partial<Measurement>, string[]][] = [
      [{}, []],
      [{ latencyMs: 101, availability: "99.4999" }, ["latencyMs", "availability"]],
      [{ calls: 9, latencyMs: 5000 }, []],
      [{ latencyMs: undefined, availability: "0" }, ["availability"]],
      [{ calls: 0, figures: [{ metric: "frames", value: "23.9" }] }, ["frames"]],
      [{ figures: [{ metric: "frames", value: "100" }] }, ["frames"]],
      [
        {
          figures: [
            { metric: "frames", value: "24" },
            { metric: "other", value: "0" },
          ],
        },
        [],
      ],
    ];
    for (const [window, missed] of cases)
      expect(breachesIn(terms, { ...fine, ...window } as Measurement).map(({ metric }) => metric)).to.deep.equal(
        missed,
      );
  });

  it("credits and notifies once on three nodes, and never more than was charged", async () => {
    const m = await makeMarket(WATCHED);
    const { vo } = m;
    for (const node of [await m.server.node(), await m.server.node()]) onTestEnd(() => node.stop());
    const subscribe = async (id: string, provider?: string) => {
      const consumer = await startConsumer(m, provider);
      await m.as(id).invoke("AddSubscription", { vo, consumer: consumer.url, topics: ["violation"] });
      return consumer;
    };
    const consumers = [
      await subscribe(MAX),
      await subscribe("pat@west.example", "library"),
      await subscribe(QUINN, "rival"),
    ];
    const bought = await m.buy({ terms: { remedy: "credit" } });
    const first = await violate(m, bought);
    expect(first).to.include({ remedy: "credit", outcome: "0.1 EUR was credited.", sla: bought.sla });
    expect(first.breaches.map(({ metric, agreed }) => [metric, agreed])).to.deep.equal([["latencyMs", "1000"]]);
    await bought.call();
    expect((await violate(m, bought)).outcome).to.equal("0.15 EUR was credited.");
    await until("both are notified", () => consumers.slice(0, 2).every(({ calls }) => calls.length >= 2));
    await sleep(2500);
    expect(consumers.map(({ calls }) => calls.length)).to.deep.equal([2, 2, 0]);
    expect(consumers[1]!.last().text).to.include(":violation<").and.include("latencyMs was");
    expect((await bought.usage("credit")).map(({ charge }) => charge)).to.deep.equal(["-0.1", "-0.15"]);
    const { items } = await m.operator.invoke("ListAuditRecords", { vo, action: "DecideViolation" });
    expect(items).to.have.length(2);
    expect((await m.as(QUINN).invoke("ListViolations", { vo })).items).to.deep.equal([]);
  });

  it("gives no credit against calls under way, which may yet cost nothing", async () => {
    const m = await makeMarket(WATCHED);
    const bought = await m.buy({ terms: { remedy: "credit" } });
    const held: (() => void)[] = [];
    m.heart.respond = (_, response) => void held.push(() => response.destroy());
    const underWay = bought.call();
    await until("it has arrived", () => held.length === 1);
    expect((await violate(m, bought)).outcome).to.equal("0.1 EUR was credited.");
    held[0]!();
    await underWay;
    expect((await bought.read()).charged).to.equal("0");
  });

  it("moves calls to the best offer that fits, under the same address and policies", async () => {
    const m = await makeMarket({ ...WATCHED, tariff: { currency: "EUR", perCall: "0.1", perMinute: "1" } });
    const { vo } = m;
    const rival = { ...WATCHED, provider: "rival", latencyMs: 10 };
    await m.offer("dearer", { ...rival, tariff: { currency: "EUR", perMegabyte: "0.01" } });
    await m.offer("manual", { ...rival, approval: true });
    await m.offer("other-kind", { ...rival, kind: "video" });
    await m.offer("unwanted", { ...rival, provider: "stranger" });
    await m.offer("worse", { ...rival, latencyMs: 1001 });
    // Its WSDL has another name for the Sort element, which must not get round the policy at heart/Sort.
    const wsdl = [
      {
        location: "a.wsdl",
        content: wsdlText("http://127.0.0.1/").replaceAll('operation name="Sort"', 'operation name="Order"'),
      },
    ];
    const next = await m.offer("next", {
      ...rival,
      latencyMs: 900,
      tariff: { currency: "EUR", perCall: "0.07", perMinute: "0.5" },
      wsdl,
    });
    const bought = await m.buy({
      terms: { remedy: "move" },
      moveTo: ["library", "rival"],
      roles: [{ name: "doctor" }],
      users: [{ id: ADA, roles: ["doctor"] }, { id: BO }],
      policies: [{ at: "heart/Sort", document: policy(role("doctor")) }],
    });
    expect((await violate(m, bought)).remedy).to.equal("move");
    const moved = await bought.read();
    expect(moved).to.include({ servedBy: "next", provider: "rival", url: bought.url, status: "active" });
    expect(await m.as(QUINN).invoke("GetSla", { vo, id: moved.sla })).to.include({
      replaces: bought.sla,
      reservation: bought.id,
    });

    await m.pat.invoke("SuspendService", { vo, name: "heart" });
    const verdicts = [await bought.verdict(ADA, SORT), await bought.verdict(BO), await bought.verdict(BO, SORT)];
    expect([...verdicts, m.heart.calls.length, next.calls.length]).to.deep.equal(["ok", "ok", "policy-denied", 1, 2]);
    expect(next.last().text).to.include(`<saml:Audience>${next.url}<`);
    await m.as(QUINN).invoke("BanMember", { vo, provider: "rival", id: BO, reason: "Abuse" });
    expect(await bought.verdict(BO)).to.equal("member-banned");
    await refusal(m.pat.invoke("EndReservation", { vo, id: bought.id }), "not-found");
    const { items } = await m.operator.invoke("GetStatement", { vo, by: "provider" });
    expect(items.map(({ name, total }) => [name, total])).to.deep.equal([
      ["library", "1.1"],
      ["rival", "30.14"],
    ]);
    expect((await m.operator.invoke("GetOffer", { vo, service: "heart" })).freePlaces).to.equal(10);

    await m.pat.invoke("RestoreService", { vo, name: "heart" });
    expect(await violate(m, bought, next)).to.include({
      remedy: "notify",
      outcome: "No other offer fits, so the reservation stays.",
    });
    const ranked = (await m.as(ADA).invoke("FindOffers", { vo, kind: "heart" })).items;
    expect(ranked.slice(-2).map(({ service, keepsPromise }) => `${service} ${keepsPromise}`)).to.include("heart false");
  });

  it("ends a reservation whose provider is away", async () => {
    const m = await makeMarket(WATCHED);
    const [bought, damaged] = [await m.buy({ terms: { remedy: "end" } }), await m.buy()];
    // One whose check fails must not keep the others from theirs.
    await m.server.sql("UPDATE sla_watch SET checked = '-infinity', due = '2000-01-01' WHERE sla = $1", [damaged.sla]);
    onTestEnd(() => m.server.sql("DELETE FROM sla_watch WHERE sla = $1", [damaged.sla]));
    m.heart.stop();
    expect(await bought.verdict()).to.equal("provider-unreachable");
    await until("it has ended", async () => (await bought.read()).status === "ended");
    expect([(await bought.read()).endReason, await bought.verdict()]).to.deep.equal([
      "Its SLA was violated.",
      "vo-ended",
    ]);
    const { items } = await m.pat.invoke("ListMeasurements", { vo: m.vo, sla: bought.sla });
    expect(items.map(({ calls, failures, availability }) => [calls, failures, availability])).to.deep.equal([
      [1, 1, "0"],
    ]);
  });

  it("holds a provider to its own figures, up to the reservation's end, and lets it report no others", async () => {
    const m = await makeMarket({ guarantees: [{ metric: "frames", atLeast: "24" }] });
    const { vo } = m;
    const [bought, other] = [await m.buy(), await m.buy()];
    const report = (metric: string, values: string[], sla?: string, by = m.pat) =>
      by.invoke("ReportFigures", { vo, service: "heart", sla, figures: values.map((value) => ({ metric, value })) });
    await report("frames", ["30"]);
    await report("frames", ["10", "20.5"], bought.sla);
    await refusal(report("latencyMs", ["1"]), "request-invalid");
    for (const id of [MAX, QUINN]) await refusal(report("frames", ["1"], undefined, m.as(id)), "permission-denied");
    for (const { id } of [bought, other]) await m.as(ADA).invoke("EndReservation", { vo, id });
    const windows = async (sla: string) => (await m.as(ADA).invoke("ListMeasurements", { vo, sla })).items;
    const violations = async () => (await m.pat.invoke("ListViolations", { vo })).items;
    await until(
      "both are checked",
      async () => (await windows(other.sla)).length > 0 && (await violations())[0]?.remedy === "notify",
    );
    expect((await windows(other.sla))[0]!.figures).to.deep.equal([{ metric: "frames", value: "30" }]);
    expect((await violations()).map(({ sla, breaches }) => [sla, breaches])).to.deep.equal([
      [bought.sla, [{ metric: "frames", agreed: "24", measured: "20.166667" }]],
    ]);
    await refusal(m.as(BO).invoke("ListMeasurements", { vo, sla: bought.sla }), "not-found");
  });
});
