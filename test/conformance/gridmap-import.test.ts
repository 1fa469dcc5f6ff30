import fs from "node:fs";
import { expect } from "chai";
import { readMappings } from "../../src/roster/read-gridmap.js";
import { readRoster } from "../../src/roster/read-roster.js";
import { dnId } from "../../src/x509/dn.js";
import { dataPath, withData } from "../support/outside.js";

const PEOPLE = "/DC=org/DC=doegrids/OU=People";
const D = dnId(`${PEOPLE}/UID=328453245/Email=john@doe.com/E=john@doe.com`);
const ACCOUNTS = ["jdoe", "john_doe", "doeJohn"];

const bytes = (file: string) => fs.readFileSync(dataPath("gridmap", file));
const mappings = (file: string) => readMappings(bytes(file).toString(), []);
const accountsOf = (file: string, dn = D) => mappings(file).find(({ key }) => key === dn)?.accounts ?? [];
const holdersOf = (file: string, account: string) =>
  mappings(file).flatMap(({ key, accounts }) => (accounts.includes(account) ? [key] : []));

withData("importing public grid-mapfiles and LDIF", "gridmap", () => {
  const OTHER = dnId(`${PEOPLE}/UID=328453245/Email=jdoe@doe.com/E=jdoe@doe.com`);
  const MEMBERS = {
    "globus/grid-mapfile": [D],
    "globus/gridmap.blank_line": [dnId(`${PEOPLE}/UID=1/Email=jane@doe.com`), D],
    "globus/gridmap.empty": [],
    "globus/gridmap.long_line": [D],
    "globus/gridmap.multiple-dns": [D, OTHER],
    "globus/gridmap.multiple_lines": [D],
    "globus/gridmap.no-local-uid": [],
    "globus/gridmap.no-local-uid2": [],
    "jglobus/escaped-quotes.gridmap": ['CN=\\"Foo Bar\\",O=myCA'],
    "argus/grid-mapfile": ["OU=Grid User,CN=Batman", "OU=Grid User,CN=Robin"],
    "argus/group-mapfile": ["OU=Grid User,CN=Batman"],
    "ldif/schema-eduperson.ldif": [],
    "ldif/schema-edumember.ldif": [],
    "ldif/schema-voperson.ldif": [],
    "ldif/shibboleth-test-users.ldif": ["jdoe", "bdoe", "myservice", "IDP-1026", "IDP-1027"],
  };
  for (const [file, ids] of Object.entries(MEMBERS)) {
    it(`finds the members in ${file}`, () => {
      const { rows, problems } = readRoster(bytes(file));
      expect(problems).to.deep.equal([]);
      expect(rows.map(({ id }) => id)).to.deep.equal(ids);
    });
  }

  it("maps names to accounts as Globus does", () => {
    expect(accountsOf("globus/grid-mapfile")).to.deep.equal(ACCOUNTS);
    expect(accountsOf("globus/grid-mapfile", dnId(PEOPLE))).to.deep.equal([]);
    expect(accountsOf("globus/gridmap.blank_line")).to.include("jdoe");
    expect(accountsOf("globus/gridmap.long_line").slice(3)).to.deep.equal(
      Array.from({ length: 1000 }, (_, n) => `jd${n + 1}`),
    );
    expect(accountsOf("globus/gridmap.multiple_lines")).to.deep.equal(["jdoe"]);
    expect(accountsOf("jglobus/escaped-quotes.gridmap", dnId('/O=myCA/CN="Foo Bar"'))).to.deep.equal(["account"]);
    for (const account of ACCOUNTS) {
      expect(holdersOf("globus/gridmap.multiple-dns", account)).to.deep.equal([D, OTHER]);
      expect(holdersOf("globus/gridmap.multiple_lines", account)).to.deep.equal([D]);
    }
  });

  it("reads LCMAPS's patterns and pools", () => {
    expect(mappings("argus/grid-mapfile").at(-1)).to.deep.include({
      kind: "fqan",
      key: "/cms/*/Role=*",
      accounts: [".cms"],
    });
  });

  it("takes the first of several values, no empty one, and no password", () => {
    const roster = readRoster(bytes("ldif/shibboleth-test-users.ldif"));
    expect(roster.rows[0]).to.include({ name: "John Doe", email: "jdoe@example.org" });
    expect(roster.rows[3]).to.include({ name: "idp-1026", email: undefined });
    expect(JSON.stringify(roster)).not.to.match(/changeit|myServicePassword/);
  });
});
