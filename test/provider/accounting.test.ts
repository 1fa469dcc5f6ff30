import Big from "big.js";
import { expect } from "chai";
import { GROUPINGS } from "../../src/contracts/accounting.js";
import { timedId } from "../../src/store/ids.js";
import { until } from "../support/daemon.js";
import { envelope, refusal, SEARCH, send, SOAP11 } from "../support/http.js";
import { EUR, inMinutes, makeMarket, QUINN } from "../support/market.js";
import { north, south } from "../support/tokens.js";
import { ADA, BO, MAX } from "../support/vo.js";

const REQUEST_BYTES = envelope("").length;
const both = [{ id: ADA }, { id: BO }];
const fault = (code: string) =>
  `<e:Envelope xmlns:e="${SOAP11}"><e:Body><e:Fault><faultcode>e:${code}</faultcode><faultstring>No</faultstring></e:Fault></e:Body></e:Envelope>`;

describe("charging", () => {
  it("is exact for calls, bytes and time, and every statement adds up to the records", async () => {
    const m = await makeMarket({
      tariff: { currency: "EUR", perCall: "0.1", perMegabyte: "0.333333", perMinute: "0.07" },
    });
    const { vo, operator } = m;
    await m.offer("camera", { provider: "rival", tariff: { currency: "USD", perCall: "0.000001" } });
    const heart = await m.buy({ users: both, terms: { places: 3 } });
    const camera = await m.buy({ service: "camera", by: m.as(BO) });
    const replies = [await heart.call(ADA), await heart.call(ADA), await heart.call(BO)];
    await camera.call(BO);
    await heart.call(MAX);

    const bytes = REQUEST_BYTES + replies[0]!.bytes.length;
    const each = new Big("0.000000333333").times(bytes).plus("0.1");
    const [time, ...calls] = await heart.usage();
    expect(time).to.include({ kind: "time", minutes: 180, charge: "12.6" });
    expect(calls.map(({ id, outcome, charge, ...rest }) => [id, outcome, rest.bytes, charge])).to.deep.equal(
      replies.map(({ headers }) => [headers["guildhall-decision-id"], "answered", bytes, each.toFixed()]),
    );

    const totals = [each.times(3).plus("12.6").toFixed(), "0.000001"];
    for (const by of GROUPINGS) {
      const lines = [];
      for (let after: string | undefined, first = true; first || after; first = false) {
        const page = await operator.invoke("GetStatement", { vo, by, limit: 1, after });
        expect(page.totals.map(({ total }) => total)).to.deep.equal(totals);
        lines.push(...page.items);
        after = page.next;
      }
      const sum = (currency: string) =>
        lines
          .filter((line) => line.currency === currency)
          .flatMap(({ callCharge, byteCharge, timeCharge, credits }) => [callCharge, byteCharge, timeCharge, credits])
          .reduce((a, b) => a.plus(b), new Big(0))
          .toFixed();
      expect([sum("EUR"), sum("USD")], by).to.deep.equal(totals);
    }
    const seen = async (id: string, by: (typeof GROUPINGS)[number], more = {}) =>
      (await m.as(id).invoke("GetStatement", { vo, by, ...more })).items.map(
        (line) => `${line.name} ${line.calls} ${line.currency}`,
      );
    expect(await seen(MAX, "institution")).to.deep.equal([
      `${north().entityId} 2 EUR`,
      `${south().entityId} 1 EUR`,
      `${south().entityId} 1 USD`,
    ]);
    expect(await seen(MAX, "provider")).to.deep.equal(["library 3 EUR", "rival 1 USD"]);
    expect(await seen(ADA, "member")).to.deep.equal([`${ADA} 2 EUR`, `${BO} 1 EUR`]);
    expect(await seen(BO, "member")).to.deep.equal([`${BO} 1 EUR`, `${BO} 1 USD`]);
    expect(await seen(QUINN, "service")).to.deep.equal(["camera 1 USD"]);
    expect(await seen("pat@west.example", "member")).to.deep.equal([`${ADA} 3 EUR`]);
    expect(await seen("pat@west.example", "member", { member: BO })).to.deep.equal([]);
    expect(
      await seen(MAX, "service", {
        since: calls[2]!.time,
        until: new Date(calls[2]!.time.getTime() + 1),
        provider: "library",
      }),
    ).to.deep.equal(["heart 1 EUR"]);
    expect(await seen(MAX, "day", { since: inMinutes(1) })).to.deep.equal([]);
    await refusal(seen(MAX, "day", { since: inMinutes(1), until: inMinutes(0) }), "request-invalid");
  });

  it("takes nothing for a call that the provider failed, and gives the budget back", async () => {
    const m = await makeMarket();
    const bought = await m.buy({ budget: EUR("0.2") });
    const answer = (status: number, text: string, type = "text/xml") =>
      (m.heart.respond = (_, response) => response.writeHead(status, { "content-type": type }).end(text));
    answer(500, fault("Server"));
    await bought.call();
    answer(502, "<html/>", "text/html");
    await bought.call();
    answer(500, fault("Client.Invalid"));
    await bought.call();
    m.heart.stop();
    await until("it is found to be away", async () => (await bought.verdict()) === "provider-unreachable");
    const seen = (await bought.usage("call")).map(({ outcome, charge }) => `${outcome} ${charge}`);
    expect([...seen.slice(0, 3), seen.at(-1)]).to.deep.equal(["failed 0", "failed 0", "rejected 0.1", "failed 0"]);
    expect((await bought.read()).charged).to.equal("0.1");
  });

  it("counts streamed attachments and replies", async () => {
    const m = await makeMarket({ tariff: { currency: "EUR", perMegabyte: "1" } });
    const bought = await m.buy();
    const large = Buffer.alloc(3_000_000, "x");
    m.heart.respond = (_, response) =>
      response.writeHead(200, { "content-type": "text/xml", "content-length": large.length }).end(large);
    const rest = Buffer.concat([
      Buffer.from("\r\n--b\r\nContent-ID: <a>\r\n\r\n"),
      large,
      Buffer.from("\r\n--b--\r\n"),
    ]);
    const root = `--b\r\nContent-Type: text/xml\r\n\r\n${envelope(bought.tokenOf(ADA))}`;
    const type = { "content-type": 'multipart/related; type="text/xml"; boundary=b' };
    const reply = await send(m.server.address + bought.path, Buffer.concat([Buffer.from(root), rest]), type);
    expect([reply.bytes.equals(large), m.heart.last().bytes.includes(large)]).to.deep.equal([true, true]);
    const bytes = REQUEST_BYTES + rest.length + large.length;
    expect((await bought.usage("call"))[0]).to.include({ outcome: "answered", bytes, charge: String(bytes / 1e6) });
  });

  it("counts the headers that reach the provider, and not the token", async () => {
    const m = await makeMarket();
    const bought = await m.buy();
    const headers = `<x:Load xmlns:x="urn:example:load">${"x".repeat(50_000)}</x:Load>`;
    const reply = await send(m.server.address + bought.path, envelope(bought.tokenOf(ADA), SEARCH, { headers }));
    expect((await bought.usage("call"))[0]!.bytes).to.equal(REQUEST_BYTES + headers.length + reply.bytes.length);
  });

  it("outlives a person's erasure without their name", async () => {
    const m = await makeMarket({ tariff: { currency: "EUR", perCall: "0.1", perMinute: "1" } });
    const { vo, operator } = m;
    const [own, shared] = [await m.buy({ by: m.as(BO) }), await m.buy({ users: both })];
    await operator.invoke("SetBudget", { vo, member: BO, ...EUR("100") });
    await Promise.all([own.call(BO), shared.call(BO)]);
    await m.as(MAX).invoke("EraseMember", { vo, id: BO });
    const { items } = await operator.invoke("GetStatement", { vo, by: "member" });
    expect(items.map(({ name, total }) => [name, total])).to.deep.equal([
      ["(erased)", "1.2"],
      [ADA, "60"],
    ]);
    const [{ id }] = await m.server.sql("SELECT id FROM vo WHERE name = $1", [vo]);
    for (const table of ["usage_record", "negotiation", "sla", "reservation", "budget", "audit_record"])
      expect(
        await m.server.sql(`SELECT r::text FROM ${table} r WHERE vo_id = $1 AND strpos(r::text, $2) > 0`, [id, BO]),
        table,
      ).to.deep.equal([]);
    expect([(await own.read()).status, await shared.verdict(ADA)]).to.deep.equal(["ended", "ok"]);
  });
});

describe("budgets", () => {
  it("let exactly so many racing calls through on two nodes", async () => {
    const m = await makeMarket();
    const other = await m.server.node();
    const bought = await m.buy({ budget: EUR("1.05") });
    const verdicts = await Promise.all(
      Array.from({ length: 40 }, (_, at) => bought.verdict(ADA, SEARCH, at % 2 ? other : m.server)),
    );
    expect(verdicts.sort()).to.deep.equal([...Array(30).fill("budget-exceeded"), ...Array(10).fill("ok")]);
    expect([m.heart.calls.length, (await bought.read()).charged]).to.deep.equal([10, "1"]);
    await m.as(ADA).invoke("UpdateReservation", { vo: m.vo, id: bought.id, budget: EUR("1.1") });
    expect([await bought.verdict(ADA, SEARCH, other), await bought.verdict()]).to.deep.equal(["ok", "budget-exceeded"]);
    await m.as(ADA).invoke("UpdateReservation", { vo: m.vo, id: bought.id, budget: null });
    expect(await bought.verdict(ADA, SEARCH, other)).to.equal("ok");
    await other.stop();
  });

  it("bind a member as caller and as customer, and an institution, from what was spent before", async () => {
    const m = await makeMarket();
    const { vo, operator } = m;
    const bought = await m.buy({ users: [...both, { id: MAX }] });
    await bought.call(BO);
    await operator.invoke("SetBudget", { vo, member: BO, ...EUR("0.2"), per: "day" });
    expect(await bought.verdict(BO)).to.equal("ok");
    const refused = await bought.call(BO);
    expect([refused.code, Number(refused.headers["retry-after"]) <= 86_400]).to.deep.equal(["budget-exceeded", true]);
    expect(await bought.verdict(MAX)).to.equal("ok");

    await operator.invoke("SetBudget", { vo, member: ADA, ...EUR("0.3") });
    expect(await bought.verdict(MAX)).to.equal("budget-exceeded");
    await operator.invoke("RemoveBudget", { vo, member: ADA, currency: "EUR" });
    await operator.invoke("SetBudget", { vo, issuer: north().entityId, ...EUR("0.4") });
    expect([await bought.verdict(MAX), await bought.verdict(ADA)]).to.deep.equal(["ok", "budget-exceeded"]);
    const spent = async (id: string) =>
      (await m.as(id).invoke("ListBudgets", { vo })).items.map((each) => `${each.member} ${each.spent}`);
    expect([await spent(ADA), await spent(BO)]).to.deep.equal([["undefined 0.4"], [`${BO} 0.2`]]);
  });

  it("stop bytes, purchases, and spending in another currency", async () => {
    const m = await makeMarket({ tariff: { currency: "EUR", perMegabyte: "700" } });
    const { vo, operator } = m;
    const bought = await m.buy({ budget: EUR("0.3") });
    expect([await bought.verdict(), await bought.verdict(), await bought.verdict()]).to.deep.equal([
      "ok",
      "ok",
      "budget-exceeded",
    ]);

    await m.offer("timed", { tariff: { currency: "EUR", perMinute: "1" } });
    await m.offer("abroad", { tariff: { currency: "USD", perCall: "1" } });
    await operator.invoke("SetBudget", { vo, member: BO, ...EUR("100"), per: "year" });
    const by = m.as(BO);
    const first = await m.buy({ service: "timed", by });
    await refusal(m.buy({ service: "timed", by }), "budget-exceeded");
    await by.invoke("EndReservation", { vo, id: first.id });
    await m.buy({ service: "timed", by });
    expect((await by.invoke("ListBudgets", { vo })).items[0]!.spent).to.equal("61");
    expect((await (await m.buy({ service: "abroad", by })).call(BO)).text).to.include("none in USD");
  });

  it("get no room from the refund of what was paid in an earlier period", async () => {
    const m = await makeMarket({ tariff: { currency: "EUR", perMinute: "1" } });
    const { vo, operator } = m;
    const old = await m.buy();
    await m.server.sql("UPDATE usage_record SET id = $2 WHERE reservation = $1", [old.id, timedId(Date.UTC(2020, 0))]);
    await operator.invoke("SetBudget", { vo, member: ADA, ...EUR("100") });
    await m.buy();
    await operator.invoke("EndReservation", { vo, id: old.id });
    await operator.invoke("SetBudget", { vo, issuer: north().entityId, ...EUR("100") });
    expect((await operator.invoke("ListBudgets", { vo })).items.map(({ spent }) => spent)).to.deep.equal(["60", "60"]);
  });
});
