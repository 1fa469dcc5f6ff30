import fs from "node:fs";
import { expect } from "chai";
import { filesIn, tempFolder } from "../support/cleanup.js";
import { eventually, guildhall, start } from "../support/command.js";
import { envelope, refusal, SORT } from "../support/http.js";
import { newDatabase, PASSWORD, unique } from "../support/server.js";
import { makeVo, MAX } from "../support/vo.js";

const BOOKS_WSDL = fs.readFileSync("examples/books/books.wsdl", "utf8");

describe("a newcomer's first commands", () => {
  it("wait for a server that is starting", async () => {
    const data = tempFolder();
    start(["serve", "--data", data, "--port", "0", "--database-url", await newDatabase()]);
    await eventually(() => fs.readdirSync(data).length > 0);
    expect(await guildhall(["vos", "list", "--data", data])).to.include({ status: 0, stdout: "None.\n" });
  });

  it("take a service's endpoint from a WSDL that its own server gave", async () => {
    const t = await makeVo();
    const register = (address: string) => {
      t.provider.respond = (_request, response) => void response.end(BOOKS_WSDL.replace(/http:..127[^"]*/, address));
      const flags = ["--wsdl", `${t.provider.url}?wsdl`, "--vo", t.vo, "--data", t.server.dataFolder];
      return guildhall(["services", "register", "books", ...flags]);
    };
    expect((await register("http://elsewhere.test/books")).stderr).to.include('names "http://elsewhere.test/books"');
    expect((await register(t.provider.url)).stdout).to.include(`endpoint: "${t.provider.url}"`);
    await register(`${t.provider.url}/moved`);
    expect(await t.operator.invoke("GetService", { vo: t.vo, name: "books" })).to.include({ endpoint: t.provider.url });
  });

  it("open a service to roles with no XML", async () => {
    const t = await makeVo();
    const attach = (...more: string[]) =>
      guildhall(["policy", "attach", "search/Sort", "--force", ...more, "--vo", t.vo, "--data", t.server.dataFolder]);
    const mistakes = await Promise.all([attach(), attach("--role="), attach("p.xml", "--role=external")]);
    for (const { stderr } of mistakes) expect(stderr).to.include("Give either");
    await t.refuses("policy-denied", envelope(t.bo(), SORT));
    expect(await attach("--role", "researcher,external")).to.include({ status: 0 });
    await t.permits(envelope(t.bo(), SORT));
  });

  it("add a local account as a member without naming its issuer, for the operator only", async () => {
    const t = await makeVo();
    const id = unique("kim");
    await t.operator.invoke("CreateAccount", { username: id, password: PASSWORD });
    const add = (...flags: string[]) => guildhall(["members", "add", id, "--vo", t.vo, ...flags]);
    const token = filesIn({ "max.xml": t.token(MAX) })("max.xml");
    expect((await add("--server", t.server.url, "--token", token)).stderr).to.include("No trusted issuer fits");
    const { stdout, stderr } = await add("--data", t.server.dataFolder);
    expect(stdout).to.include('issuer: "local"');
    expect(stderr).to.include("is the local account");
  });

  it("suspend and ban no local namesake of someone whose issuer they left out", async () => {
    const { vo, operator } = await makeVo();
    const id = unique("kim");
    await operator.invoke("ApplyVo", { vo, admissions: [{ attribute: "o", value: "South", roles: ["external"] }] });
    await operator.invoke("CreateAccount", { username: id, password: PASSWORD });
    await refusal(operator.invoke("SuspendMember", { vo, id }), "request-invalid");
    await refusal(operator.invoke("BanMember", { vo, id, provider: "library", reason: "Abuse" }), "request-invalid");
  });

  it("keep their files from the demo", async () => {
    const at = filesIn({ demo: "my script" });
    expect((await guildhall(["demo", "--once", "--data", at()])).stderr).to.include("not the demo's folder");
    expect(fs.readFileSync(at("demo"), "utf8")).to.equal("my script");
  });

  it("stay in the VO that GUILDHALL_VO names, where they could also act on the installation", async () => {
    const { vo, operator, server } = await makeVo();
    const run = (line: string) =>
      guildhall(line.split(" "), { env: { GUILDHALL_VO: vo, GUILDHALL_DATA: server.dataFolder } });
    const [attached, issuers] = await Promise.all([run("policy attach / --role external"), run("issuers list")]);
    expect(attached.status, attached.stderr).to.equal(0);
    expect((await operator.invoke("ListPolicies", { vo, at: "/" })).items).to.have.length(1);
    expect(issuers.stdout).to.include("north.example");
    expect((await run("audit verify")).stdout).to.include(`records of the VO ${vo} `);
    const deleted = "24a6a03e-5add-42c3-9121-741dc89cc68a";
    expect((await run(`audit verify --deleted-vo ${deleted}`)).stdout).to.include(`of the VO ${deleted} `);
  });

  it("send an invitation's code to no other server, unless told to", async () => {
    const t = await makeVo();
    const link = `https://elsewhere.test/vo/${t.vo}/join#c0de`;
    const { status, stderr } = await guildhall(["invitations", "accept", link], {
      env: { GUILDHALL_SERVER: t.provider.url },
    });
    expect(stderr).to.include("add --server https://elsewhere.test ");
    expect([status, t.provider.calls.length]).to.deep.equal([2, 0]);
  });

  it("learn how a service gets the WSDL that their toolkit asks for", async () => {
    const reply = await fetch(`${(await makeVo()).audience}/services/search?wsdl`);
    expect(await reply.text()).to.include("services register --wsdl");
  });
});
