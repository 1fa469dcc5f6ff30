import { setTimeout as sleep } from "node:timers/promises";
import Big from "big.js";
import { expect } from "chai";
import type { UsageRecord } from "../../src/contracts/accounting.js";
import { onTestEnd } from "../support/cleanup.js";
import { stopDaemons, until } from "../support/daemon.js";
import { POSTGRES, startPostgres } from "../support/debian-postgres.js";
import { envelope, SEARCH } from "../support/http.js";
import { EUR, makeMarket } from "../support/market.js";
import { installation, type Node } from "../support/nodes.js";
import { withPeers } from "../support/outside.js";
import { query } from "../support/server.js";
import { ADA, BO } from "../support/vo.js";

const tariff = { currency: "EUR", perCall: "0.07", perMegabyte: "0.333333", perMinute: "0.01" };
const sum = (amounts: string[]) => amounts.reduce((a, b) => a.plus(b), new Big(0)).toFixed();

withPeers("charging under SIGKILL", [POSTGRES], () => {
  afterEach(stopDaemons);

  it("charges no call twice, and keeps statements and budgets equal to the usage records", async () => {
    const [startNode, postgres] = [installation(), await startPostgres()];
    const nodes = await Promise.all([startNode(postgres.url), startNode(postgres.url)]);
    const m = await makeMarket({ tariff }, nodes[0].server);
    const { vo, operator, heart } = m;
    await operator.invoke("SetBudget", { vo, member: ADA, ...EUR("1000000"), per: "year" });
    const bought = await m.buy({ users: [{ id: ADA }, { id: BO }] });
    // Slow enough that every kill finds calls between their permit and their measurement.
    heart.respond = (...exchange) => void sleep(50).then(() => heart.answer(...exchange));

    const answered: { node: Node; id: string }[] = [];
    let [sent, end] = [0, Date.now() + 300_000];
    onTestEnd(() => (end = 0));
    async function keepCalling(node: Node, member: string) {
      while (Date.now() < end) {
        try {
          const reply = await fetch(node.address + bought.path, {
            method: "POST",
            headers: { "content-type": "text/xml" },
            body: envelope(bought.tokenOf(member), SEARCH.replace("winter", `call-${sent++}`)),
            signal: AbortSignal.timeout(45_000),
          });
          if (!(await reply.text()).includes("provider-answered")) throw new Error("Refused");
          answered.push({ node, id: reply.headers.get("guildhall-decision-id")! });
        } catch {
          await sleep(50);
        }
      }
    }
    const load = nodes.flatMap((node) => [ADA, BO, ADA, BO].map((member) => keepCalling(node, member)));
    async function isServed() {
      const { length } = answered;
      const count = (node: Node) => answered.slice(length).filter((each) => each.node === node).length;
      await until("both nodes answer", () => nodes.every((node) => count(node) >= 20));
    }
    // A settlement that met the dead database is tried again a second later, unless its node has died too by then.
    async function isMeasured() {
      const unmeasured = "SELECT FROM usage_record WHERE id = ANY($1) AND outcome <> 'answered'";
      const ids = answered.map(({ id }) => id);
      await until(
        "all answered calls are measured",
        async () => (await query(postgres.url, unmeasured, [ids])).length === 0,
      );
    }

    for (const victim of [nodes[0], postgres, nodes[1], nodes[0], postgres, nodes[1]]) {
      await isServed();
      await isMeasured();
      await ("kill" in victim ? victim.kill() : victim.process.stop("SIGKILL"));
      await ("kill" in victim ? victim.start() : victim.restart());
    }
    await isServed();
    end = 0;
    await Promise.all(load);

    await isMeasured();
    const ids = answered.map(({ id }) => id);
    const records: UsageRecord[] = [];
    for (let after: string | undefined, first = true; first || after; first = false) {
      const page = await operator.invoke("ListUsage", { vo, after, limit: 1000 });
      records.push(...page.items);
      after = page.next;
    }
    const calls = records.filter(({ kind }) => kind === "call");
    const permits = await query(postgres.url, "SELECT id FROM audit_record WHERE kind = 'call' AND outcome = 'permit'");
    expect(calls.map(({ id }) => id).sort(), "one record for each permit").to.deep.equal(
      permits.map(({ id }) => id).sort(),
    );
    expect(calls.map(({ id }) => id)).to.include.members(ids);
    expect(new Set(heart.calls.map(({ text }) => /call-\d+/.exec(text)![0])).size).to.equal(heart.calls.length);
    expect(calls.length).to.be.within(heart.calls.length, sent);
    expect(new Set(calls.map(({ outcome }) => outcome))).to.deep.equal(new Set(["answered", "unmeasured"]));
    for (const { charge, bytes } of calls)
      expect(charge).to.equal(new Big("0.000000333333").times(bytes).plus("0.07").toFixed());

    const total = sum(records.map(({ charge }) => charge));
    for (const by of ["member", "institution", "provider"] as const) {
      const { items, totals } = await operator.invoke("GetStatement", { vo, by });
      expect([sum(items.map((line) => line.total)), totals[0]!.total], by).to.deep.equal([total, total]);
    }
    expect((await operator.invoke("ListBudgets", { vo })).items[0]!.spent).to.equal(total);
    for (const node of nodes) node.expectJsonLog();
  });
});
