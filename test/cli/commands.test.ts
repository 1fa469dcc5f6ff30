import fs from "node:fs";
import type { Command } from "commander";
import { expect } from "chai";
import { createProgram } from "../../src/cli/program.js";
import { filesIn, tempFolder } from "../support/cleanup.js";
import { guildhall } from "../support/command.js";
import { envelope, SEARCH, SORT } from "../support/http.js";
import { PASSWORD, unique } from "../support/server.js";
import { north } from "../support/tokens.js";
import { ADA, BO, makeVo, policy, role, type TestVo } from "../support/vo.js";

describe("the command", () => {
  let t: TestVo;
  beforeEach(async () => (t = await makeVo()));
  const operate = (args: string, input = "") =>
    guildhall([...args.split(" "), "--data", t.server.dataFolder], { input, env: { GUILDHALL_VO: t.vo } });
  async function succeeds(args: string, input = "") {
    const result = await operate(args, input);
    expect(result.status, `${args}: ${result.stderr}`).to.equal(0);
    return result;
  }

  it("has an example in the help of every command", () => {
    const leaves = (command: Command): Command[] =>
      command.commands.length > 0 ? command.commands.flatMap(leaves) : [command];
    for (const command of leaves(createProgram("0"))) {
      let help = "";
      command.configureOutput({ writeOut: (text) => (help += text) }).outputHelp();
      expect(help).to.match(new RegExp(`Examples?:\\n  guildhall ([\\w-]+ )?${command.name()}`));
    }
  });

  it("manages members, and lists all of them as JSON", async () => {
    const many = Array.from({ length: 1200 }, (_, i) => ({ id: `m${i}`, issuer: north().entityId }));
    await t.operator.invoke("ApplyVo", { vo: t.vo, members: many });
    expect((await succeeds("members list --json")).json()).to.have.length(1204);
    await succeeds("members add cy@north.example --role external,researcher --name Cy\u009b2J --expires 2040-01-31");
    await succeeds("members suspend cy@north.example --reason Away");
    expect((await succeeds("members list --status suspended")).stdout).to.match(
      /^ID +NAME +STATUS.*\ncy@north.example +Cy\ufffd2J +suspended +external, researcher/,
    );
    await succeeds("members restore cy@north.example");
    await succeeds("members update cy@north.example --expires= --role external");
    expect((await succeeds("members show cy@north.example --json")).json())
      .to.deep.include({ status: "active", roles: ["external"] })
      .and.not.have.property("expires");
    await succeeds("members remove cy@north.example");
    expect(await operate("members remove cy@north.example")).to.include({ status: 1 });
  });

  it("sets up a VO piece by piece", async () => {
    const file = filesIn({ "north.pem": north().keys.certificate, "p.xml": policy(role("guest")) });
    await t.operator.invoke("DeleteVo", { vo: t.vo });
    await succeeds(`vos create ${t.vo}`);
    await Promise.all([
      succeeds(`issuers trust ${north().entityId} --cert ${file("north.pem")} --scope north.example --vo ${t.vo}`),
      succeeds("roles define guest"),
      succeeds("endpoints allow https://books.example/ --provider library"),
      succeeds(`services register search --endpoint ${t.provider.url} --basic-user vo`, `${PASSWORD}\n`),
    ]);
    await Promise.all([
      succeeds(`members add ${ADA} --role guest`),
      succeeds(`policy attach search ${file("p.xml")} --vo ${t.vo}`),
    ]);
    await t.permits(envelope(t.ada()));
    const LISTS = {
      "vos list": t.vo,
      "roles list": "guest",
      "endpoints list": "library",
      "services list": `${t.audience}/services/search`,
      "services show search": "basic",
      "policy effective search/Sort": role("guest"),
      [`policy list --vo ${t.vo}`]: "# search",
      [`issuers list --vo ${t.vo}`]: "north.example",
      [`audit list --kind call --vo ${t.vo}`]: "is met by the role guest",
      [`audit verify --vo ${t.vo}`]: "Intact",
    };
    await Promise.all(
      Object.entries(LISTS).map(async ([args, words]) => expect((await succeeds(args)).stdout).to.include(words)),
    );
    await succeeds(`policy detach search --vo ${t.vo}`);
    await t.refuses("no-policy", envelope(t.ada()));
    expect((await operate(`vos delete ${t.vo}`)).stderr).to.include("--yes");
  });

  it("logs in, calls and logs out", async () => {
    const username = unique("kim");
    await succeeds(`accounts create ${username}`, `${PASSWORD}\n`);
    await t.operator.invoke("AddMember", { vo: t.vo, id: username, issuer: "local", roles: ["external"] });
    const env = { XDG_CONFIG_HOME: tempFolder(), GUILDHALL_VO: t.vo };
    const run = (args: string[], input = "") => guildhall(args, { env, input });
    const login = ["login", username, "--server", t.server.url];
    expect((await run(login, "wrong password\n")).status).to.equal(3);
    expect((await run(login, `${PASSWORD}\r\n`)).stdout).to.include(`as ${username}`);
    expect(fs.statSync(`${env.XDG_CONFIG_HOME}/guildhall/logins.json`).mode & 0o777).to.equal(0o600);

    const [called, denied, forbidden, token] = await Promise.all([
      run(["call", "search", "-", "--soap12"], envelope("")),
      run(["call", "search", SORT]),
      run(["members", "list", "--json"]),
      run(["token", "get", "--vo", t.vo]),
    ]);
    expect(called).to.include({ status: 0, stdout: "<Found>provider-answered</Found>\n" });
    expect([denied.status, forbidden.status]).to.deep.equal([4, 4]);
    expect(denied.stderr).to.match(
      /needs the role researcher\. Ask a manager of the VO\.\n\(policy-denied, decision [0-9a-f-]{36}\)/,
    );
    expect(JSON.parse(forbidden.stderr).error.code).to.equal("permission-denied");
    await t.permits(envelope(token.stdout));

    await run(["logout"]);
    await t.refuses("token-cancelled", envelope(token.stdout));
    const after = await run(["call", "search", SEARCH, "--server", t.server.url]);
    expect([after.status, after.stderr.includes("guildhall login")]).to.deep.equal([3, true]);
  });

  it("uses an institution's token, as XML or base64", async () => {
    const file = filesIn({
      "bo.xml": t.bo(),
      "bo.b64": Buffer.from(`<Response>${t.bo()}</Response>`).toString("base64"),
    });
    const env = { XDG_CONFIG_HOME: tempFolder() };
    expect(
      (await guildhall(["login", "--token", file("bo.b64"), "--vo", t.vo, "--server", t.server.url], { env })).stdout,
    ).to.include(BO);
    expect((await guildhall(["call", "search", SEARCH, "--vo", t.vo], { env })).status).to.equal(0);
    expect(await operate(`authorize search Sort ${file("bo.xml")}`)).to.include({ status: 4 });
  });

  it("says what to do next, with an exit code for each kind of failure", async () => {
    const CASES: [string[], number, string][] = [
      [["members", "list"], 2, "--vo"],
      [["membrs"], 2, "Did you mean members?"],
      [["members", "list", "--vo", "x"], 2, "--server URL"],
      [["members", "list", "--vo", "x", "--data", tempFolder()], 5, "guildhall serve --data"],
      [["login", "kim", "--server", "http://vo.example.org"], 5, "neither https nor on this machine"],
      [["whoami", "--server", t.provider.url.replace("books", "")], 5, "Guildhall's address"],
    ];
    t.provider.respond = (_request, response) => void response.end("Hello");
    const results = await Promise.all(
      CASES.map(([args]) => guildhall(args, { env: { XDG_CONFIG_HOME: tempFolder() } })),
    );
    results.forEach(({ status, stderr }, index) => {
      expect(stderr).to.include(CASES[index]![2]);
      expect(status, stderr).to.equal(CASES[index]![1]);
    });
  });
});
