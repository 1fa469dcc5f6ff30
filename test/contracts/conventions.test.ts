import { expect } from "chai";
import { VO_FILE } from "../../src/cli/vo-schema.js";
import { VoDocument } from "../../src/contracts/document.js";
import { OPERATIONS } from "../../src/contracts/index.js";
import type { Complex, Fields } from "../../src/soap/schema.js";

const operations = Object.entries(OPERATIONS).map(([name, { input, result, effect }]) => ({
  name,
  effect,
  takes: Object.keys(input),
  gives: Object.keys((result as unknown as Complex<Fields>).fields),
  type: result.qname,
}));
const breaking = (rule: (operation: (typeof operations)[number]) => boolean) =>
  operations.filter((operation) => !rule(operation)).map(({ name }) => name);

describe("the contracts", () => {
  it("page in one way", () => {
    const paged = ({ takes, gives }: (typeof operations)[number]) =>
      [takes.includes("limit"), takes.includes("after"), gives.includes("next")].filter(Boolean).length;
    expect(breaking((each) => [0, 3].includes(paged(each)))).to.deep.equal([]);
    expect(
      breaking((each) => !each.name.startsWith("List") || (paged(each) === 3 && each.gives[0] === "items")),
    ).to.deep.equal([]);
  });

  it("answer every change with a report", () => {
    const isReport = ({ type, gives }: (typeof operations)[number]) =>
      type.endsWith("Report") && gives.slice(0, 2).join() === "changes,warnings";
    expect(breaking((each) => isReport(each) === (each.effect === "change"))).to.deep.equal([]);
  });

  it("take the VO first", () => {
    expect(breaking(({ takes }) => takes.indexOf("vo") <= 0)).to.deep.equal([]);
  });

  it("have the keys of the VO document in YAML", () => {
    expect(Object.keys(VO_FILE.shape)).to.have.members(Object.keys(VoDocument.fields));
  });
});
