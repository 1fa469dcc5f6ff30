import fs from "node:fs";
import { DOMParser, type Element } from "@xmldom/xmldom";
import { expect } from "chai";
import { readAnyPolicies } from "../../src/cli/policy-files.js";
import { intersect, merge, normalize } from "../../src/policy/framework/normal-form.js";
import { writeNormalForm } from "../../src/policy/framework/write-normal-form.js";
import { guildhall } from "../support/command.js";
import { dataPath, withData } from "../support/outside.js";

const isOperator = (element: Element) => /\/(ws-policy|2004\/09\/policy)$/.test(element.namespaceURI ?? "");

/** A normal form as sorted lists, read by another parser than ours. Parameters count, and order does not. */
function shapeOf(policy: Element): string[] {
  const describe = (element: Element): string =>
    JSON.stringify([
      element.namespaceURI,
      element.localName,
      [...element.attributes]
        .filter(({ name }) => !name.startsWith("xmlns"))
        .map(({ localName, value }) => `${localName}=${value}`)
        .sort(),
      element.children.length === 0 ? element.textContent?.trim() : "",
      [...element.children].map((child) => (isOperator(child) ? shapeOf(child) : describe(child))),
    ]);
  const alternativesOf = (element: Element): string[][] => {
    if (!isOperator(element)) return [[describe(element)]];
    const parts = [...element.children].map(alternativesOf);
    if (element.localName === "ExactlyOne") return parts.flat();
    return parts.reduce((left, right) => left.flatMap((a) => right.map((b) => [...a, ...b])), [[]]);
  };
  return alternativesOf(policy)
    .map((assertions) => assertions.sort().join())
    .sort();
}

const shapeIn = (text: string) => shapeOf(new DOMParser().parseFromString(text.trim(), "text/xml").documentElement!);

withData("WS-Policy", "ws-policy", () => {
  const vector = (name: string) => dataPath("ws-policy", "vectors", name);
  const common = vector("w3tests/Common/Protection.xml");
  const cases = JSON.parse(fs.readFileSync(vector("cases.json"), "utf8"));

  it("has 138 W3C cases", () => expect(cases).to.have.length(138));

  for (const { operation, inputs, expected, mode, expectedAlternatives } of cases) {
    it(`${operation} ${inputs.join(" ")} ${mode ?? ""}`, () => {
      const [a, b] = inputs.map((name: string) => normalize(readAnyPolicies(vector(name), [common])[0]!.read()));
      const form =
        operation === "normalize" ? a : operation === "merge" ? merge(a, b) : intersect(a, b, mode === "lax");
      expect(form).to.have.length(expectedAlternatives);
      expect(shapeIn(writeNormalForm(form))).to.deep.equal(shapeIn(fs.readFileSync(vector(expected), "utf8")));
    });
  }

  for (const name of fs.readdirSync(dataPath("ws-policy", "real"))) {
    it(`reads ${name}, and its normal forms are their own`, async () => {
      const result = await guildhall(["policy", "normalize", dataPath("ws-policy", "real", name), "--json"]);
      expect(result.stderr).to.equal("");
      expect(result.json()).not.to.have.length(0);
      for (const { document, alternatives } of result.json()) {
        expect(alternatives).to.be.above(0);
        expect(shapeIn(writeNormalForm(normalize(document)))).to.deep.equal(shapeIn(document));
      }
    });
  }
});
