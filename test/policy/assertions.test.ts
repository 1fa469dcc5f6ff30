import { expect } from "chai";
import type { CallFacts } from "../../src/policy/facts.js";
import { parsePeriod, periodEnd } from "../../src/policy/quota.js";
import { callFacts, not, verdictOn } from "../support/policy.js";
import { policy, role } from "../support/vo.js";

type Facts = Partial<CallFacts>;
const having = (name: string, ...values: string[]): Facts => ({ attributes: new Map([[name, values]]) });
const at = (time: string): Facts => ({ now: Date.parse(time) });
const login = (context: string, minutesAgo = 0): Facts => ({
  login: {
    contextClass: context.includes(":") ? context : `urn:oasis:names:tc:SAML:2.0:ac:classes:${context}`,
    instant: callFacts().now - minutesAgo * 60_000,
  },
});
const as = (id: string, issuer = "urn:north"): Facts => ({ identity: { id, issuer } });
const window = (attributes: string, zone = "Europe/London") => `<vo:TimeWindow zone="${zone}" ${attributes}/>`;
const STAFF = '<vo:Attribute name="urn:oid:1.3.6.1.4.1.5923.1.1.1.1" value="staff"/>';
const NETWORK = '<vo:Network cidr="192.0.2.0/24 2001:db8::/32"/>';
const from = (...addresses: (string | undefined)[]) => addresses.map((address) => ({ address }));

const TABLE: [assertion: string, met: Facts[], unmet: Facts[]][] = [
  ['<vo:Group name="/physics/lab"/>', [{ groups: new Set(["physics/lab"]) }], [{ groups: new Set(["physics"]) }]],
  [STAFF, [having("eduPersonAffiliation", "member", "staff")], [having("eduPersonAffiliation", "Staff"), {}]],
  [
    '<vo:Attribute name="o" pattern="a|b+"/>',
    [having("o", "a"), having("o", "bb")],
    ["ab", "xa", "a\n", ""].map((value) => having("o", value)),
  ],
  ['<vo:Attribute name="o" pattern="(a+)+b"/>', [having("o", "aab")], [having("o", "a".repeat(200))]],
  ['<vo:Issuer entityId="urn:north"/>', [{}], [as("ada@north.example", "urn:south")]],
  ['<vo:Identity id="kim" issuer="urn:north"/>', [as("kim")], [as("Kim"), as("kim", "urn:south")]],
  ['<vo:Identity id="/O=Grid/CN=Kim" issuer="urn:north"/>', [as("CN=Kim,O=Grid")], [as("CN=Kim")]],
  [
    '<vo:Authentication strength="key"/>',
    [login("X509"), login("https://refeds.org/profile/mfa")],
    [login("Password"), login("unspecified"), {}],
  ],
  ['<vo:Authentication maxAge="PT15M"/>', [login("Password", 15)], [login("Password", 16), {}]],
  ['<vo:Authentication contexts="urn:a urn:b"/>', [login("urn:b")], [login("urn:c"), {}]],
  [NETWORK, from("192.0.2.9", "::ffff:192.0.2.9", "2001:db8::1"), from("192.0.3.9", "unknown", undefined)],
  [
    window('days="Mon-Fri" hours="09:00-17:00"'),
    ["2030-03-29T09:00Z", "2030-04-01T08:00Z", "2030-10-25T15:59Z", "2030-10-28T16:59Z"].map(at),
    ["2030-03-29T08:59Z", "2030-03-30T12:00Z", "2030-04-01T16:00Z", "2030-10-28T08:30Z"].map(at),
  ],
  // In 2030 London skips 01:00 to 02:00 on 31 March, and has that hour twice on 27 October.
  [
    window('hours="01:00-02:00"'),
    ["2030-10-27T00:30Z", "2030-10-27T01:30Z"].map(at),
    ["2030-03-31T00:59Z", "2030-03-31T01:00Z", "2030-10-27T02:00Z"].map(at),
  ],
  [
    window('days="Fri" hours="22:00-06:00"', "UTC"),
    ["2030-01-04T22:00Z", "2030-01-05T05:59Z"].map(at),
    ["2030-01-04T05:00Z", "2030-01-05T22:00Z"].map(at),
  ],
  [
    window('from="2030-01-02" until="2030-01-03"', "Asia/Kolkata"),
    ["2030-01-01T18:30Z", "2030-01-03T18:29Z"].map(at),
    ["2030-01-01T18:29Z", "2030-01-03T18:30Z"].map(at),
  ],
  [not('<vo:Attribute name="o" pattern=".*a.{900}b"/>'), [having("o", "c")], [having("o", "c".repeat(20_000))]],
  [not('<vo:Network cidr="::ffff:192.0.2.0/120"/>'), from("192.0.3.1"), from("192.0.2.1")],
  [not(STAFF), [having("eduPersonAffiliation", "student")], [having("eduPersonAffiliation", "student", "staff"), {}]],
  [not(NETWORK), from("198.51.100.1"), from("192.0.2.1", "::ffff:192.0.2.1", "unknown", undefined)],
  [not('<vo:Identity id="kim"/>'), [{}], [as("kim", "urn:south"), { linked: [callFacts(as("kim"))] }]],
  [
    not(role("banned")),
    [{}],
    [{ roles: new Set(["banned"]) }, { linked: [callFacts({ roles: new Set(["banned"]) })] }],
  ],
  [role("staff"), [{ roles: new Set(["staff"]) }], [{ linked: [callFacts({ roles: new Set(["staff"]) })] }]],
];

describe("assertions", () => {
  for (const [assertion, met, unmet] of TABLE) {
    it(assertion, () => {
      const outcomes = [...met, ...unmet].map((facts) => verdictOn(policy(assertion), facts).permitted);
      expect(outcomes).to.deep.equal([...met.map(() => true), ...unmet.map(() => false)]);
    });
  }

  it("ends a quota's period on the hour, the day, the Monday or the month, in UTC", () => {
    const ends = ["PT1H", "P1D", "P7D", "P1M", "P1Y"].map((per) =>
      new Date(periodEnd(parsePeriod(per)!, Date.parse("2030-02-13T10:30Z"))).toISOString().slice(0, 13),
    );
    expect(ends).to.deep.equal(["2030-02-13T11", "2030-02-14T00", "2030-02-18T00", "2030-03-01T00", "2031-01-01T00"]);
  });
});
