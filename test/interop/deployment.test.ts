// Two servers, one with two workers, behind HAProxy and through PgBouncer, as examples/deployment has them.
import { randomBytes } from "node:crypto";
import fs from "node:fs";
import { expect } from "chai";
import { Agent, request } from "undici";
import { MAX_FAILURES } from "../../src/a4c/throttle.js";
import { GuildhallClient } from "../../src/client/index.js";
import { freePort } from "../../src/store/ports.js";
import { filesIn, onTestEnd, tempFolder } from "../support/cleanup.js";
import { guildhall, MAIN } from "../support/command.js";
import { stopDaemons, until } from "../support/daemon.js";
import { POSTGRES, type Postgres, siteCa, startPostgres } from "../support/debian-postgres.js";
import { fillIn, HAPROXY, PGBOUNCER, startBalancer, startPooler } from "../support/deployment.js";
import { envelope, refusal, SEARCH } from "../support/http.js";
import { type Node, runNode } from "../support/nodes.js";
import { run, withPeers } from "../support/outside.js";
import { makeCa } from "../support/pki.js";
import { startConsumer } from "../support/resources.js";
import { PASSWORD, query, unique } from "../support/server.js";
import { bodyOf, signed } from "../support/signed.js";
import { restriction } from "../support/tokens.js";
import { BO, makeVo, policy, type TestVo } from "../support/vo.js";

const times = <T>(count: number, make: (index: number) => T) =>
  Array.from({ length: count }, (_, index) => make(index));
const tally = (outcomes: string[]) =>
  Object.fromEntries(outcomes.map((outcome) => [outcome, outcomes.filter((each) => each === outcome).length]));

withPeers("many nodes", [POSTGRES, HAPROXY, PGBOUNCER], () => {
  let postgres: Postgres;
  let pooler: Awaited<ReturnType<typeof startPooler>>;
  let nodes: Node[];
  let url: string;
  let t: TestVo;
  const client = (options = {}) =>
    new GuildhallClient({ server: url, caCertificates: siteCa().certificate, ...options });

  async function startNode(secret: string, ...flags: string[]) {
    const [data, port] = [tempFolder(), await freePort()];
    const at = filesIn({ "secret.key": secret, "database-ca.pem": siteCa().certificate });
    const config = fillIn("guildhall.yaml", at, {
      "/var/lib/guildhall": data,
      "192.0.2.11": "127.0.0.1",
      "192.0.2.1": "127.0.0.1",
      "port: 8080": `port: ${port}`,
      "https://vo.example.org": url,
      "pooler.example.org:6432": `127.0.0.1:${pooler.port}`,
      "/etc/guildhall": at(),
    });
    return runNode(["--config", config, ...flags], { data, port, url, env: { PGPASSWORD: PASSWORD } });
  }

  before(async () => {
    postgres = await startPostgres();
    pooler = await startPooler(postgres.port);
    const [port, secret] = [await freePort(), randomBytes(32).toString("base64")];
    url = `https://127.0.0.1:${port}`;
    nodes = await Promise.all([startNode(secret), startNode(secret, "--workers", "1")]);
    await startBalancer(
      port,
      nodes.map((node) => node.port),
    );
    t = await makeVo({ ...nodes[0]!.server, operator: client({ token: nodes[0]!.operatorToken }) });
  });
  after(stopDaemons);

  function agent(connect = {}) {
    const made = new Agent({ connect: { ca: siteCa().certificate, ...connect } });
    onTestEnd(() => made.close());
    return made;
  }

  async function call(body: string, { service = "search", headers = {}, dispatcher = agent() } = {}) {
    const reply = await request(`${url}/vo/${t.vo}/services/${service}`, {
      method: "POST",
      headers: { "content-type": "text/xml", ...headers },
      body,
      dispatcher,
    });
    const text = await reply.body.text();
    return text.includes("provider-answered") ? "permitted" : (/<gh:code>(.*?)</.exec(text)?.[1] ?? text);
  }

  async function serviceUnder(rule: string) {
    const service = unique("service");
    await t.operator.invoke("RegisterService", { vo: t.vo, name: service, endpoint: t.provider.url });
    await t.operator.invoke("AttachPolicy", { vo: t.vo, at: service, document: policy(rule) });
    return service;
  }

  const sql = (text: string, values?: unknown[]) => query(postgres.url, text, values);

  it("keep one quota, with all three processes deciding", async () => {
    const service = await serviceUnder('<vo:Quota calls="25" per="P1Y"/>');
    const [message, before] = [envelope(t.ada()), t.provider.calls.length];
    const outcomes = await Promise.all(times(60, () => call(message, { service })));
    expect(tally(outcomes)).to.deep.equal({ permitted: 25, "quota-exceeded": 35 });
    expect(t.provider.calls.length - before).to.equal(25);
    const writers = await sql("SELECT DISTINCT writer FROM audit_record WHERE kind = 'call' AND target LIKE $1", [
      `${service}%`,
    ]);
    expect(writers).to.have.length(3);
  });

  it("let a token for one use, and a signed message, pass once", async () => {
    const ca = makeCa("Grid CA");
    await t.operator.invoke("TrustIssuer", {
      vo: t.vo,
      entityId: "grid",
      authorities: [ca.certificate],
      crls: [ca.crl()],
    });
    await t.operator.invoke("AddMember", { vo: t.vo, id: "CN=Kim", issuer: "grid", roles: ["external"] });
    for (const message of [
      envelope(t.ada({ conditions: `${restriction(t.audience)}<saml:OneTimeUse/>` })),
      signed(ca.issue("CN=Kim", { keyType: "rsa" })),
    ]) {
      expect(tally(await Promise.all(times(12, () => call(message))))).to.deep.equal({ permitted: 1, replayed: 11 });
    }
  });

  it("count failed logins together", async () => {
    const username = unique("user");
    await t.operator.invoke("CreateAccount", { username, password: PASSWORD });
    await client().login(username, PASSWORD);
    const codes: string[] = [];
    for (let tries = 0; tries < MAX_FAILURES.userAtAddress + 4; tries++)
      codes.push((await refusal(client().login(username, "not the password"))).code);
    expect(tally(codes)).to.deep.equal({ "login-failed": MAX_FAILURES.userAtAddress, "login-throttled": 4 });
    for (const node of nodes) await refusal(node.server.client().login(username, PASSWORD), "login-throttled");
  });

  it("deliver each notification once", async () => {
    const { vo, operator } = t;
    const consumer = await startConsumer(t);
    await operator.invoke("AddSubscription", { vo, consumer: consumer.url });
    await Promise.all(times(30, (index) => operator.invoke("UpdateMember", { vo, id: BO, name: `Bo ${index}` })));
    await until(
      "the jobs are done",
      async () => (await sql("SELECT FROM jobs.job WHERE state <> 'completed'")).length === 0,
    );
    const sequences = consumer.calls.map(({ text }) => Number(/<gh:sequence[^>]*>(\d+)/.exec(text)?.[1]));
    expect(sequences).to.have.members(times(30, (index) => index + 1));
  });

  it("learn a client's address and certificate from HAProxy, and not from the client", async () => {
    const elsewhere = await serviceUnder('<vo:Network cidr="10.0.0.0/8"/>');
    const headers = { "x-forwarded-for": "10.1.2.3" };
    expect(await call(envelope(t.ada()), { service: elsewhere, headers })).to.equal("policy-denied");

    const ca = makeCa("Campus CA");
    const { key, certificate } = ca.issue("CN=Lee");
    await t.operator.invoke("TrustIssuer", {
      vo: t.vo,
      entityId: "campus",
      authorities: [ca.certificate],
      crls: [ca.crl()],
    });
    await t.operator.invoke("AddMember", { vo: t.vo, id: "CN=Lee", issuer: "campus", roles: ["external"] });
    const message = envelope("", SEARCH);
    expect(await call(message, { dispatcher: agent({ key, cert: certificate }) })).to.equal("permitted");
    expect(await call(message, { headers: { "x-client-cert": bodyOf(certificate) } })).to.equal("token-missing");
    const metrics = await request(`${url}/metrics`, { dispatcher: agent() });
    await metrics.body.dump();
    expect(metrics.statusCode).to.equal(404);
  });

  it("reach PostgreSQL over TLS, and only under its own authority and name", async () => {
    const sessions = await postgres.sql(
      "SELECT DISTINCT ssl FROM pg_stat_ssl JOIN pg_stat_activity USING (pid) WHERE application_name = 'guildhall'",
    );
    expect(sessions).to.deep.equal([{ ssl: true }]);
    const at = filesIn({ right: siteCa().certificate, wrong: makeCa("Another CA").certificate });
    for (const databaseUrl of [
      `${postgres.url}?sslmode=verify-full&sslrootcert=${at("wrong")}`,
      `${postgres.url}?sslmode=require`,
      `${postgres.url.replace("127.0.0.1", "localhost")}?sslmode=verify-full&sslrootcert=${at("right")}`,
    ]) {
      const { status, stderr } = await guildhall(["serve", "--data", tempFolder(), "--database-url", databaseUrl]);
      expect(stderr).to.match(/^[^\n]*Cannot connect to PostgreSQL: .*come from the authority in sslrootcert\.\n$/);
      expect([status, stderr.includes(PASSWORD)]).to.deep.equal([2, false]);
    }
  });

  it("serve on while one is stopped, with a trail that verifies and logs that are all JSON", async () => {
    expect(await nodes[0]!.process.stop()).to.equal(0);
    const message = envelope(t.ada());
    expect(tally(await Promise.all(times(10, () => call(message))))).to.deep.equal({ permitted: 10 });
    expect(await nodes[1]!.operator.invoke("VerifyAudit", {})).to.include({ intact: true });
    for (const node of nodes) node.expectJsonLog();
  });
});

withPeers("the systemd unit", ["systemd-analyze"], () => {
  it("passes systemd-analyze verify without a remark", async () => {
    const unit = fillIn("guildhall.service", filesIn({}), { "/usr/local/bin/guildhall": MAIN });
    fs.chmodSync(unit, 0o644);
    const { stderr, ...rest } = await run("systemd-analyze", ["verify", unit]);
    // It reads the machine's other units too, and may have remarks on those.
    const remarks = stderr.split("\n").filter((line) => line && !/^\/(usr\/)?lib\/systemd\/system\//.test(line));
    expect({ ...rest, remarks }).to.deep.equal({ ok: true, stdout: "", remarks: [] });
  });
});
