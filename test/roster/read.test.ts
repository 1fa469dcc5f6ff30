import { expect } from "chai";
import { parse } from "csv-parse/sync";
import fc from "fast-check";
import iconv from "iconv-lite";
import { readExpiry } from "../../src/roster/dates.js";
import { readRoster } from "../../src/roster/read-roster.js";
import type { RosterOptions } from "../../src/roster/roster.js";
import { writeCsv } from "../../src/roster/write-csv.js";

const read = (file: string | Buffer, options?: RosterOptions) => readRoster(Buffer.from(file), options);
const people = (file: string | Buffer, options?: RosterOptions) => {
  const { rows, problems } = read(file, options);
  expect(problems).to.deep.equal([]);
  return JSON.parse(JSON.stringify(rows.map((row) => ({ ...row, line: undefined }))));
};
const badLines = (file: string) => read(file).problems.map(({ line }) => line);

describe("reading CSV", () => {
  const CSV = "id,name,email,roles,expires\nzoe@n.example,Zoë O’Neil,z@n.example,a|b,2030-01-31\nbo@n.example,Bo,,,\n";
  const PEOPLE = [
    {
      id: "zoe@n.example",
      name: "Zoë O’Neil",
      email: "z@n.example",
      roles: ["a", "b"],
      expires: "2030-01-31T00:00:00.000Z",
    },
    { id: "bo@n.example", name: "Bo", roles: [] },
  ];
  for (const [how, file] of Object.entries({
    "as it is": CSV,
    "with a mark and CRLF": `\ufeff${CSV.replaceAll("\n", "\r\n")}`,
    "with CR": CSV.replaceAll("\n", "\r"),
    "in UTF-16 with tabs": iconv.encode(CSV.replaceAll(",", "\t"), "utf-16le", { addBOM: true }),
    "in UTF-16 without a mark": iconv.encode(CSV, "utf-16be"),
    "in windows-1252": iconv.encode(CSV, "windows-1252"),
    "with sep=": `sep=;\n${CSV.replaceAll(",", ";")}`,
    "with a title and empty rows": `Members, by name\n,,,,\n\n${CSV}\n,,,,\n`,
    "with other headers": CSV.replace(/.*/, " User ID ,Full Name,E-mail,ROLE,Expiry date (UTC)"),
    "with padding": CSV.replaceAll(",", "\u00a0, "),
    "without the last empty cells": CSV.replace(",,,\n", "\n"),
    "with the header again": CSV.replace("bo@", "id,name,email,roles,expires\nbo@"),
  })) {
    it(`reads a file ${how}`, () => expect(people(file)).to.deep.equal(PEOPLE));
  }

  it("says that it took windows-1252, and refuses what is not that", () => {
    expect(read(iconv.encode(CSV, "windows-1252")).warnings[0]).to.match(/Line 2.*windows-1252.*Zoë/);
    const russian = iconv.encode("id,name\ni@n.example,Иван\n", "windows-1251");
    expect(() => read(russian)).to.throw("--encoding");
    expect(people(russian, { encoding: "windows-1251" })[0].name).to.equal("Иван");
    expect(() => read(Buffer.concat([Buffer.from(CSV), Buffer.from("x,Zoë,,,\n", "latin1")]))).to.throw("not UTF-8");
  });

  it("names each bad row by the line where it starts", () => {
    const rows = [
      'a,"two\nlines",',
      "b,Lovelace, Ada,2030-01-31",
      "c,,01/02/2030",
      "1.2E+11,,",
      "d,#REF!,",
      "Total,4,",
    ];
    expect(
      badLines(["Title", "id,name,expires", ...rows, "Made on Monday", 'e,"open,', "f,,"].join("\r\n")),
    ).to.deep.equal([5, 6, 7, 8, 9, 10, 11]);
    expect(badLines('id,note\na,"open\nb,"shut"\n')).to.deep.equal([2]);
    expect(badLines("id,name,expires\na@n.example,Cut of")).to.deep.equal([2]);
  });

  it("guesses no column", () => {
    expect(() => read("a@n.example,Ada\n")).to.throw("No header");
    expect(() => read("name,email\nAda,a@n.example\n")).to.throw("--id-from");
    expect(() => read("id,mail,e-mail address\n")).to.throw("could be the column email");
    expect(people("E-mail\na@n.example", { idFrom: "email" })).to.deep.equal([
      { id: "a@n.example", email: "a@n.example" },
    ]);
    expect(read("id,expirs\na,b\n").warnings).to.deep.equal(['These columns are not read: "expirs".']);
  });

  it("reads dates that have one meaning, and no others", () => {
    for (const text of [
      "2030/1/31",
      "31.01.2030",
      "1/31/2030 12:00 AM",
      "31-Jan-2030",
      "January 31st, 2030",
      "20300131",
    ])
      expect(readExpiry(text), text).to.equal("2030-01-31T00:00:00.000Z");
    expect(readExpiry("2030-01-31 14:30+0200")).to.equal("2030-01-31T12:30:00.000Z");
    expect(readExpiry("01/02/2030", "dmy")).to.equal("2030-02-01T00:00:00.000Z");
    expect(readExpiry("01/02/2030", "mdy")).to.equal("2030-01-02T00:00:00.000Z");
    expect(() => readExpiry("01/02/2030")).to.throw("ambiguous. Write 2030-02-01 or 2030-01-02");
    expect(() => readExpiry("31/01/30")).to.throw("century");
    expect(() => readExpiry("47514")).to.throw("day number");
    for (const text of ["2030-02-30", "2030-13-01", "soon", "2030"])
      expect(() => readExpiry(text)).to.throw("not a date");
  });
});

describe("reading LDIF", () => {
  it("unfolds, decodes and takes only people", () => {
    const ldif = `# a comment\n that is folded\nversion: 1\ndn: ou=people\nobjectClass: organizationalUnit\n
dn: uid=zoe\nobjectClass: eduPerson\nuid: zoe\neduPersonPrincipalName: zoe@\n n.example\ncn:: Wm/Dqw==\njpegPhoto:< file:///x\n
dn: uid=bo\nUID: bo\nmail:\nnsAccountLock: TRUE\nschacExpiryDate: 20300131120000Z\n\nsearch: 2\nresult: 0 Success\n`;
    expect(people(ldif, { scope: "n.example" })).to.deep.equal([
      { id: "zoe@n.example", name: "Zoë" },
      { id: "bo@n.example", expires: "2030-01-31T12:00:00.000Z", suspended: true },
    ]);
  });

  it("is not misled by spaces before a fold", () => {
    expect(people("dn: a \nuid: a \ncn: Bo \n  Long \n")).to.deep.equal([{ id: "a", name: "Bo Long" }]);
    expect(badLines("dn: a\nuid: a@ \n n.example\n")).to.deep.equal([1]);
  });

  it("names each bad entry, and quotes no password", () => {
    const ldif = `dn: a\nuid: a\ncn:< file:///x\n\ndn: b\nchangetype: delete\n\ndn: c\nobjectClass: person\nuserPassword hunter2\n
dn: d\nuid:: *\n\nresult: 4 Size limit exceeded\n`;
    expect(badLines(ldif)).to.deep.equal([3, 5, 8, 10, 13, 15]);
    expect(JSON.stringify(read(ldif))).not.to.include("hunter2");
  });
});

describe("reading grid-mapfiles", () => {
  it("reads quoting and escapes", () => {
    const file = ' # comment\n\t"/O=Grid/CN=Zo\\xC3\\xAB" zoe\r\n/O=Grid/CN=Bo\\ B .pool\n"/vo/Role=x" .pool\n';
    expect(people(file)).to.deep.equal([{ id: "CN=Zoë,O=Grid" }, { id: "CN=Bo B,O=Grid" }]);
  });

  it("names each bad line", () => {
    expect(badLines('"/O=Grid/CN=A a\n"/O=Grid/CN=B" b\n/O=My Grid/CN=C c\n"nobody" d\n')).to.deep.equal([1, 3, 4]);
  });
});

describe("writing CSV", () => {
  const member = { issuer: "local", roles: [], groups: [], status: "active" as const, unlisted: false };

  it("keeps cells as text", () => {
    const csv = writeCsv([{ ...member, id: "007", name: "=1+1;@SUM(A1)", roles: ["-x"] }]);
    expect(parse(csv)[1]).to.deep.equal(["'007", "'=1+1;'@SUM(A1)", "", "'-x", "", "", "local", "active"]);
  });

  it("writes no formula, and reads back what it wrote", () => {
    const pieces = fc.constantFrom(..."=+-@'\";,|\\# \u00a0\u200b0Eaë".split(""), "Total", "id", "N/A", "true");
    const text = fc.string({ unit: pieces, minLength: 1, maxLength: 6 }).filter((each) => !/^ | $/.test(each));
    fc.assert(
      fc.property(text, text, fc.array(text, { maxLength: 3 }), (id, name, roles) => {
        const csv = writeCsv([{ ...member, id, name, roles }]);
        for (const cell of parse(csv)[1]!) expect(cell).not.to.match(/(^|;)\s*[=+@-]/);
        expect(people(csv)).to.deep.equal([{ id, name, roles, groups: [], issuer: "local" }]);
      }),
      { numRuns: 3000 },
    );
  });
});
