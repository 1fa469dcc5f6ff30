import { expect } from "chai";
import type { Input } from "../../src/contracts/index.js";
import { envelope, refusal } from "../support/http.js";
import { EUR, inMinutes, makeMarket, QUINN } from "../support/market.js";
import { ADA, BO, MAX, policy, role } from "../support/vo.js";

describe("offers", () => {
  it("are their provider's to make, and close the service to callers without a reservation", async () => {
    const m = await makeMarket();
    const { vo } = m;
    const cheaper = { vo, ...m.heart.spec, tariff: { currency: "EUR", perCall: "0.0500" } };
    for (const id of [MAX, QUINN]) await refusal(m.as(id).invoke("AdvertiseOffer", cheaper), "permission-denied");
    expect((await m.pat.invoke("AdvertiseOffer", cheaper)).changes).to.have.length(1);
    expect((await m.pat.invoke("AdvertiseOffer", cheaper)).changes).to.deep.equal([]);
    expect(await m.as(BO).invoke("GetOffer", { vo, service: "heart" })).to.deep.equal({
      ...m.heart.spec,
      tariff: { currency: "EUR", perCall: "0.05" },
      provider: "library",
      freePlaces: 10,
      keepsPromise: true,
    });

    await m.refuses("reservation-required", envelope(m.ada()), {}, "heart");
    await m.permits(envelope(m.ada()));
    const asked = { vo, service: "heart", operation: "Search", token: m.ada() };
    expect(await m.pat.invoke("Authorize", asked)).to.include({ permitted: false, code: "reservation-required" });
    expect(await m.as(MAX).invoke("CheckPolicy", { vo, member: ADA, at: "heart/Search" })).to.include({
      answer: "depends",
    });

    await m.as(MAX).invoke("WithdrawOffer", { vo, service: "heart" });
    await m.refuses("reservation-required", envelope(m.ada()), {}, "heart");
    await refusal(m.agree(), "conflict");
    await refusal(m.as(MAX).invoke("RemoveOffer", { vo, service: "heart" }), "permission-denied");
    expect((await m.pat.invoke("RemoveOffer", { vo, service: "heart" })).warnings[0]).to.include("free of charge");
    expect((await m.call(envelope(m.ada()), {}, "heart")).status).to.equal(200);
  });

  it("name the field of a bad term", async () => {
    const m = await makeMarket();
    const bad: [Partial<Input<"AdvertiseOffer">>, string][] = [
      [{ tariff: { currency: "EUR", perCall: "-0.01" } }, "tariff.perCall"],
      [{ tariff: { currency: "EUR", perMinute: "0.0000001" } }, "tariff.perMinute"],
      [{ tariff: { currency: "EUR", perMegabyte: "1e3" } }, "tariff.perMegabyte"],
      [{ tariff: { currency: "EUR", perCall: "0,10" } }, "tariff.perCall"],
      [{ tariff: { currency: "eur" } }, "tariff.currency"],
      [{ credit: { amount: "1", currency: "USD" } }, "credit.currency"],
      [{ capacity: 0 }, "capacity"],
      [{ availability: "100.1" }, "availability"],
      [{ guarantees: [{ metric: "frames" }] }, "guarantees[0]"],
      [{ guarantees: [{ metric: "frames", atLeast: "2", atMost: "1" }] }, "guarantees[0].atMost"],
      [{ guarantees: [{ metric: "latencyMs", atMost: "1" }] }, "guarantees[0].metric"],
      [{ policy: "<other/>" }, "policy"],
    ];
    for (const [change, field] of bad) {
      const error = await refusal(m.pat.invoke("AdvertiseOffer", { vo: m.vo, ...m.heart.spec, ...change }));
      expect(error.details.field, error.message).to.equal(field);
    }
  });

  it("keep to what is reserved, and to their provider", async () => {
    const m = await makeMarket({ bandwidthKbps: 1000 });
    const { vo } = m;
    const bought = await m.buy({ terms: { places: 4, starts: inMinutes(30) } });
    const offer = (more: object) => m.pat.invoke("AdvertiseOffer", { vo, ...m.heart.spec, ...more });
    expect((await refusal(offer({ capacity: 3 }), "conflict")).details.field).to.equal("capacity");
    expect((await refusal(offer({ bandwidthKbps: 399 }), "conflict")).details.field).to.equal("bandwidthKbps");
    await offer({ capacity: 4, bandwidthKbps: 400 });
    await refusal(m.pat.invoke("RemoveOffer", { vo, service: "heart" }), "conflict");
    await refusal(m.pat.invoke("RemoveService", { vo, name: "heart" }), "conflict");
    await refusal(m.operator.invoke("RemoveService", { vo: bought.operativeVo, name: "heart" }), "conflict");
    await refusal(m.operator.invoke("RegisterService", { vo, name: "heart", provider: "rival" }), "conflict");

    await m.pat.invoke("EndReservation", { vo, id: bought.id });
    await m.pat.invoke("RemoveService", { vo, name: "heart" });
    const again = {
      services: [{ name: "heart", endpoint: m.heart.url }],
      policies: [{ at: "heart", document: policy("") }],
    };
    await m.operator.invoke("ApplyVo", { vo, ...again });
    expect((await m.call(envelope(m.ada()), {}, "heart")).status).to.equal(200);
    expect((await m.as(ADA).invoke("GetSla", { vo, id: bought.sla })).provider).to.equal("library");
  });

  it("are exported and applied with the VO, beside its budgets", async () => {
    const m = await makeMarket({ credit: EUR("2"), guarantees: [{ metric: "frames", atLeast: "24" }], approval: true });
    const { vo, operator } = m;
    await operator.invoke("SetBudget", { vo, member: ADA, ...EUR("5") });
    const document = await operator.invoke("ExportVo", { vo });
    expect([document.offers, document.budgets!.length]).to.deep.equal([[m.heart.spec], 1]);
    expect((await m.as(MAX).invoke("ApplyVo", { ...document, prune: true })).changes).to.deep.equal([]);
    await m.pat.invoke("WithdrawOffer", { vo, service: "heart" });
    expect((await operator.invoke("ApplyVo", document)).changes, "what it leaves out is kept").to.deep.equal([]);
    const bare = { ...document, offers: [], budgets: [], prune: true };
    expect((await m.as(MAX).invoke("ApplyVo", { ...bare, dryRun: true })).warnings.join()).to.include(
      "offer for heart",
    );
    const { changes } = await operator.invoke("ApplyVo", bare);
    expect(changes.map(({ action, kind }) => `${action} ${kind}`)).to.deep.equal(["removed offer", "removed budget"]);
  });
});

describe("discovery", () => {
  const declared = (content: string) => policy(content).replace(">", ' xmlns:x="urn:example:care">');

  it("finds by requirements, free capacity and policy, the best first", async () => {
    const m = await makeMarket({ latencyMs: 200, availability: "99", bandwidthKbps: 1000, capacity: 2 });
    const { vo } = m;
    const inEurope = declared('<x:InEurope/><x:Encrypted wsp:Optional="true"/><x:Logged wsp:Ignorable="true"/>');
    await m.offer("quick", {
      latencyMs: 50,
      availability: "99",
      tariff: { currency: "EUR", perCall: "0.3" },
      policy: inEurope,
    });
    await m.offer("cheap", { latencyMs: 200, availability: "99", tariff: { currency: "EUR", perCall: "0.01" } });
    await m.offer("vague", { provider: "rival", tariff: { currency: "USD" } });
    await m.offer("camera", { kind: "video", guarantees: [{ metric: "frames", atLeast: "24" }] });
    const find = async (asked: Partial<Input<"FindOffers">>, id = ADA) =>
      (await m.as(id).invoke("FindOffers", { vo, kind: "heart", ...asked })).items.map(({ service }) => service);

    expect(await find({})).to.deep.equal(["quick", "cheap", "heart", "vague"]);
    expect(await find({ latencyMs: 100 })).to.deep.equal(["quick"]);
    expect(await find({ availability: "99.5" })).to.deep.equal([]);
    expect(await find({ maxTariff: { currency: "EUR", perCall: "0.1" } })).to.deep.equal(["cheap", "heart"]);
    expect(await find({ bandwidthKbps: 600 })).to.deep.equal(["heart"]);
    expect(await find({ kind: undefined, guarantees: [{ metric: "frames", atLeast: "20" }] })).to.deep.equal([
      "camera",
    ]);
    expect(await find({ policy: declared("<x:InEurope/><x:Encrypted/>"), lax: true })).to.deep.equal(["quick"]);
    expect(await find({ policy: declared("<x:InEurope/><x:Encrypted/>") })).to.deep.equal([]);
    expect(await find({ policy: declared("<x:InEurope/><x:Logged/>") })).to.deep.equal(["quick"]);
    const first = await m.as(ADA).invoke("FindOffers", { vo, kind: "heart", limit: 3 });
    expect(await find({ after: first.next })).to.deep.equal(["vague"]);

    await m.buy({ terms: { places: 2, starts: inMinutes(10), ends: inMinutes(20) } });
    expect(await find({ ends: inMinutes(9) })).to.include("heart");
    expect(await find({ ends: inMinutes(11) })).not.to.include("heart");
    await m.as(QUINN).invoke("BanMember", { vo, provider: "rival", id: BO, reason: "Abuse" });
    await m.pat.invoke("SuspendService", { vo, name: "quick" });
    await m.pat.invoke("DetachPolicy", { vo, at: "cheap" });
    expect(await find({}, BO)).to.deep.equal(["heart"]);
    const backwards = { vo, starts: inMinutes(5), ends: inMinutes(4) };
    expect((await refusal(m.as(ADA).invoke("FindOffers", backwards))).details.field).to.equal("ends");
  });

  it("counts what a service demands of a message as part of its policy, and nothing else that it asks", async () => {
    const m = await makeMarket();
    const signed =
      '<sp:SignedParts xmlns:sp="http://docs.oasis-open.org/ws-sx/ws-securitypolicy/200702"><sp:Body/></sp:SignedParts>';
    await m.pat.invoke("AttachPolicy", {
      vo: m.vo,
      at: "heart",
      document: policy(role("researcher") + signed),
      force: true,
    });
    const count = async (content: string) =>
      (await m.as(ADA).invoke("FindOffers", { vo: m.vo, policy: policy(content) })).items.length;
    expect([await count(""), await count(signed)]).to.deep.equal([0, 1]);
  });
});
