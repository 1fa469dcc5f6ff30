import { expect } from "chai";
import { compilePolicy } from "../../src/policy/compile.js";
import { inWords } from "../../src/policy/words.js";
import { all, not, one, optional } from "../support/policy.js";
import { policy, role } from "../support/vo.js";

const [a, b, c] = ["a", "b", "c"].map(role);
const CASES: Record<string, [content: string, ...lines: string[]]> = {
  "an empty policy": ["", "It asks for nothing."],
  "an empty choice": [one(), "No one may call."],
  "needless operators": [all(one(a)), "A call needs the role a."],
  "a negation": [not(a), "A call needs the absence of the role a."],
  nesting: [
    a + all(one(b, one(c))),
    "A call needs all of these:",
    " the role a",
    " one of these:",
    "  the role b",
    "  the role c",
  ],
  "an optional assertion": [optional(a), "A call needs one of these:", " the role a", " nothing more"],
  "an empty choice within": [a + one(), "A call needs all of these:", " the role a", " what no one can have"],
  "a daily quota": ['<vo:Quota calls="5" per="P1D"/>', "A call needs room in a quota of 5 calls per day."],
  "a brief quota": ['<vo:Quota calls="5" per="PT10M"/>', "A call needs room in a quota of 5 calls per 10 minutes."],
  "an obligation": ['<vo:Priority value="5"/>', "A call needs nothing (it is given the priority 5)."],
};

describe("a policy in plain words", () => {
  for (const [name, [content, ...lines]] of Object.entries(CASES))
    it(`reads well for ${name}`, () => {
      const words = inWords(compilePolicy(policy(content)));
      expect(words.map(({ depth, text }) => " ".repeat(depth) + text)).to.deep.equal(lines);
    });
});
