import { expect } from "chai";
import { SEARCH } from "../support/http.js";
import { makeMarket } from "../support/market.js";
import { ADA } from "../support/vo.js";

const padded = (bytes: number) => SEARCH.replace("winter", "x".repeat(bytes));

describe("the QoS broker", () => {
  it("holds a reservation to its bandwidth over two nodes, in both directions", async () => {
    const m = await makeMarket({ bandwidthKbps: 8000 });
    const other = await m.server.node();
    // 100,000 bytes a second.
    const bought = await m.buy({ terms: { bandwidthKbps: 800 } });
    const answer = Buffer.alloc(50_000, "y");
    m.heart.respond = (_, response) => response.writeHead(200, { "content-type": "text/xml" }).end(answer);
    const started = performance.now();
    const replies = await Promise.all(
      [m.server, other, m.server, other].map((node) => bought.call(ADA, padded(25_000), node)),
    );
    // A slow machine can only make this longer. A quarter of a second may pass as a burst.
    expect(performance.now() - started).to.be.above(2700);
    expect(replies.map(({ bytes }) => bytes.equals(answer))).to.deep.equal([true, true, true, true]);
    const usage = await bought.usage("call");
    expect(usage.map(({ outcome, bytes }) => [outcome, Math.round(bytes / 1000)])).to.deep.equal(
      Array(4).fill(["answered", 75]),
    );
    await other.stop();
  });

  it("refuses, free of charge, what would wait too long, and spares other reservations", async () => {
    const m = await makeMarket({ bandwidthKbps: 8000 });
    const [narrow, wide] = [await m.buy({ terms: { bandwidthKbps: 8 } }), await m.buy()];
    expect(await narrow.verdict(ADA, padded(31_000))).to.equal("too-large");
    await m.server.sql("INSERT INTO pacing VALUES ($1, now() + interval '1 minute')", [narrow.id]);
    const refused = await narrow.call();
    expect([refused.code, refused.status, refused.headers["retry-after"]]).to.deep.equal(["rate-limited", 429, "5"]);
    expect([await wide.verdict(ADA, padded(31_000)), m.heart.calls.length]).to.deep.equal(["ok", 1]);
    expect((await narrow.usage("call")).map(({ outcome, charge }) => `${outcome} ${charge}`)).to.deep.equal([
      "unsent 0",
      "unsent 0",
    ]);
  });
});
