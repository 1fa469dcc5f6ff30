// Files of members, and the VO document.
import assert from "node:assert/strict";
import { gzipSync } from "node:zlib";
import { VO_FILE } from "../../../src/cli/vo-schema.js";
import { readCell, readList, writeCell, writeList } from "../../../src/roster/cells.js";
import { checkRow } from "../../../src/roster/check-row.js";
import { readExpiry } from "../../../src/roster/dates.js";
import { unpackRows } from "../../../src/roster/packed-rows.js";
import { noting } from "../../../src/roster/problems.js";
import { readRoster } from "../../../src/roster/read-roster.js";
import { YamlFile } from "../../../src/settings/files.js";
import { parseDateTime } from "../../../src/xml/datatypes.js";
import { fill } from "../mutate-text.js";
import { KIB, MIB, type Target } from "../target.js";

const CSV =
  'id,Full name,E-mail,roles,groups,expires,status\r\nada@north.example,"Lovelace, ""Adá""",Ada <a@north.example>,a;b\\;c,g/h,31/01/2030 9:30 pm,active\r\n' +
  "'007,Bo,,,,never,suspended\r\n";
const LDIF =
  "version: 1\n\n# a comment\ndn: uid=ada,dc=example\nobjectClass: inetOrgPerson\nuid: ada\ncn:: QWTDoQ==\nmail: a@nor\n th.example\n" +
  "schacExpiryDate: 20300131120000Z\nuserAccountControl: 514\n\ndn: ou=x\nobjectClass: top\njpegPhoto:< urn:x\n\nresult: 0 Success\n";
const GRIDMAP =
  '# a comment\n"/DC=org/CN=Ada \\"A\\" \\xC3\\xA9" ada,.pool\n/O=Grid/CN=Bo bo # why\n"/vo/Role=x" .vo\n"CN=Cy,O=Grid" cy\n';
const VO = `vo: v
issuers:
  - { entityId: "urn:north", certificates: [north.pem], accept: [mail, { name: cn, values: a }], legacy: no }
roles: &roles
  - name: a
members:
  - &ada
    id: 007
    issuer: local
    expires: 2030-01-31
    name: ~
  - { <<: *ada, id: bo, roles: [a] }
services:
  - name: s
    timeoutSeconds: 5
    description: >
      Some text
policies:
  - { at: s, file: p.xml }
`;

/** A row that cannot be read is a refusal too: it is listed with its line. */
function readMembers(input: Buffer): boolean {
  const { rows, problems } = readRoster(input);
  for (const row of rows) noting(problems, row.line, () => checkRow(row, "local"));
  for (const { line } of [...rows, ...problems])
    assert(Number.isInteger(line) && line >= 1 && line <= input.length + 1);
  return problems.length === 0;
}

export const FILE_TARGETS: Record<string, Target> = {
  csv: {
    syntax: "text",
    seeds: [CSV, Buffer.from(CSV, "latin1"), Buffer.from("\ufeffsep=;\nTitle\nuid;Surname\nada;L\n", "utf16le")],
    maxBytes: MIB,
    pumped: [
      () => `id,name\n${fill(MIB, `${fill(60_000, "@")} x\n`)}`,
      () => `id,name${fill(16_000, ",")}\n${fill(256 * KIB, "a@north.example,b\n")}`,
      () => fill(512 * KIB, "\u2028"),
    ],
    read: readMembers,
  },
  ldif: { syntax: "text", seeds: [LDIF], maxBytes: MIB, read: readMembers },
  "grid-mapfile": { syntax: "text", seeds: [GRIDMAP], maxBytes: MIB, read: readMembers },
  "import-date": {
    syntax: "text",
    seeds: [
      "31 Jan 2030, 9:30:15 pm +01:00",
      "March 3rd, 2030",
      "13/1/2030",
      "20300131120000Z",
      "9999-12-31T23:00:00-00:00",
    ],
    maxBytes: 64 * KIB,
    read(input) {
      const expiry = readExpiry(input.toString());
      assert(expiry === null || parseDateTime(expiry) !== undefined, "The server would refuse it");
    },
  },
  "csv-cell": {
    syntax: "text",
    seeds: ["Ada; =1+1", "a\\;b, c|'d", "Total: 3"],
    maxBytes: 64 * KIB,
    read(input) {
      const text = input.toString();
      assert.equal(readCell(writeCell(text)), text);
      const names = readList(text);
      assert.deepEqual(
        readList(writeList(names.filter((name) => !name.includes("\n")))),
        names.filter((name) => !name.includes("\n")),
      );
      checkRow({ line: 1, id: text, roles: names }, "local");
    },
  },
  "packed-rows": {
    syntax: "text",
    seeds: [
      '{"line":2,"id":"ada","issuer":"urn:north","roles":["a"],"expires":"2030-01-31T00:00:00Z"}\n{"line":3,"id":"bo","expires":null,"suspended":true}\n',
      gzipSync('{"line":2,"id":"ada"}'),
    ],
    maxBytes: 4 * MIB,
    pumped: [
      () => Buffer.concat(Array<Buffer>(4000).fill(gzipSync(Buffer.alloc(MIB)))),
      () => `{"line":2,"id":"a","roles":[${fill(1_000_000, "0,")}0]}`,
    ],
    async read(input) {
      const rows = await unpackRows((input[0] === 0x1f ? input : gzipSync(input)).toString("base64"));
      for (const row of rows) checkRow(row, "local");
    },
  },
  // VoFile itself would go on to open the files and URLs that the document names.
  "vo-document": {
    syntax: "text",
    seeds: [VO, '{"vo": "v", "roles": [{"name": "a", "inherits": null}]}'],
    maxBytes: 256 * KIB,
    readsFiles: true,
    pumped: [
      () =>
        `a0: &a0 { k: v }\n${fill(1500, (index) => `a${index + 1}: &a${index + 1} { <<: [*a${index}, *a${index}] }\n`)}`,
      () => `vo: v\nmembers:\n- &m { id: a, issuer: b, roles: [${fill(60_000, "a,")}] }\n${fill(25_000, "- *m\n")}`,
      () => "vo: &a { <<: *a }",
      () => `vo: ${fill(20_000, "[")}`,
    ],
    read(input) {
      const file = new YamlFile("vo.yaml", input);
      const [issue] = VO_FILE.safeParse(file.value).error?.issues ?? [];
      if (issue) throw file.mistake(issue.path, issue.message);
    },
  },
};
