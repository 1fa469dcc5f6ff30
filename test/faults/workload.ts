// A modest load of calls and changes, which remembers all that it was promised.
import { setTimeout as sleep } from "node:timers/promises";
import { expect } from "chai";
import { onTestEnd } from "../support/cleanup.js";
import { guildhall } from "../support/command.js";
import { until } from "../support/daemon.js";
import { envelope, SEARCH } from "../support/http.js";
import type { Node } from "../support/nodes.js";
import { makeVo, policy, role } from "../support/vo.js";

const CALLERS_PER_NODE = 3;
const CALL_PAUSE_MS = 25;
const CHANGE_PAUSE_MS = 100;
const GIVE_UP_MS = 45_000;
const LONGEST_RUN_MS = 600_000;

// A record keeps the Body's values that a policy asked about, so each call's number is in its record.
const NUMBERED = '<vo:BodyValue xmlns:b="urn:example:books" path="b:Search/b:text" pattern="call-[0-9]+"/>';
const numberIn = (text: string) => Number(/\bcall-(\d+)/.exec(text)?.[1]);

interface Attempt {
  readonly number: number;
  readonly node: Node;
  readonly kind: "call" | "change";
  /** "done", a fault's code, or "no answer". */
  outcome?: string;
}

async function all<T>(list: (after?: string) => Promise<{ items: readonly T[]; next?: string }>) {
  const items: T[] = [];
  for (let page = await list(); ; page = await list(page.next)) {
    items.push(...page.items);
    if (!page.next) return items;
  }
}

export async function startWorkload(nodes: Node[]) {
  const t = await makeVo(nodes[0]!.server);
  const { vo, operator } = t;
  await operator.invoke("AttachPolicy", {
    vo,
    at: "search",
    document: policy(role("external") + NUMBERED),
    force: true,
  });
  const token = t.ada();
  const attempts: Attempt[] = [];
  let end = Date.now() + LONGEST_RUN_MS;
  const memberOf = (number: number) => `change-${number}@north.example`;

  async function call({ node, number }: Attempt) {
    const reply = await fetch(`${node.address}/vo/${vo}/services/search`, {
      method: "POST",
      headers: { "content-type": "text/xml" },
      body: envelope(token, SEARCH.replace("winter", `call-${number}`)),
      signal: AbortSignal.timeout(GIVE_UP_MS),
    });
    const text = await reply.text();
    return text.includes("provider-answered") ? "done" : (/<gh:code>(.*?)</.exec(text)?.[1] ?? text);
  }

  async function change({ node, number }: Attempt) {
    await node.operator.invoke("AddMember", { vo, id: memberOf(number) });
    return "done";
  }

  async function loop(node: Node, kind: Attempt["kind"]) {
    while (Date.now() < end) {
      const attempt: Attempt = { number: attempts.length, node, kind };
      attempts.push(attempt);
      const answer = (kind === "call" ? call : change)(attempt)
        .catch((error) => (error.name === "GuildhallError" ? error.code : "no answer"))
        .then((outcome) => (attempt.outcome = outcome));
      // A connection that was being handed to a worker when that died is never answered.
      await Promise.race([answer, sleep(GIVE_UP_MS, 0, { ref: false })]);
      await sleep(kind === "call" ? CALL_PAUSE_MS : CHANGE_PAUSE_MS);
    }
  }

  const loops = nodes.flatMap((node) => [
    loop(node, "change"),
    ...Array.from({ length: CALLERS_PER_NODE }, () => loop(node, "call")),
  ]);
  const stop = () => void (end = 0);
  onTestEnd(stop);
  const seen = () => t.provider.calls.map(({ text }) => numberIn(text));

  return {
    vo,
    /** Waits until each of these nodes has permitted a new call and made a new change. */
    async isServed(by = nodes) {
      const { length } = attempts;
      for (const node of by) {
        for (const kind of ["call", "change"]) {
          await until(`a ${kind} is done on node ${nodes.indexOf(node) + 1}`, () =>
            attempts.slice(length).some((each) => each.node === node && each.kind === kind && each.outcome === "done"),
          );
        }
      }
    },

    /** Waits for these nodes to refuse new calls, and checks that nothing begun from now on has got through them. */
    async isRefused(by = nodes) {
      const { length } = attempts;
      const since = (node: Node) => attempts.slice(length).filter((each) => each.node === node);
      const answered = (node: Node) => since(node).filter(({ outcome }) => outcome);
      await until("new calls are answered", () =>
        by.every((node) => answered(node).filter(({ kind }) => kind === "call").length >= CALLERS_PER_NODE),
      );
      expect([...new Set(by.flatMap(answered).map(({ outcome }) => outcome))]).to.deep.equal(["unavailable"]);
      const forwarded = new Set(seen());
      expect(by.flatMap(since).filter(({ number }) => forwarded.has(number))).to.have.length(0);
    },

    /** Ends the load, and checks the promises against what the database holds now. */
    async lostNothing() {
      stop();
      await Promise.all(loops);
      const members = await all((after) => operator.invoke("ListMembers", { vo, after, limit: 500 }));
      const records = await all((after) =>
        operator.invoke("ListAuditRecords", { vo, outcome: "permit", after, limit: 500 }),
      );
      const recordedCalls = new Set(records.filter(({ kind }) => kind === "call").map(({ facts }) => numberIn(facts)));
      const recordedChanges = records.filter(({ action }) => action === "AddMember").map(({ target }) => target);
      const done = (kind: string) =>
        attempts.filter((each) => each.kind === kind && each.outcome === "done").map(({ number }) => number);
      const added = members.map(({ id }) => id).filter((id) => id.startsWith("change-"));
      const forwarded = seen();

      expect(Math.min(done("call").length, done("change").length)).to.be.above(0);
      expect(added, "acknowledged changes").to.include.members(done("change").map(memberOf));
      expect(recordedChanges.sort(), "a change and its record go together").to.deep.equal(added.sort());
      expect(
        forwarded.filter((number) => Number.isNaN(number) || !recordedCalls.has(number)),
        "calls with no record",
      ).to.deep.equal([]);
      expect(new Set(forwarded).size, "no call ran twice").to.equal(forwarded.length);
      expect(["done", "unavailable", "no answer", undefined]).to.include.members([
        ...new Set(attempts.map(({ outcome }) => outcome)),
      ]);
      const verified = await guildhall(["audit", "verify", "--data", nodes[0]!.data]);
      expect(verified.stdout, verified.stderr).to.include("Intact");
      for (const node of nodes) node.expectJsonLog();
    },
  };
}
