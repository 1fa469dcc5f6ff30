import { expect } from "chai";
import { compilePolicy } from "../../src/policy/assertions.js";
import { decide, explain } from "../../src/policy/decide.js";
import { refusal } from "../support/http.js";
import { policy, role } from "../support/vo.js";

const all = (...parts: string[]) => `<wsp:All>${parts.join("")}</wsp:All>`;
const one = (...parts: string[]) => `<wsp:ExactlyOne>${parts.join("")}</wsp:ExactlyOne>`;
const [a, b, c] = ["a", "b", "c"].map(role) as [string, string, string];
const verdict = (document: string, roles: string) =>
  decide([{ node: "s", name: "main", document, compiled: compilePolicy(document) }], { roles: new Set(roles) });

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

  it("walks 200 two-way choices without expanding them", () => {
    expect(verdict(policy(one(a, b).repeat(200)), "b").permitted).to.equal(true);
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
  ];
  for (const content of UNENFORCEABLE) {
    it(`refuses ${content}, with its line`, async () => {
      expect((await refusal(() => compilePolicy(policy(`\n\n${content}`)), "policy-invalid")).details.line).to.equal(3);
    });
  }
});
