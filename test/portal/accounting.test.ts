import { expect } from "chai";
import { parse } from "csv-parse/sync";
import { GROUPINGS } from "../../src/contracts/accounting.js";
import { digits } from "../../src/portal/amounts.js";
import { until } from "../support/daemon.js";
import { QUINN } from "../support/market.js";
import { actionsOn, type Page, problemOn, type Visitor } from "../support/portal.js";
import { type PortalMarket, portalMarket, signedIn } from "../support/portal-vo.js";
import { north } from "../support/tokens.js";
import { ADA, BO, MAX, PAT } from "../support/vo.js";

/** No float holds three times this. */
const PRICE = "999999999.999999";
const HOSTILE = `=1+1"><img src=x>@north.example`;

const rowsOn = (page: Page) =>
  page
    .all("tr")
    .slice(1)
    .map((row) => [...row.getElementsByTagName("td")].map((cell) => cell.textContent!.replace(/\s+/g, " ").trim()));

describe("accounts in the portal", () => {
  let m: PortalMarket;
  let ada: Visitor, bo: Visitor, max: Visitor;
  let statements: string;
  before(async () => {
    m = await portalMarket({ tariff: { currency: "EUR", perCall: PRICE } });
    statements = `${m.pages}/statements`;
    [ada, bo, max] = [await signedIn(ADA), await signedIn(BO), await signedIn(MAX)];
    await m.offer("camera", { provider: "rival", tariff: { currency: "USD", perCall: "0.1" } });
    await m.operator.invoke("AddMember", { vo: m.vo, id: HOSTILE, issuer: north().entityId });
    const escaped = HOSTILE.replace("<", "&lt;");
    const [heart, camera] = [
      await m.buy({ users: [{ id: ADA }, { id: BO }] }),
      await m.buy({ service: "camera", users: [{ id: HOSTILE }] }),
    ];
    for (const id of [ADA, ADA, BO]) expect(await heart.verdict(id)).to.equal("ok");
    for (let count = 0; count < 3; count++) expect(await camera.verdict(escaped)).to.equal("ok");
    await until(
      "every call is settled",
      async () =>
        [...(await heart.usage("call")), ...(await camera.usage("call"))].filter(
          ({ outcome }) => outcome === "answered",
        ).length === 6,
    );
  });

  /** From a day that is before every record, also just after a month has begun. */
  const open = (visitor: Visitor, query: string, page = "") =>
    visitor.open(`${statements}${page}?since=2020-01-01&${query}`);
  const totalsOn = (page: Page) => rowsOn(page).map((cells) => [cells[0], cells.at(-1)]);

  it("writes amounts digit for digit", () => {
    expect(["0", "0.1", "-1234.5", "-123", "1234567.000000000001"].map(digits)).to.deep.equal([
      "0",
      "0.10",
      "-1,234.50",
      "-123",
      "1,234,567.000000000001",
    ]);
  });

  it("adds up exactly, with a total and a chart for each currency", async () => {
    const page = await open(max, "by=provider");
    expect(totalsOn(page)).to.deep.equal([
      ["library", "2,999,999,999.999997 EUR"],
      ["rival", "0.30 USD"],
      ["Total in EUR", "2,999,999,999.999997 EUR"],
      ["Total in USD", "0.30 USD"],
    ]);
    expect(page.all("g").map((bar) => bar.getElementsByTagName("title")[0]!.textContent)).to.deep.equal([
      "library: 2,999,999,999.999997 EUR",
      "rival: 0.30 USD",
    ]);
  });

  it("shows each reader what is theirs", async () => {
    const members = async (visitor: Visitor) =>
      (parse((await open(visitor, "by=member", "/csv")).html) as string[][]).slice(1).map(([id]) => id);
    expect(await members(bo)).to.deep.equal([BO]);
    expect(await members(await signedIn(PAT))).to.deep.equal([ADA]);
    expect(totalsOn(await open(await signedIn(QUINN), "by=service"))).to.deep.equal([
      ["camera", "0.30 USD"],
      ["Total in USD", "0.30 USD"],
    ]);
    expect((await open(await signedIn("eve@north.example"), "", "/csv")).status).to.equal(403);
  });

  it("leads from each line to just its records", async () => {
    for (const by of GROUPINGS.filter((each) => each !== "day")) {
      const page = await open(max, `by=${by}`);
      const links = page.all("tbody")[0]!.getElementsByTagName("a");
      const last = links[links.length - 1]!;
      const calls = rowsOn(page)
        .filter(([name]) => name!.startsWith(last.textContent!))
        .reduce((sum, cells) => sum + Number(/(\d+) calls?$/.exec(cells[1]!)![1]), 0);
      expect(rowsOn(await max.open(`${last.getAttribute("href")}&kind=call`)), by).to.have.length(calls);
    }
  });

  it("includes the last day, and marks a period that ends before it starts", async () => {
    const { items } = await m.operator.invoke("ListUsage", { vo: m.vo });
    const day = items[0]!.time.toISOString().slice(0, 10);
    expect(totalsOn(await max.open(`${statements}?by=day&since=${day}&until=${day}`))[0]![0]).to.equal(day);
    expect((await open(max, "until=2020-12-31")).text).to.include("Nothing was charged in this period.");
    expect(problemOn(await open(max, "until=2019-01-01"))).to.deep.equal({
      name: "until",
      value: "2019-01-01",
      message: "The period ends before it starts.",
    });
  });

  it("gives a file, and keeps a hostile name as text in it and on the pages", async () => {
    const file = await open(max, "by=member", "/csv");
    expect(
      ["content-type", "content-disposition", "cache-control"].map((name) => file.headers.get(name)),
    ).to.deep.equal(["text/csv; charset=utf-8", `attachment; filename="${m.vo}-by-member-2020-01-01.csv"`, "no-store"]);
    const rows = parse(file.html, { columns: true }) as Record<string, string>[];
    expect(rows.map(({ member, total }) => [member, total])).to.deep.equal([
      [`'${HOSTILE}`, "0.3"],
      [ADA, "1999999999.999998"],
      // Her reserved time in dollars, which is free.
      [ADA, "0"],
      [BO, PRICE],
    ]);
    for (const page of [await open(max, "by=member"), await open(max, "", "/usage")]) {
      expect(page.text).to.include(HOSTILE);
      expect(page.all("img")).to.have.length(0);
    }
  });

  it("lets a manager set and remove budgets, and shows members those that bind them", async () => {
    const path = `${statements}/budgets`;
    expect(problemOn(await max.submit(path, "set", { member: BO, amount: "-1", currency: "EUR" }))).to.include({
      name: "amount",
      value: "-1",
    });
    expect(problemOn(await max.submit(path, "set", { amount: "1", currency: "EUR" })).name).to.equal("member");
    await max.submit(path, "set", { member: BO, amount: "5", currency: "eur", per: "year" });
    const old = await max.submit(path, "set", { issuer: north().entityId, amount: "20.5", currency: "USD" });
    const [asAda, asBo] = [await ada.open(path), await bo.open(path)];
    expect([asAda, asBo].map((page) => rowsOn(page).map((cells) => cells[1]))).to.deep.equal([
      ["20.50 USD a month"],
      ["5 EUR a year"],
    ]);
    expect([asBo.text.includes("used up"), actionsOn(asBo)]).to.deep.equal([true, []]);
    const token = /name="token" value="(.*?)"/.exec(asBo.html)![1]!;
    expect((await bo.post(path, { do: "set", token, member: BO, amount: "99", currency: "EUR" })).status).to.equal(403);
    await max.submit(path, "set", { issuer: north().entityId, amount: "1", currency: "USD" });
    expect((await max.submit(old, "remove")).status).to.equal(409);
    await max.submit(path, "remove");
    expect((await max.submit(path, "remove")).text).to.include("No budget is set.");
  });
});
