import { expect } from "chai";
import { decide } from "../../src/policy/decide.js";
import { normalize } from "../../src/policy/framework/normal-form.js";
import { attribute, elementsOf, type XmlElement } from "../../src/xml/tree.js";
import { all, attachedAt, callFacts, not, one, optional } from "../support/policy.js";
import { policy, role } from "../support/vo.js";

const SEED = Number(process.env.SEED ?? 1);
const ROLES = ["a", "b", "c", "d"];

function generator(seed: number) {
  let state = seed;
  const below = (limit: number) => (state = (state * 48_271) % 2_147_483_647) % limit;
  const pick = <T>(items: T[]) => items[below(items.length)]!;
  const attributeTest = () => `<vo:Attribute name="x" value="${below(2)}"/>`;
  const assertion = () =>
    pick([
      () => role(pick(ROLES)),
      () => role(pick(ROLES)),
      () => not(role(pick(ROLES))),
      attributeTest,
      () => not(attributeTest()),
      () => `<vo:Priority value="${below(7) - 3}"/>`,
      () => `<vo:Quota name="${pick(ROLES)}" calls="1" per="P1D"/>`,
    ])();
  const expression = (depth: number): string => {
    if (depth === 0 || below(4) === 0) return below(8) === 0 ? optional(assertion()) : assertion();
    return pick([all, one, one])(...Array.from({ length: pick([0, 1, 2, 2, 2, 3, 3]) }, () => expression(depth - 1)));
  };
  return {
    policy: () => policy(expression(3)),
    caller: () => ({
      roles: ROLES.filter(() => below(2)),
      x: pick([undefined, "0", "1"]),
      spent: ROLES.filter(() => below(3) === 0),
    }),
  };
}

type Caller = ReturnType<ReturnType<typeof generator>["caller"]>;

const verdictFor = (documents: string[], { roles, x, spent }: Caller) =>
  decide(
    documents.map((document, index) => attachedAt(`n${index}`, document)),
    callFacts({ roles: new Set(roles), attributes: new Map(x ? [["x", [x]]] : []) }),
    { hasRoom: ({ name }) => !spent.includes(name) },
  );

/** The assertions' meaning, written a second time. */
function holds(element: XmlElement, caller: Caller): boolean | undefined {
  const name = attribute(element, "name")!;
  if (element.local === "Not") return holds(elementsOf(element)[0]!, caller) === false;
  if (element.local === "Role") return caller.roles.includes(name);
  if (element.local === "Attribute")
    return caller.x === undefined ? undefined : caller.x === attribute(element, "value");
  return element.local === "Priority" || !caller.spent.includes(name);
}

describe(`random policies, from seed ${SEED}`, () => {
  it("are decided as their normal form says, with its best alternative", () => {
    const random = generator(SEED);
    const outcomes = new Set();
    for (let round = 0; round < 2000; round++) {
      const [document, caller] = [random.policy(), random.caller()];
      const met = normalize(document)
        .map((alternative) => alternative.map(({ element }) => element))
        .filter((elements) => elements.every((element) => holds(element, caller)))
        .map((elements) => {
          const priorities = elements
            .filter(({ local }) => local === "Priority")
            .map((each) => Number(attribute(each, "value")));
          return {
            limited: elements.some(({ local }) => local === "Quota"),
            priority: priorities.length > 0 ? Math.min(...priorities) : 0,
          };
        });
      const [best] = met.sort((a, b) => Number(a.limited) - Number(b.limited) || b.priority - a.priority);
      const { permitted, quotas, obligations } = verdictFor([document], caller);
      const found = permitted ? { limited: quotas.length > 0, priority: obligations.priority ?? 0 } : undefined;
      expect(found, document + JSON.stringify(caller)).to.deep.equal(best);
      outcomes.add(best?.limited);
    }
    expect(outcomes.size).to.equal(3);
  });

  it("permit together exactly what each permits, so a further one never turns a denial into a permit", () => {
    const random = generator(SEED + 1);
    const outcomes = new Set();
    for (let round = 0; round < 2000; round++) {
      const [above, below, caller] = [random.policy(), random.policy(), random.caller()];
      const alone = [above, below].map((document) => verdictFor([document], caller).permitted);
      expect(verdictFor([above, below], caller).permitted, above + below).to.equal(alone.every(Boolean));
      outcomes.add(alone.join());
    }
    expect(outcomes.size).to.equal(4);
  });
});
