import { readFile } from "node:fs/promises";
import { setTimeout as sleep } from "node:timers/promises";
import { expect } from "chai";
import type { Page } from "playwright-core";
import { CHROMIUM, inspect, openWindow } from "../support/browser.js";
import { until } from "../support/daemon.js";
import { envelope, SEARCH, send } from "../support/http.js";
import { inMinutes } from "../support/market.js";
import { withPeers } from "../support/outside.js";
import { typed } from "../support/portal.js";
import { type PortalMarket, portalMarket, signedIn } from "../support/portal-vo.js";
import { ADA, BO, MAX, PAT } from "../support/vo.js";

const press = (page: Page, name: string) => page.getByRole("button", { name, exact: true }).click();
const follow = (page: Page, name: string) => page.getByRole("link", { name, exact: true }).first().click();
const sees = (page: Page, text: string) => page.getByText(text).first().waitFor();

async function fill(page: Page, values: Record<string, string>) {
  for (const [label, value] of Object.entries(values)) await page.getByLabel(label, { exact: true }).fill(value);
}

async function check(page: Page, name: string) {
  await page.waitForLoadState();
  await inspect(page, `market-${name}`);
}

// One journey: each step goes on from the one before.
withPeers("the market in a browser", [CHROMIUM], () => {
  let m: PortalMarket;
  let ada: Page, pat: Page, max: Page;
  before(async () => {
    m = await portalMarket();
    await m.operator.invoke("RemoveOffer", { vo: m.vo, service: "heart" });
    [ada, pat, max] = [
      await openWindow(await signedIn(ADA)),
      await openWindow(await signedIn(PAT)),
      await openWindow(await signedIn(MAX)),
    ];
  });
  const open = async (page: Page, path = "") =>
    expect((await page.goto(m.server.url + m.pages + path))!.status(), path).to.equal(200);

  it("starts empty", async () => {
    for (const path of "market market/offers market/negotiations market/slas reservations reservations/violations statements statements/usage statements/budgets".split(
      " ",
    )) {
      await open(ada, `/${path}`);
      expect(await ada.locator(".empty").count(), path).to.equal(1);
      await check(ada, `empty-${path.replace("/", "-")}`);
    }
  });

  it("lets a provider advertise", async () => {
    await m.offer("cardio-watch", {
      provider: "rival",
      latencyMs: 900,
      availability: "95",
      approval: true,
      tariff: { currency: "USD", perCall: "0.02", perMinute: "0.5" },
    });
    await open(pat, "/market/offers");
    await check(pat, "offers");
    await follow(pat, "Advertise heart");
    await fill(pat, {
      Kind: "heart",
      Description: "Heart monitoring for teams in the field",
      Places: "10",
      "Bandwidth (kbit/s)": "20000",
      Currency: "EUR",
      "Price per call": "-0.1",
      "Price per place and minute": "0.01",
      "Latency (ms)": "400",
      "Availability (%)": "99.5",
      Credit: "0.05",
      Guarantees: "frames at least 24",
      "Window (seconds)": "1",
      "Fewest calls": "1",
    });
    await press(pat, "Advertise");
    await sees(pat, "“Price per call” must be");
    await check(pat, "advertise-error");
    await fill(pat, { "Price per call": "0.1" });
    await press(pat, "Advertise");
    await sees(pat, "The offer is saved.");
    await check(pat, "offer-provider");
  });

  it("lets a member search and negotiate", async () => {
    await open(ada, "/market");
    await check(ada, "search");
    await ada.getByText("Quality, price and policy").click();
    await fill(ada, { Kind: "heart", "Until (UTC)": typed(inMinutes(120)), Places: "2", "Latency (ms)": "500" });
    await ada.keyboard.press("Enter");
    await ada.waitForURL(/latencyMs=500/);
    await check(ada, "search-further");
    await follow(ada, "heart");
    await ada.getByText("Ask for another price or quality").click();
    expect(await ada.getByLabel("Credit (EUR)").isVisible()).to.equal(false);
    await ada.getByLabel("On a violation").selectOption("credit");
    await fill(ada, { "Credit (EUR)": "0.04", "Price per call": "0.06", Note: "We expect a few thousand calls." });
    await check(ada, "offer");
    await press(ada, "Ask for these terms");
    await sees(ada, "Your request is sent");

    await open(pat);
    await follow(pat, "1 negotiation waits for your answer");
    await sees(pat, "Waiting for your answer");
    await check(pat, "negotiations");
    await follow(pat, "heart");
    await pat.getByText("Propose other terms").click();
    await fill(pat, { "Price per call": "0.08", Note: "This is as low as we go." });
    await check(pat, "counter");
    await press(pat, "Propose");
    await sees(pat, "Your terms are sent.");

    await ada.reload();
    await sees(ada, "Was: 0.06 EUR a call");
    await check(ada, "negotiation");
    await press(ada, "Accept these terms");
    await sees(ada, "The terms are agreed.");
  });

  it("lets them buy and call, and shows a violation", async () => {
    await fill(ada, { "Further users": BO, "Operative VO": "rescue", "Budget (EUR)": "50" });
    await check(ada, "sla");
    await press(ada, "Buy");
    await sees(ada, "It is reserved.");
    const [reservation, address] = [ada.url(), await ada.getByRole("group", { name: "The address" }).innerText()];
    await press(ada, "Get a token");
    const token = await ada.getByRole("group", { name: "The token", exact: true }).innerText();
    const call = async () =>
      expect((await send(address, envelope(token, SEARCH))).text).to.include("provider-answered");
    await call();
    await call();
    // Slower than was promised.
    m.heart.respond = (...exchange) => void sleep(1100).then(() => m.heart.answer(...exchange));
    await call();
    await pat.goto(reservation);
    await pat.getByText("Report figures").click();
    await fill(pat, { Figures: "frames 29.5" });
    await press(pat, "Report");
    await sees(pat, "The figures are reported.");
    await until("the windows have closed", async () => {
      await ada.goto(reservation);
      const text = await ada.locator("main").innerText();
      return text.includes("agreed: at least 24") && text.includes("was credited");
    });
    for (const summary of await ada.locator("summary").all()) await summary.click();
    await check(ada, "reservation");
    for (const path of ["", "/market/slas", "/reservations", "/reservations/violations"]) {
      await open(ada, path);
      await sees(ada, "heart");
      await check(ada, path.split("/").at(-1) || "overview");
    }
  });

  it("gives the statement, its records and its file", async () => {
    const { id } = await m.agree({ service: "cardio-watch", by: m.as(BO) });
    await m.operator.invoke("AcceptTerms", { vo: m.vo, id, round: 1 });
    await m.buy({ sla: id, by: m.as(BO) });
    await m.buy({ by: m.as(BO) });
    await open(max, "/statements?since=2020-01-01");
    expect(await max.getByRole("row", { name: ADA }).innerText()).to.match(/0\.24 EUR\s+3 calls/);
    expect(await max.getByRole("img", { name: "Charges in" }).count()).to.equal(2);
    await check(max, "statement");
    const [file] = await Promise.all([max.waitForEvent("download"), follow(max, "Download as CSV")]);
    expect(await readFile(await file.path(), "utf8")).to.match(/^ada@north.example,.*,EUR,3,/m);
    await follow(max, ADA);
    await sees(max, "Credit for a violation");
    await check(max, "usage");
    await follow(max, "Budgets");
    await fill(max, { Member: ADA, Amount: "100", Currency: "EUR" });
    await press(max, "Set the budget");
    await sees(max, "100 EUR a month");
    await check(max, "budgets");
  });
});
