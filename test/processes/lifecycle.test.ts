import fs from "node:fs";
import path from "node:path";
import { expect } from "chai";
import { GuildhallClient } from "../../src/client/index.js";
import { readCard } from "../../src/store/data-folder.js";
import { freePort } from "../../src/store/ports.js";
import { filesIn, tempFolder } from "../support/cleanup.js";
import { eventually, guildhall, start } from "../support/command.js";
import { envelope, SEARCH, send } from "../support/http.js";
import { newDatabase, type TestServer } from "../support/server.js";
import { BO, makeVo } from "../support/vo.js";

async function serve(data: string, port: number, ...flags: string[]) {
  const command = start(["serve", "--data", data, "--port", String(port), ...flags]);
  await command.prints("Guildhall is at");
  const url = `http://127.0.0.1:${port}`;
  const operator = new GuildhallClient({ server: url, token: (await readCard(data))!.token });
  return { ...command, server: { url, address: url, operator } as TestServer };
}

const postmaster = (data: string) =>
  Number(fs.readFileSync(path.join(data, "postgres/data/postmaster.pid"), "utf8").split("\n")[0]);

describe("a server on its embedded PostgreSQL", () => {
  it("holds its folder, survives SIGKILL of itself and of PostgreSQL, and stops cleanly", async function () {
    this.timeout(120_000);
    // Under a mode-700 folder, and longer than a socket's path may be.
    const data = path.join(tempFolder(), "a folder with a long name".repeat(5));
    const port = await freePort();
    let running = await serve(data, port);
    const t = await makeVo(running.server);
    await t.operator.invoke("SuspendMember", { vo: t.vo, id: BO });
    const isWhole = async () => {
      await t.permits(envelope(t.ada()));
      await t.refuses("member-suspended", envelope(t.bo()));
    };

    const second = await guildhall(["serve", "--data", data, "--port", "0"]);
    expect([second.status, second.stderr.includes("Another server is running")]).to.deep.equal([2, true]);
    await isWhole();

    for (const withPostgres of [false, true]) {
      running.child.kill("SIGKILL");
      if (withPostgres) process.kill(postmaster(data), "SIGKILL");
      await running.ended;
      expect(await readCard(data)).to.equal(undefined);
      running = await serve(data, port);
      await isWhole();
    }

    const killed = postmaster(data);
    process.kill(killed, "SIGKILL");
    await eventually(async () => postmaster(data) !== killed && (await fetch(`${t.server.url}/readyz`)).ok);
    await isWhole();
    expect((await guildhall(["audit", "verify", "--data", data])).stdout).to.include("Intact");
    expect(await (await fetch(`${t.server.url}/metrics`)).text()).to.include(
      'guildhall_decisions_total{kind="call",outcome="permit",code=""} 2',
    );

    t.provider.respond = (...call) => {
      running.child.kill("SIGTERM");
      setTimeout(() => t.provider.answer(...call), 500);
    };
    await t.permits(envelope(t.ada()));
    const { status, stderr } = await running.ended;
    expect(status).to.equal(0);
    expect(stderr).not.to.match(/Assertion|postgres:\/\//);
    expect(fs.readdirSync(data).sort()).to.deep.equal(["postgres", "postgres.log", "postgres.password", "secret.key"]);
    expect(() => postmaster(data)).to.throw("ENOENT");
  });
});

describe("a server with workers", () => {
  it("serves from each, and replaces one that dies", async () => {
    const running = await serve(
      tempFolder(),
      await freePort(),
      "--workers",
      "2",
      "--database-url",
      await newDatabase(),
    );
    const t = await makeVo(running.server);
    for (let calls = 0; calls < 4; calls++) await t.permits(envelope(t.ada()));
    const workers = () =>
      [...running.output.stderr.matchAll(/"pid":(\d+).*Server listening/g)].map(([, pid]) => Number(pid));
    expect(workers()).to.have.length(2);
    process.kill(workers()[0]!, "SIGKILL");
    await eventually(() => workers().length === 3);
    await t.permits(envelope(t.ada()));
    running.child.kill("SIGTERM");
    expect((await running.ended).status).to.equal(0);
  });
});

describe("the demo", function () {
  this.timeout(180_000);
  it("shows a permit and a denial, prints a call that works, and runs again", async () => {
    const cwd = tempFolder();
    const demo = start(["demo", "--port", "0"], { cwd });
    await demo.prints("stays up");
    const { stdout } = demo.output;
    expect(stdout).to.match(/PERMITTED +bo@south.example calls search\/Search\n.*role external.*\n.*The Long Winter/);
    expect(stdout).to.match(/DENIED +bo@south.example calls search\/Sort\n.*needs the role researcher/);

    const [, file, url] = /curl .* @(\S+) (\S+)/.exec(stdout)!;
    const request = fs.readFileSync(path.join(cwd, file!));
    expect((await send(url!, request)).text).to.include("The Long Winter");
    const { endpoint } = (
      await guildhall(["services", "show", "search", "--vo", "greatplains", "--data", ".guildhall-demo", "--json"], {
        cwd,
      })
    ).json();
    expect([(await send(endpoint, envelope("", SEARCH))).code, (await send(endpoint, request)).code]).to.deep.equal([
      "token-missing",
      "signature-invalid",
    ]);

    const password = (text: string) => /with the password (\S+)/.exec(text)![1]!;
    const mia = new GuildhallClient({ server: new URL(url!).origin });
    await mia.login("mia", password(stdout));
    await mia.invoke("SuspendMember", { vo: "greatplains", id: BO });
    demo.child.kill("SIGINT");
    expect((await demo.ended).status).to.equal(0);

    const again = await guildhall(["demo", "--once", "--port", "0"], { cwd });
    expect([
      again.status,
      again.stdout.includes("PERMITTED"),
      password(again.stdout) === password(stdout),
    ]).to.deep.equal([0, true, false]);
  });

  it("keeps away from a folder that is not its own", async () => {
    expect((await guildhall(["demo", "--once", "--data", filesIn({ "secret.key": "" })()])).stderr).to.include(
      "not the demo's folder",
    );
  });
});
