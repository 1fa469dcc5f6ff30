import { setTimeout as sleep } from "node:timers/promises";
import { expect } from "chai";
import type { Proposal } from "../../src/contracts/market.js";
import { refusal } from "../support/http.js";
import { EUR, inMinutes, makeMarket, type Market, QUINN } from "../support/market.js";
import { ADA, BO, MAX } from "../support/vo.js";

describe("negotiation", () => {
  const tariff = { currency: "EUR", perCall: "0.1", perMinute: "0.02" };
  let m: Market;
  let vo: string;
  before(async () => {
    m = await makeMarket({ tariff, latencyMs: 200, availability: "99", bandwidthKbps: 1000, credit: EUR("1") });
    vo = m.vo;
  });

  it("agrees at once to what the offer covers, and to nothing more", async () => {
    const { status, rounds } = await m.agree({ terms: { places: 2, remedy: "credit" } });
    expect(status).to.equal("agreed");
    expect(rounds[0]!.terms).to.deep.include({ tariff, latencyMs: 200, bandwidthKbps: 200, credit: EUR("1") });
    const statusOf = async (terms: Proposal) => (await m.agree({ terms })).status;
    expect(await statusOf({ latencyMs: 300, availability: "90", tariff: { currency: "EUR", perCall: "1" } })).to.equal(
      "agreed",
    );
    const more: Proposal[] = [
      { tariff: { currency: "EUR", perCall: "0.099999" } },
      { tariff: { currency: "EUR", perMinute: "0" } },
      { latencyMs: 199 },
      { availability: "99.0001" },
      { remedy: "credit", credit: EUR("1.01") },
      { guarantees: [{ metric: "frames", atLeast: "1" }] },
      { windowSeconds: 1 },
      { minimumCalls: 1 },
      { bandwidthKbps: 101 },
    ];
    for (const terms of more) expect(await statusOf(terms), JSON.stringify(terms)).to.equal("requested");
    await m.offer("careful", { approval: true });
    expect((await m.agree({ service: "careful" })).status).to.equal("requested");
  });

  it("makes no SLA on an offer that has been withdrawn", async () => {
    await m.offer("brief", { approval: true });
    const { id } = await m.agree({ service: "brief" });
    await m.as(MAX).invoke("WithdrawOffer", { vo, service: "brief" });
    expect((await refusal(m.pat.invoke("AcceptTerms", { vo, id, round: 1 }), "conflict")).message).to.include(
      "withdrawn",
    );
  });

  it("goes by turns, and ends in an SLA that both sides read and neither changes", async () => {
    const [ada, { pat }] = [m.as(ADA), m];
    const { id } = await m.agree({ terms: { tariff: { currency: "EUR", perCall: "0.05" } } });
    for (const who of [ADA, MAX])
      await refusal(m.as(who).invoke("AcceptTerms", { vo, id, round: 1 }), "permission-denied");
    await refusal(ada.invoke("BuyReservation", { vo, sla: id }), "not-found");
    const counter = {
      vo,
      id,
      round: 1,
      terms: { tariff: { currency: "EUR", perCall: "0.08" } },
      note: "<b>Meet me</b>",
    };
    expect((await pat.invoke("CounterTerms", counter)).negotiation.status).to.equal("countered");
    await refusal(pat.invoke("AcceptTerms", { vo, id, round: 2 }), "permission-denied");
    expect((await refusal(ada.invoke("AcceptTerms", { vo, id, round: 1 }), "conflict")).details.field).to.equal(
      "round",
    );
    const { negotiation } = await ada.invoke("AcceptTerms", { vo, id, round: 2 });
    expect(negotiation.rounds.map(({ by, note }) => [by, note])).to.deep.equal([
      ["customer", undefined],
      ["provider", "<b>Meet me</b>"],
    ]);

    await pat.invoke("AdvertiseOffer", { vo, ...m.heart.spec, description: "Changed since" });
    const sla = await ada.invoke("GetSla", { vo, id });
    expect(sla.terms.tariff).to.deep.equal({ ...tariff, perCall: "0.08" });
    expect(await pat.invoke("GetSla", { vo, id })).to.deep.equal(sla);
    await refusal(pat.invoke("CounterTerms", { ...counter, round: 2 }), "conflict");
    await refusal(ada.invoke("RejectTerms", { vo, id }), "conflict");
    const amended = await refusal(m.server.sql("UPDATE sla SET terms = '{}' WHERE id = $1", [id]));
    expect(amended.message).to.include("cannot be changed");
    for (const stranger of [m.as(BO), m.as(QUINN)]) {
      await refusal(stranger.invoke("GetSla", { vo, id }), "not-found");
      await refusal(stranger.invoke("GetNegotiation", { vo, id }), "not-found");
      await refusal(stranger.invoke("BuyReservation", { vo, sla: id }), "not-found");
      expect((await stranger.invoke("ListSlas", { vo })).items).to.deep.equal([]);
    }
    await refusal(pat.invoke("BuyReservation", { vo, sla: id }), "permission-denied");
  });

  it("ends when either side rejects, or when a round expires", async () => {
    const ask = async (expires?: Date) =>
      (
        await m
          .as(BO)
          .invoke("RequestTerms", { vo, service: "heart", terms: { ends: inMinutes(5), latencyMs: 1 }, expires })
      ).negotiation.id;
    const [refused, withdrawn, expires] = [await ask(), await ask(), new Date(Date.now() + 3000)];
    const lapsed = await ask(expires);
    await m.pat.invoke("RejectTerms", { vo, id: refused, reason: "Too quick" });
    await m.as(BO).invoke("RejectTerms", { vo, id: withdrawn });
    await sleep(expires.getTime() - Date.now() + 10);
    for (const id of [refused, withdrawn, lapsed])
      await refusal(m.pat.invoke("AcceptTerms", { vo, id, round: 1 }), "conflict");
    const { items } = await m.as(BO).invoke("ListNegotiations", { vo });
    expect(items.map(({ status, rejectedBy }) => [status, rejectedBy])).to.deep.equal([
      ["expired", undefined],
      ["rejected", "customer"],
      ["rejected", "provider"],
    ]);
    const first = await m.as(BO).invoke("ListNegotiations", { vo, status: "rejected", limit: 1 });
    const second = await m.as(BO).invoke("ListNegotiations", { vo, status: "rejected", after: first.next });
    expect([...first.items, ...second.items].map(({ id }) => id)).to.deep.equal([withdrawn, refused]);
  });

  it("names the field of a bad term", async () => {
    const bad: [Proposal, string][] = [
      [{ tariff: { currency: "EUR", perCall: "-1" } }, "tariff.perCall"],
      [{ starts: inMinutes(10), ends: inMinutes(5) }, "ends"],
      [{ starts: inMinutes(-10), ends: inMinutes(-5) }, "ends"],
      [{ ends: undefined }, "ends"],
      [{ ends: inMinutes(600_000) }, "ends"],
      [{ tariff: { currency: "USD", perCall: "1" } }, "tariff.currency"],
      [{ remedy: "credit", credit: { amount: "1", currency: "USD" } }, "credit.currency"],
      [{ credit: EUR("1") }, "credit"],
      [{ places: 11 }, "places"],
      [{ bandwidthKbps: 1001 }, "bandwidthKbps"],
    ];
    for (const [terms, field] of bad) {
      const error = await refusal(m.agree({ terms }), "request-invalid");
      expect(error.details.field, error.message).to.equal(`terms.${field}`);
    }
  });

  it("lets only a manager name another customer, and no one whom the provider has banned", async () => {
    const forBo = { vo, service: "heart", terms: { ends: inMinutes(5) }, customer: { id: BO } };
    await refusal(m.as(ADA).invoke("RequestTerms", forBo), "permission-denied");
    expect(
      (await refusal(m.operator.invoke("RequestTerms", { ...forBo, customer: undefined }))).details.field,
    ).to.equal("customer");
    const { id, customer } = (await m.as(MAX).invoke("RequestTerms", forBo)).negotiation;
    expect(customer.id).to.equal(BO);
    await m.pat.invoke("BanMember", { vo, provider: "library", id: BO, reason: "Abuse" });
    await refusal(m.agree({ by: m.as(BO) }), "member-banned");
    await refusal(m.buy({ by: m.as(BO), sla: id }), "member-banned");
  });
});
