import fs from "node:fs";
import { expect } from "chai";
import { tempFolder } from "../support/cleanup.js";
import { eventually, guildhall, start } from "../support/command.js";
import { envelope, SORT } from "../support/http.js";
import { newDatabase } from "../support/server.js";
import { makeVo } from "../support/vo.js";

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
});
