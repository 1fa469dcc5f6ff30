import { expect } from "chai";
import { until } from "../support/daemon.js";
import { envelope, SEARCH, send } from "../support/http.js";
import { EUR, inMinutes, QUINN } from "../support/market.js";
import { actionsOn, type Page, problemOn, typed, type Values, type Visitor } from "../support/portal.js";
import { portalMarket, signedIn } from "../support/portal-vo.js";
import { ADA, BO, MAX, PAT, policy, role } from "../support/vo.js";

const HOSTILE = `"'><img src=x onerror=alert(1)>`;
const linksOn = (page: Page, part: string) =>
  page
    .all("a")
    .filter((link) => link.getAttribute("href")!.includes(part))
    .map((link) => link.textContent!.trim());
const idOf = ({ url }: Page) => url.split("/").at(-1)!;
const forAnHour = () => ({ "terms.ends": typed(inMinutes(60)) });

describe("the market in the portal", () => {
  let ada: Visitor, bo: Visitor, max: Visitor, pat: Visitor, quinn: Visitor;
  before(async () => {
    [ada, bo, max, pat, quinn] = [
      await signedIn(ADA),
      await signedIn(BO),
      await signedIn(MAX),
      await signedIn(PAT),
      await signedIn(QUINN),
    ];
  });

  describe("searching", () => {
    it("ranks the offers that meet each requirement, and passes the need on to the form", async () => {
      const m = await portalMarket({ latencyMs: 500, availability: "99" });
      const extra = '<x:Live xmlns:x="urn:example"/>';
      await m.offer("fast", {
        provider: "rival",
        latencyMs: 50,
        availability: "99.9",
        capacity: 2,
        bandwidthKbps: 800,
        tariff: { currency: "EUR", perCall: "0.25" },
        policy: policy(extra),
      });
      await m.offer("camera", { kind: "video" });
      const search = (query: Record<string, string>) => ada.open(`${m.pages}/market?${new URLSearchParams(query)}`);
      const cases: [Record<string, string>, string[]][] = [
        [{}, ["fast", "heart", "camera"]],
        [{ kind: "video" }, ["camera"]],
        [{ kind: "heart", places: "3" }, ["heart"]],
        [{ latencyMs: "100" }, ["fast"]],
        [{ availability: "99.5" }, ["fast"]],
        [{ bandwidthKbps: "100" }, ["fast"]],
        [{ kind: "heart", "maxTariff.currency": "eur", "maxTariff.perCall": "0.2" }, ["heart"]],
        [{ policy: policy(extra) }, ["fast"]],
        [{ kind: "none" }, []],
      ];
      for (const [query, names] of cases)
        expect(linksOn(await search(query), "/offers/"), JSON.stringify(query)).to.deep.equal(names);
      const ends = typed(inMinutes(90));
      const link = (await search({ kind: "video", ends, places: "4" }))
        .all("a")
        .find((a) => a.textContent === "camera")!;
      const sla = await ada.submit(link.getAttribute("href")!, "request");
      expect(sla.text)
        .to.include(`${ends.replace("T", " ")} UTC`)
        .and.include("Places 4");
    });

    it("keeps a wrong requirement, and marks it", async () => {
      const { pages } = await portalMarket();
      for (const [name, value, message] of [
        ["availability", "101", "“Availability (%)” must be a decimal number from 0 to 100"],
        ["ends", "2001-01-01T00:00", "The window ends before it starts."],
        ["guarantees", "frames", "like “frames at least 24”"],
        ["policy", "<open", ""],
        ["policy", "<other/>", "The root must be wsp:Policy."],
      ] as const) {
        const page = await ada.open(`${pages}/market?${new URLSearchParams({ [name]: value })}`);
        expect([page.status, problemOn(page).name, problemOn(page).value]).to.deep.equal([400, name, value]);
        expect(problemOn(page).message).to.include(message);
      }
    });
  });

  describe("an offer", () => {
    it("is advertised, withdrawn, put back and removed by its provider", async () => {
      const m = await portalMarket();
      const path = `${m.pages}/market/offers/heart`;
      const read = () => m.pat.invoke("GetOffer", { vo: m.vo, service: "heart" });
      expect((await pat.submit(path, "remove")).text)
        .to.include("free of charge")
        .and.include("Advertise heart");
      await pat.submit(`${path}/advertise`, "advertise", {
        kind: "pulse",
        capacity: "3",
        "tariff.currency": "EUR",
        "tariff.perCall": "999999999.999999",
        credit: "2",
        guarantees: "frames at least 24  at most 60",
        approval: "on",
        policy: policy(""),
      });
      const offer = await read();
      expect(offer).to.deep.include({
        kind: "pulse",
        capacity: 3,
        approval: true,
        tariff: { currency: "EUR", perCall: "999999999.999999" },
        credit: EUR("2"),
        guarantees: [{ metric: "frames", atLeast: "24", atMost: "60" }],
      });
      const withdrawn = await pat.submit(path, "withdraw");
      expect(withdrawn.text).to.include("999,999,999.999999 EUR a call");
      expect(actionsOn(withdrawn)).to.deep.equal(["reopen", "remove", "figures"]);
      await pat.submit(`${path}/advertise`, "advertise");
      expect(await read()).to.deep.equal({ ...offer, withdrawn: true });
      await pat.submit(path, "reopen");
      expect(await read()).to.deep.equal(offer);
    });

    it("is changed by no one else, and a manager can only withdraw it", async () => {
      const m = await portalMarket();
      const path = `${m.pages}/market/offers/heart`;
      for (const visitor of [ada, quinn, max]) {
        expect((await visitor.open(`${path}/advertise`)).status).to.equal(403);
        const page = await visitor.open(path);
        expect(actionsOn(page)).to.deep.equal(visitor === max ? ["withdraw", "request"] : ["request"]);
        const token = /name="token" value="(.*?)"/.exec(page.html)![1]!;
        for (const action of ["remove", "figures"])
          expect((await visitor.post(path, { do: action, token, figures: "frames 1" })).status).to.equal(403);
      }
      expect((await pat.post(path, { do: "withdraw", token: "forged" })).status).to.equal(403);
      expect((await ada.open(path)).text).not.to.include("withdrawn");
      expect((await (await signedIn("eve@north.example")).open(path)).status).to.equal(403);
    });

    it("is not put back or overwritten from an old page, but a booking is no change", async () => {
      const m = await portalMarket();
      const path = `${m.pages}/market/offers/heart/advertise`;
      const first = await pat.open(path);
      await m.buy();
      expect((await pat.submit(first, "advertise", { description: "Pulse" })).status).to.equal(200);
      const old = await pat.open(path);
      await max.submit(`${m.pages}/market/offers/heart`, "withdraw");
      expect((await pat.submit(old, "advertise")).status).to.equal(409);
      expect(await m.pat.invoke("GetOffer", { vo: m.vo, service: "heart" })).to.include({ withdrawn: true });
    });

    it("gives its service replicas and a threshold", async () => {
      const m = await portalMarket();
      const other = await m.offer("other");
      const read = () => m.operator.invoke("GetService", { vo: m.vo, name: "heart" });
      for (const { url } of [m.heart, other])
        await m.operator.invoke("AllowEndpoint", { vo: m.vo, url, provider: "library", networks: ["127.0.0.0/8"] });
      const change = (values: Values) => pat.submit(`${m.pages}/services/heart`, "change", values);
      expect(problemOn(await change({ threshold: "0" })).message).to.match(/^“Threshold” must be/);
      expect((await change({ replicas: other.url, threshold: "7" })).text)
        .to.include("7 calls in flight")
        .and.include("See the offer");
      expect(await read()).to.deep.include({ replicas: [other.url], threshold: 7 });
      await change({ replicas: "", threshold: "" });
      expect(await read()).to.not.have.any.keys("replicas", "threshold");
    });
  });

  describe("negotiating", () => {
    it("marks the input of bad terms, in words", async () => {
      const { pages } = await portalMarket();
      for (const [name, value, message] of [
        ["terms.tariff.perCall", "-1", "“Price per call” must be a decimal number from 0"],
        ["terms.places", "11", "The offer has 10 places in all."],
        ["terms.ends", "2001-01-01T00:00", "The window ends before it starts."],
        ["terms.guarantees", "a at least 1\nb at most x", "Entry 2 of “Guarantees” must be a decimal number"],
        ["terms.guarantees", "a at least 2 at most 1", "A guarantee's upper bound is below its lower one."],
        ["expires", "2001-01-01T00:00", "“Open until” is in the past."],
      ] as const) {
        const page = await ada.submit(`${pages}/market/offers/heart`, "request", { ...forAnHour(), [name]: value });
        expect([page.status, problemOn(page).name, problemOn(page).value]).to.deep.equal([400, name, value]);
        expect(problemOn(page).message).to.include(message);
        expect(page.text).not.to.include("terms.t").and.not.include("terms.g");
      }
    });

    it("takes turns, and shows what each round changed", async () => {
      const m = await portalMarket();
      const asked = await ada.submit(`${m.pages}/market/offers/heart`, "request", {
        ...forAnHour(),
        "terms.tariff.perCall": "0.05",
      });
      expect(actionsOn(asked)).to.deep.equal(["reject"]);
      expect((await pat.open(m.pages)).text).to.include("1 negotiation waits for your answer");
      expect(actionsOn(await max.open(asked.url))).to.deep.equal(["reject"]);
      for (const stranger of [bo, quinn]) expect((await stranger.open(asked.url)).status).to.equal(404);
      const countered = await pat.submit(asked.url, "counter", {
        "terms.tariff.perCall": "0.08",
        "terms.latencyMs": "300",
      });
      expect(countered.text.match(/Was: (none|.*? a call)/g)).to.deep.equal(["Was: 0.05 EUR a call", "Was: none"]);
      expect((await pat.open(m.pages)).text).not.to.include("for your answer");
      expect((await ada.open(`${m.pages}/market/negotiations`)).text).to.include("Waiting for your answer");
      const sla = await ada.submit(asked.url, "accept");
      expect(sla.text).to.include("0.08 EUR a call").and.include("95% of calls are answered within 300 ms");
      expect([actionsOn(sla), actionsOn(await pat.open(sla.url))]).to.deep.equal([["buy"], []]);
      const { rounds } = await m.pat.invoke("GetNegotiation", { vo: m.vo, id: idOf(sla) });
      expect(rounds[1]!.terms.starts).to.deep.equal(rounds[0]!.terms.starts);
    });

    it("answers no round that the page did not show", async () => {
      const m = await portalMarket({ approval: true });
      const { vo } = m;
      const { id } = await m.agree();
      const old = await pat.open(`${m.pages}/market/negotiations/${id}`);
      await m.pat.invoke("CounterTerms", { vo, id, round: 1, terms: {} });
      await m
        .as(ADA)
        .invoke("CounterTerms", { vo, id, round: 2, terms: { tariff: { currency: "EUR", perCall: "0" } } });
      for (const action of ["accept", "counter", "reject"])
        expect((await pat.submit(old, action)).status, action).to.equal(409);
      expect((await pat.submit(old.url, "reject", { reason: "Too cheap" })).text)
        .to.include("Rejected by the provider")
        .and.include("Too cheap");
    });

    it("agrees to no price that was added after the page was opened", async () => {
      const m = await portalMarket();
      const old = await ada.open(`${m.pages}/market/offers/heart`);
      await m.pat.invoke("AdvertiseOffer", {
        vo: m.vo,
        ...m.heart.spec,
        tariff: { currency: "EUR", perCall: "0.1", perMinute: "9" },
      });
      expect((await ada.submit(old, "request", forAnHour())).text)
        .to.include("waits for the provider")
        .and.not.include("9 EUR");
    });

    it("lets a manager ask for a member", async () => {
      const { pages } = await portalMarket();
      const sla = await max.submit(`${pages}/market/offers/heart`, "request", { ...forAnHour(), customer: BO });
      expect(actionsOn(await bo.open(sla.url))).to.deep.equal(["buy"]);
    });
  });

  describe("a reservation", () => {
    it("is bought with users, a budget and a policy, and gives a token that works", async () => {
      const m = await portalMarket();
      await m.offer("other", { provider: "rival" });
      expect(linksOn(await bo.open(m.pages), "/offers/heart")).to.deep.equal(["See the offer heart"]);
      const { id } = await m.agree({ terms: { remedy: "move" } });
      const buy = (values: Values) => ada.submit(`${m.pages}/market/slas/${id}`, "buy", values);
      for (const [name, value] of [
        ["users", "nobody@nowhere.example"],
        ["operativeVo", "a b"],
        ["budget", "1,5"],
        ["policies", "<a"],
        ["policies", "<a/>"],
      ] as const)
        expect(problemOn(await buy({ [name]: value }))).to.include({ name, value });
      const page = await buy({
        users: BO,
        operativeVo: "rescue",
        budget: "0.1",
        moveTo: "rival",
        policies: policy(""),
      });
      expect(await m.server.sql("SELECT move_to FROM reservation WHERE id = $1", [idOf(page)])).to.deep.equal([
        { move_to: ["rival"] },
      ]);
      expect(
        (await m.operator.invoke("ListPolicies", { vo: `${m.vo}~rescue` })).items.map(({ at }) => at),
      ).to.deep.equal(["heart"]);
      expect(linksOn(await bo.open(m.pages), "/reservations/")).to.deep.equal(["Your reservation heart"]);
      expect((await bo.open(`${m.pages}/token`)).all("option").map((option) => option.textContent)).to.deep.equal([
        "search",
      ]);
      const token = (await bo.submit(page.url, "issue"))
        .all("pre")
        .find((pre) => pre.getAttribute("aria-label") === "The token")!.textContent!;
      const call = async () => (await send(page.all("pre")[0]!.textContent!, envelope(token, SEARCH))).status;
      expect([await call(), await call()]).to.deep.equal([200, 500]);
      expect(m.heart.calls).to.have.length(1);
    });

    it("shows each party its own part", async () => {
      const m = await portalMarket();
      const path = `${m.pages}/reservations/${(await m.buy({ users: [{ id: BO }], budget: EUR("77") })).id}`;
      expect(actionsOn(await ada.open(path))).to.deep.equal(["users", "budget", "ends", "end"]);
      expect(actionsOn(await max.open(path))).to.deep.equal(["users", "budget", "ends", "end"]);
      const [asUser, asProvider] = [await bo.open(path), await pat.open(path)];
      expect([actionsOn(asUser), actionsOn(asProvider)]).to.deep.equal([["issue"], ["figures", "end"]]);
      expect(asProvider.text).not.to.include(BO).and.not.include("77 EUR");
      expect((await quinn.open(path)).status).to.equal(404);
      const token = /name="token" value="(.*?)"/.exec(asUser.html)![1]!;
      for (const action of ["budget", "end"]) expect((await bo.post(path, { do: action, token })).status).to.equal(403);
      const ended = await pat.submit(path, "end");
      expect([ended.text.includes("The provider ended it."), actionsOn(ended)]).to.deep.equal([true, []]);
    });

    it("changes its users, budget and end, but not from an old page", async () => {
      const m = await portalMarket();
      const bought = await m.buy({ users: [{ id: ADA }, { id: BO }] });
      const path = `${m.pages}/reservations/${bought.id}`;
      const old = await ada.open(path);
      await ada.submit(path, "ends");
      expect((await bought.read()).ends).to.deep.equal(bought.ends);
      expect(problemOn(await ada.submit(path, "ends", { ends: typed(inMinutes(600)) })).name).to.equal("ends");
      const ends = typed(inMinutes(30));
      await max.submit(path, "ends", { ends });
      await max.submit(path, "budget", { budget: "12.5" });
      await max.submit(path, "users", { kept: [], users: ADA });
      for (const action of ["users", "budget", "ends"])
        expect((await ada.submit(old, action)).status, action).to.equal(409);
      const now = await bought.read();
      expect([now.users!.map(({ id }) => id), now.budget, typed(now.ends)]).to.deep.equal([[ADA], EUR("12.5"), ends]);
      expect((await ada.submit(path, "budget", { budget: "" })).text).to.include("Budget None");
    });

    it("charts a reported figure against its guarantee, and lists the violation", async () => {
      const m = await portalMarket({ windowSeconds: 1, guarantees: [{ metric: "frames", atLeast: "24" }] });
      const path = `${m.pages}/reservations/${(await m.buy()).id}`;
      expect((await ada.open(path)).text).to.include("Nothing is measured yet.");
      expect(problemOn(await pat.submit(path, "figures", { figures: "frames many" })).message).to.match(
        /^“Figures” must be a decimal/,
      );
      await pat.submit(path, "figures", { figures: "frames 23.5" });
      await until("the violation is decided", async () =>
        (await ada.open(path)).text.includes("Both sides were notified."),
      );
      expect((await ada.open(path)).text)
        .to.include("agreed: at least 24")
        .and.include("1 outside");
      const missed = "frames was 23.5, and 24 is agreed.";
      for (const visitor of [ada, pat, max, quinn, bo])
        expect((await visitor.open(`${m.pages}/reservations/violations`)).text.includes(missed)).to.equal(
          [ada, pat, max].includes(visitor),
        );
    });

    it("follows a move, and does not tell the provider that it left where it went", async () => {
      const promise = { windowSeconds: 1, minimumCalls: 1, guarantees: [{ metric: "frames", atLeast: "24" }] };
      const m = await portalMarket(promise);
      await m.offer("spare", { ...promise, provider: "rival" });
      const bought = await m.buy({ terms: { remedy: "move" } });
      const path = `${m.pages}/reservations/${bought.id}`;
      await pat.submit(`${m.pages}/market/offers/heart`, "figures", { figures: "frames 1" });
      await until("it has moved", async () => (await ada.open(path)).text.includes("Moved to spare"));
      const left = await pat.open(`${m.pages}/market/slas/${bought.sla}`);
      expect(left.text).to.include("1 outside").and.not.include("See the reservation").and.not.include("spare");
      expect((await quinn.submit(path, "figures", { figures: "frames 30" })).text).to.include(
        "The figures are reported.",
      );
      expect(linksOn(await ada.open(`${m.pages}/market/slas/${(await bought.read()).sla}`), bought.sla)).to.deep.equal([
        "The SLA that it replaces",
      ]);
    });
  });

  it("shows what was measured beside what is promised", async () => {
    const m = await portalMarket({ availability: "99", windowSeconds: 1, minimumCalls: 1 });
    m.heart.respond = (_call, response) => void response.destroy();
    expect(await (await m.buy()).verdict()).not.to.equal("ok");
    const search = async () => (await bo.open(`${m.pages}/market`)).text;
    await until("the window has closed", async () => (await search()).includes("below its promise"));
    expect(await search()).to.match(/99% answered.*0% answered.*in 1 call/);
  });

  it("keeps descriptions, notes and reasons as text", async () => {
    const m = await portalMarket({
      description: HOSTILE,
      approval: true,
      policy: policy(role(HOSTILE.replace('"', "").replace("<", "&lt;"))),
    });
    const offer = `${m.pages}/market/offers/heart`;
    const asked = await ada.submit(offer, "request", { ...forAnHour(), note: HOSTILE });
    const rejected = await pat.submit(asked.url, "reject", { reason: HOSTILE });
    const refused = await ada.submit(offer, "request", { ...forAnHour(), "terms.guarantees": HOSTILE });
    for (const page of [await ada.open(offer), asked, rejected, refused, await pat.open(`${offer}/advertise`)]) {
      expect(page.html).to.include("&lt;img src=x");
      expect(page.all("img")).to.have.length(0);
    }
  });

  it("refuses odd addresses and queries clearly", async () => {
    const { pages } = await portalMarket();
    const paths = [
      ...["negotiations/", "slas/", "negotiations?status=", "negotiations?after=", "slas?after=", "offers?after="].map(
        (each) => `market/${each}`,
      ),
      ...["kind", "starts", "places", "policy", "guarantees", "after", "maxTariff.perCall"].map(
        (name) => `market?${name}=`,
      ),
      ...["starts", "places"].map((name) => `market/offers/heart?${name}=`),
      ...["/", "?status=", "?service=", "/violations?reservation="].map((each) => `reservations${each}`),
      ...[
        "?by=",
        "?since=",
        "?until=",
        "?member=",
        "/csv?by=",
        "/csv?until=",
        "/usage?kind=",
        "/usage?after=",
        "/budgets?after=",
      ].map((each) => `statements${each}`),
    ];
    const failed: string[] = [];
    for (const odd of ["\0", HOSTILE, "9999-12-31", "0000-01-01", "-1e999"])
      for (const path of paths) {
        const page = await ada.open(`${pages}/${path}${encodeURIComponent(odd)}`);
        if (page.status >= 500 || page.html.includes("<img")) failed.push(page.url);
      }
    expect(failed).to.deep.equal([]);
  });
});
