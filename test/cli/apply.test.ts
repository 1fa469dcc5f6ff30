import { X509Certificate } from "node:crypto";
import fs from "node:fs";
import { expect } from "chai";
import { VoFile, writeVoFile } from "../../src/cli/vo-file.js";
import { BOOKS_WSDL } from "../../src/demo/books-wsdl.js";
import { filesIn } from "../support/cleanup.js";
import { guildhall } from "../support/command.js";
import { refusal, startProvider } from "../support/http.js";
import { PASSWORD, sharedServer, type TestServer, unique } from "../support/server.js";
import { north } from "../support/tokens.js";
import { makeVo, MAX, policy, role } from "../support/vo.js";

const DOCUMENT = `vo: NAME
issuers:
  - entityId: https://idp.north.example/idp
    certificates: [keys/north.pem]
    scopes: [north.example]
roles:
  - name: researcher
    inherits: [external]
  - name: external
members:
  - id: ada@north.example
    issuer: https://idp.north.example/idp
    name: Adá
    roles: [researcher]
    manager: true
    expires: 2040-01-31
  - id: 007
    issuer: local
services:
  - name: search
    endpoint: http://127.0.0.1:9/search
    wsdl: books.wsdl
    credentials:
      basic: { username: vo, passwordFile: password.txt }
policies:
  - { at: search, file: search.xml }
  - { at: search/Sort, file: sort.xml }
`;

describe("VO documents", () => {
  let server: TestServer;
  let vo: string;
  before(async () => (server = await sharedServer()));
  beforeEach(() => (vo = unique("vo")));

  const write = (edit: (text: string) => string | Buffer = (text) => text, files = {}) =>
    filesIn({
      "vo.yaml": edit(DOCUMENT.replace("NAME", vo)),
      "keys/north.pem": north().keys.certificate,
      "books.wsdl": BOOKS_WSDL,
      "password.txt": `${PASSWORD}\n`,
      "search.xml": `<?xml version="1.0"?>\n${policy(`\n  <!-- é -->\n  ${role("external")}\n`)}\n`,
      "sort.xml": policy(role("researcher")),
      ...files,
    })("vo.yaml");
  const run = (...args: string[]) => guildhall([...args, "--data", server.dataFolder]);
  async function apply(name: string, flags = {}) {
    const file = new VoFile(name);
    return server.operator
      .invoke("ApplyVo", { ...(await file.read()), ...flags })
      .catch((error) => Promise.reject(file.locate(error)));
  }
  const summary = async (...args: Parameters<typeof apply>) =>
    (await apply(...args)).changes.map(({ action, kind, name }) => `${action} ${kind} ${name}`);
  const exported = () => server.operator.invoke("ExportVo", { vo });

  it("apply once, and what export prints applies again with no change, or makes a twin", async () => {
    expect((await run("apply", write())).stdout)
      .to.include("added member 007")
      .and.not.include(PASSWORD);
    await server.operator.invoke("SuspendMember", { vo, id: "007", reason: "yes: no # 1" });
    await server.operator.invoke("AllowEndpoint", { vo, url: "https://books.example/", networks: ["10.0.0.0/8"] });
    expect(await summary(write())).to.deep.equal([]);
    for (const flags of [[], ["--json"]]) {
      const { stdout } = await run("export", "--vo", vo, ...flags);
      expect((await run("apply", filesIn({ "out.yaml": stdout })("out.yaml"), "--prune")).stdout).to.equal(
        "No changes.\n",
      );
      await apply(filesIn({ "twin.yaml": stdout.replace(vo, `${vo}2`) })("twin.yaml"));
      expect({ ...(await server.operator.invoke("ExportVo", { vo: `${vo}2` })), vo }).to.deep.equal(await exported());
    }
  });

  it("change nothing in a dry run", async () => {
    expect((await run("apply", write(), "--dry-run", "--json")).json().changes).to.have.length(9);
    await refusal(exported(), "not-found");
  });

  it("remove nothing without --prune, and lift no suspension with it", async () => {
    await apply(write());
    await server.operator.invoke("SuspendMember", { vo, id: "ada@north.example" });
    const less = write((text) =>
      text
        .replace(/ {2}- id: 007\n.*\n/, "")
        .replace(/.*Sort.*\n/, "")
        .replace("    manager: true\n", ""),
    );
    expect(await apply(less)).to.deep.equal({
      changes: [],
      warnings: ["ada@north.example keeps manager: true, which the document leaves out."],
    });
    expect(await summary(less, { prune: true })).to.deep.equal([
      "changed member ada@north.example",
      "removed policy search/Sort",
      "removed member 007",
    ]);
    expect((await exported()).members![0]).to.have.property("suspended");
    await apply(
      write(() => `vo: ${vo}`),
      { prune: true },
    );
    expect(await exported()).to.deep.equal({ vo });
  });

  it("are all or nothing", async () => {
    await apply(write());
    const before = await exported();
    await refusal(apply(write((text) => text.replace("Adá", "Changed").replace("search/Sort", "serach/Sort"))));
    expect(await exported()).to.deep.equal(before);
  });

  const MISTAKES: [string, string, string, number, string][] = [
    ["broken YAML", "  - name: external", "\t- name: external", 9, "Tabs"],
    ["an unknown key", "    roles:", "    role:", 14, "members[0].role is not a key"],
    ["a missing key", "    issuer: local\n", "", 17, "members[1].issuer is missing"],
    ["a repeated key", "    manager: true", "    name: Other", 15, "unique"],
    ["a bad flag", "manager: true", "manager: maybe", 15, "true or false"],
    ["an ambiguous date", "2040-01-31", "01/02/2040", 16, "2030-01-31"],
    ["a missing file", "keys/north.pem", "gone.pem", 4, "no such file"],
    ["a file that is no certificate", "keys/north.pem", "sort.xml", 4, "not an X.509 certificate"],
    ["an unknown role", "roles: [researcher]", "roles: [reseacher]", 14, 'no role "reseacher"'],
    ["a cycle", "  - name: external", "  - { name: external, inherits: researcher }", 8, "inherit itself"],
    ["an untrusted issuer", "issuer: local", "issuer: https://idp.east.example", 18, "not trusted"],
    ["a bad name", "name: search", "name: my search", 20, "letters, digits"],
    ["a bad endpoint", "http://127.0.0.1:9", "ftp://127.0.0.1:9", 21, "http or https"],
    ["a repeated entry", "at: search/Sort", "at: search", 27, "listed twice"],
    ["an unknown operation", "search/Sort", "search/Order", 27, "no operation"],
  ];
  for (const [name, from, to, line, words] of MISTAKES) {
    it(`report ${name} by file and line`, async () => {
      const file = write((text) => text.replace(from, to));
      expect((await refusal(async () => apply(file))).message)
        .to.include(`${file}:${line}: `)
        .and.include(words);
    });
  }

  it("report a mistake in a policy by that file's line too, with exit code 2", async () => {
    const { status, stderr } = await run("apply", write(undefined, { "sort.xml": policy("\n\n<vo:Rol/>") }));
    expect(status).to.equal(2);
    expect(stderr).to.match(/vo\.yaml:27: .*sort\.xml:3: The assertion .*Rol.* cannot be enforced/);
  });

  it("read the same however they and their files were saved", async () => {
    const clean = write();
    await apply(clean);
    const read = (name: string) => fs.readFileSync(clean.replace("vo.yaml", name), "utf8");
    const SAVED = [
      (text: string) => `\ufeff${text.replace(/\r?\n/g, "\r\n")}`,
      (text: string) => Buffer.from(`\ufeff${text}`, "utf16le"),
      (text: string) => Buffer.from(`\ufeff${text}`, "utf16le").swap16(),
      (text: string) => `\n${text}\n\n`,
    ];
    for (const save of SAVED) {
      const files = Object.fromEntries(["keys/north.pem", "search.xml"].map((name) => [name, save(read(name))]));
      expect(await summary(write(save, files)), String(save)).to.deep.equal([]);
    }
    const files = {
      "keys/north.pem": new X509Certificate(north().keys.certificate).raw,
      "search.xml": Buffer.from(read("search.xml").replace("?>", ' encoding="ISO-8859-1"?>'), "latin1"),
    };
    expect(await summary(write((text) => text.replace("keys/", "keys\\"), files))).to.deep.equal([]);
    expect((await refusal(async () => apply(write((text) => Buffer.from(text, "latin1"))))).message).to.match(
      /vo\.yaml:13: .*UTF-8/,
    );
  });

  it("take a WSDL from a URL, with imports from that server only", async () => {
    const provider = await startProvider();
    const importing = (location: string) =>
      BOOKS_WSDL.replace("<xs:complexType", `<xs:include schemaLocation="${location}"/>$&`);
    const fromUrl = write((text) => text.replace("books.wsdl", `${provider.url}?wsdl`));
    provider.respond = ({ url }, response) =>
      void response.end(
        url!.endsWith("wsdl") ? importing("books?xsd=1") : '<schema xmlns="http://www.w3.org/2001/XMLSchema"/>',
      );
    await apply(fromUrl);
    expect((await exported()).services![0]!.wsdl).to.have.length(2);
    const elsewhere = await startProvider();
    provider.respond = (_request, response) => void response.end(importing(elsewhere.url));
    expect((await refusal(apply(fromUrl))).message).to.include("is not fetched");
    expect(elsewhere.calls).to.have.length(0);
  });

  it("hold the usage policy and the RADIUS servers, which only the operator changes", async () => {
    const more = `usagePolicy: { file: aup.txt, days: 30 }
radiusServers:
  - { name: campus, realms: [north.example], tariff: { currency: EUR, perMinute: 0.01 } }
`;
    const text = "Be kind.\u202e\r\nPlease.\n\n";
    const { changes, warnings } = await apply(write((document) => document + more, { "aup.txt": text }));
    expect(changes.map(({ kind }) => kind)).to.include.members(["usage policy", "RADIUS server"]);
    expect(warnings.join()).to.include("--new-secret");
    const document = await exported();
    expect(document.usagePolicy).to.deep.equal({ text });
    expect(await summary(filesIn({ "vo.yaml": writeVoFile(document) })("vo.yaml"), { prune: true })).to.deep.equal([]);
    const withText = (aup: string) => summary(write((each) => each + more, { "aup.txt": aup }));
    expect(await withText("Be kind.\u202e \nPlease.")).to.deep.equal([]);
    expect(await withText("Be kind.\u202e\nPlease!")).to.have.length(1);

    const t = await makeVo();
    const radiusServers = [{ name: "campus" }];
    await refusal(t.as(MAX).invoke("ApplyVo", { vo: t.vo, radiusServers }), "permission-denied");
    await t.operator.invoke("ApplyVo", { vo: t.vo, radiusServers });
    const { radiusServers: kept, ...rest } = await t.as(MAX).invoke("ExportVo", { vo: t.vo });
    expect(kept).to.deep.equal(radiusServers);
    expect((await t.as(MAX).invoke("ApplyVo", { ...rest, prune: true })).changes).to.deep.equal([]);
    expect((await t.operator.invoke("ApplyVo", { ...rest, prune: true })).changes).to.have.length(1);
  });
});
