import { expect } from "chai";
import { compilePolicy } from "../../src/policy/compile.js";
import { explain } from "../../src/policy/explain.js";
import { normalize } from "../../src/policy/framework/normal-form.js";
import { refusal } from "../support/http.js";
import { all, not, one, optional, verdictOn } from "../support/policy.js";
import { policy, role } from "../support/vo.js";

const [a, b, c] = ["a", "b", "c"].map(role) as [string, string, string];
const verdict = (document: string, roles: string) => verdictOn(document, { roles: new Set(roles) });
const priority = (value: number) => `<vo:Priority value="${value}"/>`;

describe("deciding", () => {
  const TABLE: [name: string, content: string, permitted: string[], denied: string[]][] = [
    ["an empty policy", "", [""], []],
    ["no alternative", one(), [], ["", "abc"]],
    ["a role", a, ["a", "ab"], ["", "b"]],
    ["All", all(a, b), ["ab"], ["a", "b"]],
    ["ExactlyOne, which holding both roles also meets", one(a, b), ["a", "b", "ab"], ["c"]],
    ["nested operators", one(a, all(b, one(c, a))), ["a", "bc"], ["b", "c"]],
    ["Optional", a + b.replace("/>", ' wsp:Optional="true"/>'), ["a", "ab"], ["b"]],
    ["Optional that is false", b.replace("/>", ' wsp:Optional="0"/>'), ["b"], [""]],
    ["Ignorable, which is enforced all the same", b.replace("/>", ' wsp:Ignorable="true"/>'), ["b"], [""]],
  ];
  for (const [name, content, permitted, denied] of TABLE) {
    it(`follows ${name}`, () => {
      for (const document of [
        policy(content),
        policy(content).replace("www.w3.org/ns/ws-policy", "schemas.xmlsoap.org/ws/2004/09/policy"),
      ]) {
        expect([...permitted, ...denied].filter((roles) => verdict(document, roles).permitted)).to.deep.equal(
          permitted,
        );
      }
    });
  }

  it("says what was met, or what is missing", () => {
    const document = policy(one(a, all(b, c)));
    expect(explain(verdict(document, "bc"))).to.equal("The policy at s is met by the role b and the role c.");
    expect(explain(verdict(document, ""))).to.equal("The policy at s needs the role a or (the role b and the role c).");
  });

  it("decides on 40 and on 200 two-way choices, and refuses to write them out", async () => {
    for (const document of [40, 200].map((count) => policy(one(a, b).repeat(count)))) {
      expect(["b", "c"].map((roles) => verdict(document, roles).permitted)).to.deep.equal([true, false]);
      expect((await refusal(() => normalize(document), "limit-exceeded")).message).to.include("10000 alternatives");
    }
  });

  it("takes the best alternative, and in it the lowest priority and the last account", () => {
    const account = (name: string) => `<vo:LocalAccount name="${name}"/>`;
    const document = policy(account("x") + one(all(a, priority(1)), all(b, priority(9), priority(5), account("y"))));
    expect(verdict(document, "a").obligations).to.deep.equal({ priority: 1, localAccount: "x" });
    expect(verdict(document, "ab").obligations).to.deep.equal({ priority: 5, localAccount: "y" });
  });

  it("spends a quota only if no alternative is free of one", () => {
    const document = policy(one(all(a, '<vo:Quota calls="1" per="P1D"/>'), b));
    expect(["a", "ab"].map((roles) => verdict(document, roles).quotas.length)).to.deep.equal([1, 0]);
  });

  const UNENFORCEABLE = [
    "<vo:Rank/>",
    '<x:Role xmlns:x="urn:other" name="a" wsp:Optional="true"/>',
    "<vo:Role/>",
    '<vo:Role name="a" until="2020"/>',
    '<vo:Role name="a" Optional="true"/>',
    '<vo:Role name="a" wsp:Optional="maybe"/>',
    `<vo:Role name="a"><wsp:Policy>${b}</wsp:Policy></vo:Role>`,
    '<wsp:PolicyReference URI="http://policies.example/p"/>',
    `<wsp:All wsp:Optional="true">${a}</wsp:All>`,
    "<wsp:All>researcher</wsp:All>",
    not(a + b),
    not(not(a)),
    not(optional(a)),
    not(one(a, b)),
    not(priority(1)),
    '<vo:Identity id="ada"/>',
    '<vo:Attribute name="a"/>',
    '<vo:Attribute name="a" value="b" pattern="c"/>',
    '<vo:Attribute name="a" pattern="(a)\\1"/>',
    '<vo:Authentication strength="great"/>',
    '<vo:TimeWindow zone="Mars/Olympus" days="Mon"/>',
    '<vo:TimeWindow zone="UTC" hours="9-17"/>',
    '<vo:TimeWindow zone="UTC" from="2030-02-30"/>',
    '<vo:TimeWindow days="Mon"/>',
    '<vo:Network cidr="10.0.0.0/33"/>',
    '<vo:Quota calls="-1" per="P1D"/>',
    '<vo:Quota calls="1" per="daily"/>',
    '<vo:BodyValue path="x:a" value="1"/>',
    '<vo:BodyValue path="//a" value="1"/>',
    '<vo:LocalAccount name="a b"/>',
    '<sp:SymmetricBinding xmlns:sp="http://docs.oasis-open.org/ws-sx/ws-securitypolicy/200702"/>',
  ];
  for (const content of UNENFORCEABLE) {
    it(`refuses ${content}, with its line`, async () => {
      expect((await refusal(() => compilePolicy(policy(`\n\n${content}`)), "policy-invalid")).details.line).to.equal(3);
    });
  }
});
