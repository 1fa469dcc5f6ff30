import fs from "node:fs";
import { expect } from "chai";
import { parse } from "csv-parse/sync";
import { filesIn } from "../support/cleanup.js";
import { eventually, guildhall } from "../support/command.js";
import { SORT } from "../support/http.js";
import { inMinutes, makeMarket, type Market } from "../support/market.js";
import { north, south } from "../support/tokens.js";
import { ADA, BO, MAX, PAT, policy, role } from "../support/vo.js";

const care = (name: string) => policy(`<c:${name} xmlns:c="urn:example:care"/>`);

describe("the market's commands", function () {
  this.timeout(120_000);
  let m: Market;
  const until = `--until ${inMinutes(60).toISOString()}`;
  const run = (id: string, args: string) =>
    guildhall([...args.split(" "), "--server", m.server.url, "--token", "-"], {
      input: m.token(id),
      env: { GUILDHALL_VO: m.vo },
    });
  async function ok(id: string, args: string) {
    const result = await run(id, args);
    expect(result.status, `${args}: ${result.stderr}`).to.equal(0);
    return result;
  }
  const prints = (id: string, cases: Record<string, RegExp>) =>
    Promise.all(Object.entries(cases).map(async ([args, text]) => expect((await ok(id, args)).stdout).to.match(text)));

  it("advertise, find, withdraw and remove offers", async () => {
    m = await makeMarket();
    await m.offer("other", { provider: "rival" });
    const file = filesIn({ "own.xml": care("NotStored"), "else.xml": care("Stored") });
    await ok(
      PAT,
      "offers advertise heart --kind heart --capacity 5 --currency EUR --per-call 0.10 --per-megabyte 1e-6 " +
        "--latency 500 --availability 99.95 --bandwidth 800 --at-least frames=24 --at-most frames=60 --credit 2 " +
        `--window 60 --minimum-calls 3 --approval --policy ${file("own.xml")}`,
    );
    expect(await m.pat.invoke("GetOffer", { vo: m.vo, service: "heart" })).to.deep.include({
      capacity: 5,
      tariff: { currency: "EUR", perCall: "0.1", perMegabyte: "0.000001" },
      latencyMs: 500,
      availability: "99.95",
      bandwidthKbps: 800,
      guarantees: [{ metric: "frames", atLeast: "24", atMost: "60" }],
      credit: { amount: "2", currency: "EUR" },
      windowSeconds: 60,
      minimumCalls: 3,
      approval: true,
    });
    await prints(ADA, {
      "offers show heart": /price: +0\.1 EUR\/call \+ 0\.000001 EUR\/MB\n[^]*frames at least 24 and at most 60/,
      [`offers find --policy ${file("own.xml")}`]: /^SERVICE.*\nheart +heart +library +5 of 5 +500 ms.*\n$/,
      [`offers find --policy ${file("else.xml")}`]: /^None/,
      "offers find --currency EUR --per-megabyte 0": /^SERVICE.*\nother .*\n$/,
    });
    await ok(PAT, "offers withdraw heart");
    await prints(ADA, { "offers list --provider library": /^SERVICE.*\nheart +heart +library +withdrawn.*\n$/ });
    expect((await ok(PAT, "offers remove heart")).stderr).to.include("free of charge");
  });

  it("negotiate with the commands that they print, and buy", async () => {
    m = await makeMarket();
    const asked = await run(ADA, `reservations buy --service heart ${until} --per-call 0.05 --remedy move`);
    expect([asked.status, asked.stderr]).to.deep.equal([
      1,
      "Nothing was bought: these terms need the provider's answer.\n",
    ]);
    const next = (verb: string, text: string) => new RegExp(`guildhall (${verb} [^[\\n]*\\w)`).exec(text)![1]!;
    const countered = await ok(PAT, `${next("terms counter", asked.stdout)} --per-call 0.075 --note Halfway`);
    expect(countered.stdout).to.match(/Round 2, by the provider:[^]*Halfway[^]*0\.075 EUR\/call[^]*customer's turn/);
    const stale = await run(ADA, next("terms accept", asked.stdout));
    expect([stale.status, stale.stderr.includes("--round: The latest round is 2")]).to.deep.equal([1, true]);
    const agreed = await ok(ADA, next("terms accept", countered.stdout));

    const file = filesIn({ "sort.xml": policy(role("doctor")) });
    const { reservation } = (
      await ok(
        ADA,
        `${next("reservations buy", agreed.stdout)} --operative ward --user ${ADA} --user ${BO} ` +
          `--role doctor=${BO} --policy heart/Sort=${file("sort.xml")} --budget 0.10 --move-to rival --json`,
      )
    ).json();
    expect(reservation).to.deep.include({ operativeVo: `${m.vo}~ward`, budget: { amount: "0.1", currency: "EUR" } });
    const { id, sla } = reservation;
    const sort = async (who: string, issuer = north()) => {
      const client = m.server.client({ token: issuer.token(who, `${m.audience}~ward`) });
      return client.call(reservation.operativeVo, "heart", SORT).then(
        () => "ok",
        ({ code }) => code,
      );
    };
    expect([await sort(ADA), await sort(BO, south()), await sort(BO, south())]).to.deep.equal([
      "policy-denied",
      "ok",
      "budget-exceeded",
    ]);
    await ok(ADA, `reservations update ${id} --budget= --no-policies --user ${ADA}`);
    expect([await sort(ADA), await sort(BO, south())]).to.deep.equal(["ok", "reservation-required"]);
    await prints(ADA, {
      [`reservations show ${id}`]: /url: +http.*~ward\/services\/heart\n[^]*charged: +0\.15 EUR/,
      "reservations list --status active": new RegExp(`${id} +heart`),
      [`slas show ${sla}`]: /0\.075 EUR\/call[^]*remedy: +move/,
      "slas list": new RegExp(`${sla} +heart .* yes`),
      "terms list --status agreed": new RegExp(`${sla} +heart +${ADA} +agreed +2`),
    });
  });

  it("buy at once, and show a violation of what a provider reports", async () => {
    m = await makeMarket({ capacity: 1, guarantees: [{ metric: "frames", atLeast: "24" }] });
    const buy = `reservations buy --service heart ${until} --customer ${ADA}`;
    const { id, sla, customer } = (await ok(MAX, `${buy} --json`)).json().reservation;
    expect(customer.id).to.equal(ADA);
    const open = await m.agree({ terms: { latencyMs: 1 } });
    const [full] = await Promise.all([
      run(MAX, buy),
      ok(PAT, `offers report heart --figure frames=10.5 --sla ${sla}`),
      ok(PAT, `terms reject ${open.id} --reason Never`),
    ]);
    expect(full.status).to.equal(1);
    expect(full.stderr).to.match(/later: guildhall reservations buy [\w-]{36}[^]*capacity-exceeded/);
    await ok(ADA, `reservations end ${id}`);
    await eventually(async () => (await m.pat.invoke("ListViolations", { vo: m.vo })).items[0]?.remedy);
    await prints(ADA, {
      [`slas measurements ${sla}`]: /frames=10\.5/,
      [`slas violations --reservation ${id}`]: /frames 10\.5 \(agreed 24\) +Both sides were notified/,
      [`terms show ${open.id}`]: /rejected by: +provider\nreason: +Never/,
    });
  });

  it("print usage, statements and budgets, with exact amounts and names that stay text", async () => {
    m = await makeMarket({ tariff: { currency: "EUR", perCall: "0.000001", perMinute: "0.1" } });
    const odd = "=1+1@north.example";
    await m.operator.invoke("AddMember", { vo: m.vo, id: odd, issuer: north().entityId });
    await ok(MAX, `budgets set --issuer ${north().entityId} --amount 100.50 --currency EUR --per year`);
    const bought = await m.buy({ terms: { ends: inMinutes(2.9) }, users: [{ id: odd }] });
    expect(await bought.verdict(odd)).to.equal("ok");
    await eventually(async () => (await bought.usage("call"))[0]?.outcome === "answered");
    const out = filesIn({})("statement.csv");
    const [csv, json] = await Promise.all([
      ok(MAX, "statement --csv"),
      ok(MAX, "statement --by provider --json"),
      ok(MAX, `statement --out ${out}`),
      prints(MAX, {
        "statement --by institution": /north\.example\/idp .* 0\.300001 EUR\n\(total\) .* 0\.300001 EUR/,
        "usage list --kind call": /^TIME.*\n.* heart\/Search +answered .* 0\.000001 EUR\n$/,
        "budgets list": /\(all\) .* 100\.5 EUR +year +0\.300001 EUR/,
      }),
    ]);
    const rows = parse<Record<string, string>>(csv.stdout, { columns: true });
    expect(rows.map(({ member, total }) => [member, total])).to.have.deep.members([
      [`'${odd}`, "0.000001"],
      [ADA, "0.3"],
    ]);
    expect(fs.readFileSync(out, "utf8")).to.equal(`\ufeff${csv.stdout}`);
    expect([json.json().items[0].name, json.json().totals[0].total]).to.deep.equal(["library", "0.300001"]);
    await ok(MAX, `budgets remove --issuer ${north().entityId} --currency EUR`);
    expect((await m.operator.invoke("ListBudgets", { vo: m.vo })).items).to.deep.equal([]);
  });

  it("name the flag that is wrong", async () => {
    m = await makeMarket();
    const offer = "offers advertise heart --kind heart --capacity 5 --currency EUR";
    const CASES = {
      [`${offer} --per-call -1`]: "--per-call must be a decimal number from 0",
      [`${offer} --per-call 0,10`]: "'--per-call <amount>' argument '0,10' is invalid",
      [`terms request heart ${until} --currency USD`]: "--currency: tariff is in USD",
      [`terms request heart ${until} --from 2040-01-01`]: "--until: The window ends before it starts",
      "reservations buy some-sla --per-call 1": "--per-call goes with --service",
      [`reservations buy some-sla --role doctor=${BO}`]: `add --user ${BO}`,
    };
    await Promise.all(
      Object.entries(CASES).map(async ([args, words]) => {
        const { status, stderr } = await run(PAT, args);
        expect(stderr).to.include(words);
        expect(status, stderr).to.equal(2);
      }),
    );
  });

  it("set and clear a service's replicas and threshold", async () => {
    m = await makeMarket();
    const replicas = ["a", "b"].map((name) => `${m.heart.url}/${name}`);
    const service = () => m.operator.invoke("GetService", { vo: m.vo, name: "heart" });
    await m.operator.invoke("AllowEndpoint", { vo: m.vo, url: m.heart.url, provider: "library" });
    await ok(PAT, `services register heart --replica ${replicas.join(" --replica ")} --threshold 4`);
    expect(await service()).to.deep.include({ replicas, threshold: 4 });
    await ok(PAT, "services register heart --replica= --threshold=");
    const { replicas: left = [], threshold } = await service();
    expect([left, threshold]).to.deep.equal([[], undefined]);
  });
});
