import { gzipSync } from "node:zlib";
import { expect } from "chai";
import { packRows } from "../../src/roster/packed-rows.js";
import type { RosterRow } from "../../src/roster/roster.js";
import { filesIn } from "../support/cleanup.js";
import { guildhall } from "../support/command.js";
import { refusal } from "../support/http.js";
import { makeCa } from "../support/pki.js";
import { north } from "../support/tokens.js";
import { ADA, BO, makeVo, MAX, type TestVo } from "../support/vo.js";

describe("importing members", () => {
  let t: TestVo;
  before(async () => void (t = await makeVo()));

  const send = async (rows: Omit<RosterRow, "line">[], more = {}) =>
    t.as(MAX).invoke("ImportMembers", {
      vo: t.vo,
      issuer: north().entityId,
      rows: await packRows(rows.map((row, index) => ({ line: index + 2, ...row }))),
      ...more,
    });
  const many = (name: string, length: number) =>
    Array.from({ length }, (_, n) => ({ id: `${name}${n}@north.example` }));
  const found = async (search: string) => (await t.operator.invoke("ListMembers", { vo: t.vo, search })).items;
  const lastRecord = async () =>
    (await t.operator.invoke("ListAuditRecords", { vo: t.vo, action: "ImportMembers" })).items[0]!;
  const command = (...args: string[]) => guildhall(["members", ...args, "--vo", t.vo, "--data", t.server.dataFolder]);

  it("rehearses, imports with a small answer and record, and changes nothing the second time", async () => {
    const rows = many("bulk", 1100);
    expect(await send(rows, { dryRun: true })).to.include({ imported: false, added: 1100 });
    expect(await found("bulk")).to.deep.equal([]);
    const report = await send(rows);
    expect(report).to.include({ imported: true, added: 1100 });
    expect(await found("bulk1099")).to.have.length(1);
    for (const each of [report, await lastRecord()]) expect(JSON.stringify(each).length).to.be.below(6000);
    expect(await send(rows)).to.deep.include({ added: 0, changed: 0, unchanged: 1100, changes: [] });
  });

  it("writes nothing if a row is bad, and names them all", async () => {
    const report = await send([
      ...many("none", 1100),
      { id: "none0@north.example" },
      { id: "" },
      { id: "a", email: "nowhere" },
      { id: "b", name: "nul\0" },
      { id: "c", issuer: "https://unknown.example" },
      { id: "d", expires: "soon" },
      ...many("role", 300).map((row) => ({ ...row, roles: ["absent"] })),
    ]);
    expect(report).to.deep.include({ imported: false, added: 0, badRows: 306, moreBadLines: "1302-1407", changes: [] });
    ["line 2 already", "id is missing", "e-mail address", "control", "not trusted", "date", "no role"].forEach(
      (text, n) => {
        expect(report.problems[n]!.line).to.equal(1102 + n);
        expect(report.problems[n]!.message).to.include(text);
      },
    );
    expect(await found("none")).to.deep.equal([]);
    expect(await lastRecord()).to.include({ outcome: "deny" });
  });

  it("lifts no suspension and no expiry, and keeps what the file leaves out", async () => {
    const expires = new Date("2040-01-01");
    await t.operator.invoke("UpdateMember", { vo: t.vo, id: ADA, expires });
    await t.operator.invoke("SuspendMember", { vo: t.vo, id: ADA, reason: "Laptop stolen" });
    const { warnings } = await send([{ id: ADA, name: "Ada" }, { id: MAX }]);
    expect(warnings.join()).to.include("Line 2: the member stays suspended");
    await send([ADA, "locked@north.example"].map((id) => ({ id, suspended: true })));
    expect((await found(ADA))[0]).to.deep.include({
      name: "Ada",
      suspended: "Laptop stolen",
      roles: ["researcher"],
      expires,
    });
    expect((await found(MAX))[0]).to.include({ manager: true });
    expect((await found("locked"))[0]).to.include({ status: "suspended" });
  });

  it("knows two spellings of one distinguished name", async () => {
    await t.operator.invoke("TrustIssuer", { vo: t.vo, entityId: "grid", authorities: [makeCa("CN=CA").certificate] });
    const { problems } = await send([{ id: "/O=Grid/CN=Kim" }, { id: "CN=Kim, O=Grid" }, { id: "kim" }], {
      issuer: "grid",
    });
    expect(problems.map(({ line }) => line)).to.deep.equal([3, 4]);
  });

  it("refuses a request that is wrong as a whole", async () => {
    const packed = (content: string | Buffer) => ({ rows: gzipSync(content).toString("base64") });
    for (const [code, more] of [
      ["not-found", { issuer: "https://unknown.example" }],
      ["request-invalid", { issuer: undefined }],
      ["request-invalid", { rows: "AAAA" }],
      ["request-invalid", packed('{"line":1,"id":"x","manager":true}')],
      ["too-large", packed(Buffer.alloc(2 ** 26 + 1))],
    ] as const) {
      expect((await refusal(send([{ id: "x" }], more))).code).to.equal(code);
    }
  });

  it("names the file's and the server's findings in one run of the command", async () => {
    const file = filesIn({ "a.csv": "id;roles;expires\ngood;;\nb;absent;\nc;;01/02/2030\n" })("a.csv");
    const { status, stderr } = await command("import", file, "--issuer", "local");
    expect(status).to.equal(2);
    expect(stderr).to.match(
      /Checking 3 rows[^]*a.csv:3: There is no role[^]*a.csv:4: .*ambiguous[^]*Nothing was imported/,
    );
    expect(await found("good")).to.deep.equal([]);
  });

  it("exports a file that imports again unchanged", async () => {
    const expires = new Date("2040-01-01T10:00:00.123Z");
    await t.operator.invoke("UpdateMember", {
      vo: t.vo,
      id: BO,
      name: '=HYPERLINK("x")',
      groups: ["a,b", "c/d"],
      expires,
    });
    const file = filesIn({})("out.csv");
    expect((await command("export", "--out", file)).status).to.equal(0);
    const report = (await command("import", file, "--json")).json();
    expect(report).to.deep.include({ imported: true, changes: [], warnings: [] });
    expect(report.unchanged).to.be.at.least(4);
  });
});
