import fs from "node:fs";
import { expect } from "chai";
import { GuildhallClient } from "../../src/client/index.js";
import { filesIn, tempFolder } from "../support/cleanup.js";
import { eventually, guildhall } from "../support/command.js";
import { envelope, refusal, send } from "../support/http.js";
import { serverProcess, shutDatabase } from "../support/process.js";
import { newDatabase, query, unique } from "../support/server.js";
import { impostor } from "../support/tokens.js";
import { ADA, makeVo } from "../support/vo.js";

describe("the log", () => {
  it("is JSON, gives each failure's decision, and holds no secret even at debug level", async function () {
    this.timeout(120_000);
    const { server, child, ended } = await serverProcess("--log-level", "debug", "--workers", "2");
    const t = await makeVo(server);
    const { vo, operator } = t;
    const [password, wrong, forProvider, inHeader, inQuery] = ["a", "b", "c", "d", "e"].map((each) =>
      unique(`long-secret-${each}`),
    ) as [string, string, string, string, string];

    await operator.invoke("CreateAccount", { username: "kim", password });
    const kim = new GuildhallClient({ server: server.address });
    await refusal(kim.login("kim", wrong), "login-failed");
    // As when a password is typed in place of the name.
    await refusal(kim.login(wrong, password), "login-failed");
    await kim.login("kim", password);
    await kim.invoke("WhoAmI", {});

    const credentials = { basic: { username: "vo", password: forProvider } };
    await operator.invoke("RegisterService", { vo, name: "search", endpoint: t.provider.url, credentials });
    const { token: feedToken } = await operator.invoke("IssueFeedToken", { vo });
    const feed = () =>
      fetch(`${t.audience}/scim/v2/Users?access_token=${inQuery}`, {
        headers: { authorization: `Bearer ${feedToken}` },
      }).then(({ status }) => status);
    expect(await feed()).not.to.be.oneOf([401, 404]);
    const [token, forged] = [t.ada(), impostor().token(ADA, t.audience)];
    const call = () => t.call(envelope(token), { authorization: `Bearer ${inHeader}`, cookie: `id=${inHeader}` });
    expect((await call()).status).to.equal(200);
    await t.refuses("signature-invalid", envelope(forged));
    await t.refuses("xml-invalid", envelope(token).slice(0, -20));
    await send(`${server.address}/nowhere?token=${inQuery}`, envelope(token));
    await send(`${server.address}/vo/%zz/services/search?token=${inQuery}`, envelope(token));
    await t.call(envelope(token), { "content-type": `;;${inHeader}` });

    const failures: [code: string | undefined, decisionId: unknown][] = [];
    const fails = async () => {
      const { code, text } = await call();
      failures.push([code, /<gh:decisionId>(.*?)</.exec(text)?.[1]]);
    };
    // A provider that echoes what it was sent, as error pages do.
    t.provider.respond = (request, reply, body) =>
      void reply.writeHead(500, { "content-type": "text/html" }).end(`${request.headers.authorization} ${body}`);
    await fails();
    const outbound = t.provider.last().text;
    t.provider.stop();
    await eventually(async () => (await call()).code === "provider-unreachable");
    await fails();

    // PostgreSQL's error for a row that it refuses quotes the row.
    await query(server.databaseUrl, "ALTER TABLE account ADD CHECK (false) NOT VALID");
    const refused = await refusal(operator.invoke("UpdateAccount", { username: "kim", password: wrong }));
    failures.push([refused.code, refused.details.decisionId]);
    const [{ password_hash: hash }] = await query(server.databaseUrl, "SELECT * FROM account WHERE username = 'kim'");
    const open = await shutDatabase(server.databaseUrl);
    await fails();
    await refusal(kim.login("kim", password), "unavailable");
    await feed();
    await fetch(`${server.address}/readyz`);
    await open();
    child.kill("SIGTERM");

    const { stdout, stderr } = await ended;
    const lines = stderr
      .trimEnd()
      .split("\n")
      .map((line) => JSON.parse(line));
    for (const line of lines) expect(line).to.include.keys("level", "time", "pid", "msg");
    expect(failures.map(([code]) => code)).to.deep.equal([
      "provider-failed",
      "provider-unreachable",
      "unavailable",
      "unavailable",
    ]);
    const logged = lines.filter(({ level }) => level >= 40).map(({ code, decisionId }) => [code, decisionId]);
    expect(logged).to.include.deep.members(failures);
    for (const [, decisionId] of failures) expect(decisionId).to.match(/^[0-9a-f-]{36}$/);

    const signatureIn = (xml: string) => /SignatureValue>\s*([^<\s]{40})/.exec(xml)![1]!;
    const secrets = {
      ...{ password, wrong, forProvider, inHeader, inQuery, feedToken, hash: hash.slice(0, 12) },
      basic: Buffer.from(`vo:${forProvider}`).toString("base64"),
      database: new URL(server.databaseUrl).password,
      key: fs.readFileSync(`${server.dataFolder}/secret.key`, "utf8").trim(),
      ...[token, forged, outbound, server.operatorToken].map(signatureIn),
    };
    for (const [name, secret] of Object.entries(secrets)) expect(stdout + stderr, name).not.to.include(secret);
    expect(stdout + stderr).not.to.match(/PRIVATE KEY|SignatureValue|<\w+:Assertion/);
  });

  it("has a library's warning as JSON, and no password when a start fails", async () => {
    // The tests' PostgreSQL has no TLS.
    const url = `${await newDatabase()}?sslmode=require`;
    const library = filesIn({ "library.cjs": 'process.once("beforeExit", () => process.emitWarning("Too old"));' });
    const { status, stderr } = await guildhall(
      ["serve", "--data", tempFolder(), "--port", "0", "--database-url", url],
      {
        env: { NODE_OPTIONS: `--require ${library("library.cjs")}` },
      },
    );
    const [refusal, warning] = stderr.trimEnd().split("\n");
    expect([status, refusal.includes("Cannot connect to PostgreSQL")]).to.deep.equal([2, true]);
    expect(JSON.parse(warning).msg).to.equal("Too old");
    expect(stderr).not.to.include(new URL(url).password);
  });
});
