import type { ServerResponse } from "node:http";
import { setTimeout as sleep } from "node:timers/promises";
import { expect } from "chai";
import { DOWN_MS } from "../../src/agents/endpoints.js";
import { freePort } from "../../src/store/ports.js";
import { until } from "../support/daemon.js";
import { envelope, refusal, SEARCH, startProvider, wsa } from "../support/http.js";
import { makeVo, PAT, policy, role, type TestVo } from "../support/vo.js";

type Provider = Awaited<ReturnType<typeof startProvider>>;

/** Keeps the calls to a provider open until they are let go. */
function hold(provider: Provider) {
  const held: (() => void)[] = [];
  provider.respond = (...exchange) => void held.push(() => provider.answer(...exchange));
  return held;
}

const register = ({ operator, vo }: TestVo, settings: object) =>
  operator.invoke("RegisterService", { vo, name: "search", ...settings });

describe("a service with several endpoints", () => {
  it("sends calls past the threshold to the next, with an assertion for that one, and the rest wait", async () => {
    const [t, second] = [await makeVo(), await startProvider()];
    await register(t, { replicas: [second.url], threshold: 2 });
    const message = envelope(t.ada(), SEARCH, { headers: wsa("To", `${t.audience}/services/search`) });
    await t.permits(message);
    const held = [hold(t.provider), hold(second)];
    const replies = Promise.all(Array.from({ length: 5 }, () => t.call(message)));
    await until("four are in flight", () => held.flat().length === 4);
    await sleep(200);
    expect(held.map(({ length }) => length)).to.deep.equal([2, 2]);
    expect(second.last().text).to.include(`Audience>${second.url}<`).and.not.include(t.provider.url);
    held[1]!.shift()!();
    await until("the fifth takes the free place", () => held[1]!.length === 2);
    for (const release of held.flat()) release();
    expect((await replies).map(({ status }) => status)).to.deep.equal(Array(5).fill(200));
  });

  it("passes over one that cannot be reached, also with a streamed upload", async () => {
    const t = await makeVo();
    const away = async () => `http://127.0.0.1:${await freePort()}/books`;
    await register(t, { endpoint: await away(), replicas: [await away(), t.provider.url] });
    const large = Buffer.alloc(3_000_000, "x");
    const parts = `--b\r\nContent-Type: text/xml\r\n\r\n${envelope(t.ada())}\r\n--b\r\nContent-ID: <a>\r\n\r\n${large}\r\n--b--\r\n`;
    await t.permits(parts, { "content-type": 'multipart/related; type="text/xml"; boundary=b' });
    expect(t.provider.last().bytes.includes(large)).to.equal(true);
    await t.permits(envelope(t.ada()));
    await register(t, { replicas: [await away()] });
    await t.refuses("provider-unreachable", envelope(t.ada()));
  });

  it("repeats no call that may have run, avoids that endpoint for a while, and then returns to it", async () => {
    const [t, second] = [await makeVo(), await startProvider()];
    await register(t, { replicas: [second.url] });
    const message = envelope(t.ada());
    t.provider.respond = (_, response: ServerResponse) => response.destroy();
    expect([(await t.call(message)).code, second.calls.length]).to.deep.equal(["provider-failed", 0]);
    t.provider.respond = t.provider.answer;
    expect([(await t.call(message)).status, second.calls.length]).to.deep.equal([200, 1]);
    await sleep(DOWN_MS);
    await t.permits(message);
  });

  it("lets the call with the highest priority go first", async () => {
    const t = await makeVo();
    const ranked = `<wsp:ExactlyOne><wsp:All>${role("researcher")}<vo:Priority value="10"/></wsp:All>${role("external")}</wsp:ExactlyOne>`;
    await t.operator.invoke("AttachPolicy", { vo: t.vo, at: "search", document: policy(ranked), force: true });
    await register(t, { threshold: 1 });
    const held = hold(t.provider);
    const replies = [];
    for (const [text, token] of [
      ["first", t.bo()],
      ["second", t.bo()],
      ["third", t.bo()],
      ["urgent", t.ada()],
    ] as const) {
      replies.push(t.call(envelope(token, SEARCH.replace("winter", text))));
      const filter = { vo: t.vo, kind: "call" } as const;
      await until(
        "it is permitted",
        async () => (await t.operator.invoke("ListAuditRecords", filter)).items.length === replies.length,
      );
    }
    t.provider.respond = t.provider.answer;
    held[0]!();
    await Promise.all(replies);
    expect(t.provider.calls.map(({ text }) => /text>(\w+)/.exec(text)![1])).to.deep.equal([
      "first",
      "urgent",
      "second",
      "third",
    ]);
  });

  it("holds each to the allow-list, and lets no credentials follow to a new one", async () => {
    const [t, first, second] = [await makeVo(), await startProvider(), await startProvider()];
    const { vo, operator } = t;
    const allow = (url: string) => operator.invoke("AllowEndpoint", { vo, url, provider: "library" });
    const atlas = (settings: object) => t.as(PAT).invoke("RegisterService", { vo, name: "atlas", ...settings });
    const credentials = { basic: { username: "vo", password: "for the atlas" } };
    await allow(first.url);
    await atlas({ endpoint: first.url, credentials });
    await t.as(PAT).invoke("AttachPolicy", { vo, at: "atlas", document: policy("") });
    expect((await refusal(atlas({ replicas: [second.url] }), "endpoint-refused")).details.field).to.equal(
      "replicas[0]",
    );
    await refusal(atlas({ replicas: [first.url] }), "request-invalid");
    await refusal(register(t, { replicas: [`${t.server.url}/soap/manager`] }), "endpoint-refused");
    await allow(second.url);
    await refusal(atlas({ replicas: [second.url] }), "conflict");
    await atlas({ replicas: [second.url], credentials });
    await operator.invoke("DisallowEndpoint", { vo, url: first.url, provider: "library" });
    expect((await t.call(envelope(t.ada()), {}, "atlas")).status).to.equal(200);
    expect([first.calls.length, second.last().request.headers.authorization?.slice(0, 6)]).to.deep.equal([0, "Basic "]);
  });
});
