// One provider or one client misbehaves, and the others are still served.
import { once } from "node:events";
import http from "node:http";
import net from "node:net";
import { text } from "node:stream/consumers";
import { setTimeout as sleep } from "node:timers/promises";
import { expect } from "chai";
import { MAX_RUNNING_PER_CALLER, MAX_WAITING_PER_CALLER } from "../../src/agents/gate.js";
import { MAX_UPLOADS } from "../../src/agents/service-agent.js";
import { onTestEnd } from "../support/cleanup.js";
import { eventually } from "../support/command.js";
import { envelope, SEARCH, startProvider, wsa } from "../support/http.js";
import { startServer } from "../support/server.js";
import { makeVo, policy, role, type TestVo } from "../support/vo.js";

/** The client that misbehaves has a loopback address of its own. */
const localAddress = "127.0.0.2";
const times = <T>(count: number, make: () => T) => Array.from({ length: count }, make);

function request({ server, vo }: TestVo, headers = {}, service = "search") {
  const sent = http.request(`${server.address}/vo/${vo}/services/${service}`, {
    method: "POST",
    agent: false,
    localAddress,
    headers: { "content-type": "text/xml", ...headers },
  });
  onTestEnd(() => sent.destroy());
  return sent.on("error", () => {});
}

function connect({ server }: TestVo) {
  const socket = net.connect({ port: Number(new URL(server.address).port), host: "127.0.0.1", localAddress });
  onTestEnd(() => socket.destroy());
  return socket.on("error", () => {});
}

async function outcomeOf(sent: http.ClientRequest) {
  const [response] = (await once(sent, "response")) as [http.IncomingMessage];
  const code = /<gh:code>(.*?)</.exec(await text(response))?.[1];
  return [response.statusCode, code, "retry-after" in response.headers ? "Retry-After" : ""].join(" ").trim();
}

const callFromElsewhere = (t: TestVo, body: string, service?: string) => outcomeOf(request(t, {}, service).end(body));
const tally = (outcomes: string[]) =>
  Object.fromEntries([...new Set(outcomes)].map((one) => [one, outcomes.filter((each) => each === one).length]));

/** Forty calls by Ada, ten at a time. */
async function othersAreServed(t: TestVo) {
  const message = envelope(t.ada());
  for (let round = 0; round < 4; round++) {
    const replies = await Promise.all(times(10, () => t.call(message)));
    expect(replies.map(({ status }) => status)).to.deep.equal(times(10, () => 200));
  }
}

async function secondService(t: TestVo, settings = {}) {
  const provider = await startProvider();
  await t.operator.invoke("ApplyVo", {
    vo: t.vo,
    services: [{ name: "second", endpoint: provider.url, ...settings }],
    policies: [{ at: "second", document: policy(role("external")) }],
  });
  return provider;
}

describe("overload", () => {
  const HELD = MAX_RUNNING_PER_CALLER + MAX_WAITING_PER_CALLER;

  it("a provider that never answers holds only its own callers, and only so many", async () => {
    const t = await makeVo();
    const silent = await secondService(t, { timeoutSeconds: 8 });
    silent.respond = () => {};
    const message = envelope(t.bo());
    const flood = times(HELD + 30, () => callFromElsewhere(t, message, "second"));
    expect(await Promise.race(flood)).to.equal("429 rate-limited Retry-After");
    await othersAreServed(t);
    expect(silent.calls).to.have.length(MAX_RUNNING_PER_CALLER);

    const outcomes = tally(await Promise.all(flood));
    expect(outcomes["429 rate-limited Retry-After"]).to.equal(30);
    expect(outcomes["500 provider-timeout"] + (outcomes["503 busy Retry-After"] ?? 0)).to.equal(HELD);
    expect(silent.calls.length).to.be.at.most(outcomes["500 provider-timeout"]);
    silent.respond = silent.answer;
    expect(await callFromElsewhere(t, message, "second")).to.equal("200");
  });

  it("a dead provider gets its callers a fault each, and no one else", async () => {
    const t = await makeVo();
    (await secondService(t)).stop();
    const message = envelope(t.bo());
    const flood = Promise.all(times(200, () => callFromElsewhere(t, message, "second")));
    await othersAreServed(t);
    expect(tally(await flood)).to.deep.equal({ "500 provider-unreachable": 200 });
  });

  it("one caller's flood of slow calls leaves room at the same service", async () => {
    const t = await makeVo();
    const held: (() => void)[] = [];
    t.provider.respond = (...call) =>
      call[2].includes("slowly") ? held.push(() => t.provider.answer(...call)) : t.provider.answer(...call);
    const message = envelope(t.bo(), SEARCH.replace("winter", "slowly"));
    const flood = times(HELD + 30, () => callFromElsewhere(t, message));
    await Promise.race(flood);
    await othersAreServed(t);
    t.provider.respond = t.provider.answer;
    for (const answer of held) answer();
    expect(tally(await Promise.all(flood))).to.deep.equal({ 200: HELD, "429 rate-limited Retry-After": 30 });
  });

  it("a client that never reads its large replies leaves connections to the provider", async () => {
    const t = await makeVo();
    const piece = Buffer.alloc(2 ** 16, " ");
    let closed = 0;
    t.provider.respond = (sent, response, body) => {
      if (!body.includes("endless")) return t.provider.answer(sent, response, body);
      const pump = () => void (response.write(piece) && setImmediate(pump));
      response.writeHead(200, { "content-type": "text/xml", "content-length": 2 ** 30 });
      response.on("drain", pump).on("close", () => closed++);
      pump();
    };
    const message = envelope(t.bo(), SEARCH.replace("winter", "endless"));
    const stalled = times(MAX_RUNNING_PER_CALLER + 40, () =>
      request(t)
        .on("response", () => {})
        .end(message),
    );
    await eventually(() => t.provider.calls.length >= MAX_RUNNING_PER_CALLER);
    await othersAreServed(t);
    expect(t.provider.calls).to.have.length(MAX_RUNNING_PER_CALLER + 40);
    for (const each of stalled) each.destroy();
    await eventually(() => closed === stalled.length);
  });

  it("large replies that are abandoned free their connections, with attachments or behind another request", async () => {
    const t = await makeVo();
    const piece = Buffer.alloc(2 ** 16, " ");
    let closed = 0;
    t.provider.respond = (_sent, response, body) => {
      if (body.includes("slowly")) return;
      const pump = () => void (response.write(piece) && setImmediate(pump));
      response.writeHead(200, { "content-type": "multipart/related; boundary=b", "content-length": 2 ** 29 });
      response.write(`--b\r\nContent-Type: text/xml\r\n\r\n${envelope("")}\r\n--b\r\n\r\n`);
      response.on("drain", pump).on("close", () => closed++);
      pump();
    };
    const addressed = request(t).end(envelope(t.bo(), SEARCH, { headers: wsa("MessageID", "urn:one") }));
    await once(addressed, "response");
    addressed.destroy();
    await eventually(() => closed === 1);

    const socket = connect(t);
    for (const message of [envelope(t.bo(), SEARCH.replace("winter", "slowly")), envelope(t.bo())]) {
      const headers = `Host: a\r\nContent-Type: text/xml\r\nContent-Length: ${message.length}`;
      socket.write(`POST /vo/${t.vo}/services/search HTTP/1.1\r\n${headers}\r\n\r\n${message}`);
    }
    await eventually(() => t.provider.calls.length === 3);
    socket.destroy();
    await eventually(() => closed === 2);
  });

  it("pipelined requests that are abandoned do not stay on their address's count", async () => {
    const t = await makeVo(await startServer({ addressRequests: "20" }));
    const socket = connect(t);
    socket.write("GET /saml/metadata HTTP/1.1\r\nHost: a\r\n\r\n".repeat(20), () => socket.destroy());
    await othersAreServed(t);
    const message = envelope(t.bo());
    await eventually(async () => tally(await Promise.all(times(20, () => callFromElsewhere(t, message))))[200] === 20);
  });

  it("a client that stalls its uploads leaves room for another's", async () => {
    const t = await makeVo();
    const type = { "content-type": "multipart/related; boundary=b" };
    const start = (token: string) =>
      `--b\r\nContent-Type: text/xml\r\n\r\n${envelope(token)}\r\n--b\r\n\r\n${"x".repeat(1_200_000)}`;
    const stalled = times(MAX_UPLOADS, () => request(t, type));
    for (const each of stalled) each.write(start(t.bo()));
    expect(await Promise.any(stalled.map(outcomeOf))).to.equal("429 rate-limited Retry-After");
    await t.permits(`${start(t.ada())}\r\n--b--`, type);
  });

  it("a client that never finishes its requests gets only its share of them, and of memory", async () => {
    const t = await makeVo(await startServer({ addressRequests: "100", maxEnvelope: "1MiB" }));
    for (const socket of times(200, () => connect(t))) socket.write("POST /soap/manager HTTP/1.1\r\nHo");
    const large = times(20, () => request(t, { "content-length": 1_000_000 }));
    for (const each of large) each.write(" ".repeat(900_000));
    expect(await Promise.any(large.map(outcomeOf))).to.equal("503 busy Retry-After");
    const small = times(120, () => request(t, { "content-length": 1000 }));
    for (const each of small) each.write("<");
    expect(await Promise.any(small.map(outcomeOf))).to.equal("429 rate-limited Retry-After");

    await othersAreServed(t);
    await t.permits(envelope(t.ada(), SEARCH.replace("winter", "x".repeat(900_000))));
    for (const each of [...large, ...small]) each.destroy();
    await eventually(async () => {
      const message = envelope(t.bo());
      return tally(await Promise.all(times(100, () => callFromElsewhere(t, message))))[200] === 100;
    });
  });

  it("--address-rate turns a flood away before any work, on every route", async () => {
    const t = await makeVo(await startServer({ addressRate: "60" }));
    const outcomes = tally(await Promise.all(times(600, () => callFromElsewhere(t, "<nonsense/>"))));
    expect(outcomes).to.have.keys("500 envelope-invalid", "429 rate-limited Retry-After");
    const recorded = await t.server.sql("SELECT FROM audit_record WHERE code = 'envelope-invalid'");
    expect(recorded).to.have.length(outcomes["500 envelope-invalid"]);
    const pages = times(600, () => http.get(`${t.server.address}/policy.xsd`, { agent: false, localAddress }));
    const flood = Promise.all(pages.map(outcomeOf));
    await othersAreServed(t);
    expect(tally(await flood)).to.have.property("429  Retry-After");
  });

  it("--caller-rate is exact across two nodes, and is one caller's alone", async () => {
    const server = await startServer({ callerRate: "45" });
    const t = await makeVo(server);
    const nodes = [t, { ...t, server: await server.node() }];
    const message = envelope(t.bo());
    // So that all the calls fall in one minute.
    if (new Date().getSeconds() >= 45) await sleep(60_000 - (Date.now() % 60_000));
    const outcomes = await Promise.all(nodes.flatMap((node) => times(100, () => callFromElsewhere(node, message))));
    expect(tally(outcomes)).to.deep.equal({ 200: 45, "429 rate-limited Retry-After": 155 });
    expect(t.provider.calls).to.have.length(45);
    await othersAreServed(t);
    const { items } = await t.operator.invoke("ListAuditRecords", { vo: t.vo, outcome: "deny", limit: 500 });
    expect(items.filter(({ code }) => code === "rate-limited")).to.have.length(155);
  });
});
