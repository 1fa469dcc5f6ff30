import { expect } from "chai";
import { unlistedMember } from "../../src/manager/membership.js";
import { linkedAmong } from "../../src/registry/links.js";
import type { MemberRow } from "../../src/registry/members.js";
import { hasStanding, NO_TERMS, type Terms } from "../../src/registry/standing.js";

const at = (time: number) => new Date(time);
const row = (id: string, more: Partial<MemberRow> = {}) => ({
  ...unlistedMember("vo", { id, issuer: "i" }, 0),
  unlisted: false,
  ...more,
});
const version = (version: number, oldest: number, due: number) => ({
  usagePolicy: { version, oldest, published: at(50), due: at(due) },
});
const accepted = (acceptedVersion: number) => ({ acceptedVersion, acceptedAt: at(60) });

describe("standing", () => {
  const cases: [string, Partial<MemberRow>, Partial<Terms>, boolean][] = [
    ["within the grace", { expires: at(90) }, { graceMs: 11 }, true],
    ["as the grace ends", { expires: at(90) }, { graceMs: 10 }, false],
    ["an old member before a first policy is due", {}, version(1, 0, 101), true],
    ["an old member as it is due", {}, version(1, 0, 100), false],
    ["a newcomer before it is due", { created: at(51) }, version(1, 0, 101), false],
    ["the last version before the next is due", accepted(2), version(3, 2, 101), true],
    ["an older version", accepted(1), version(3, 2, 101), false],
    ["an acceptance that still counts", accepted(1), { ...version(1, 0, 50), acceptanceMs: 41 }, true],
    ["an acceptance that has lapsed", accepted(1), { ...version(1, 0, 50), acceptanceMs: 40 }, false],
  ];
  for (const [what, member, terms, stands] of cases) {
    it(`is ${stands ? "kept" : "lost"}: ${what}`, () =>
      void expect(hasStanding(row("a", member), [], { ...NO_TERMS, ...terms }, 100)).to.equal(stands));
  }

  it("is that of the member for a further identity, and none without them", () => {
    const further = row("b", { linkedTo: { id: "a", issuer: "i" } });
    const standsWith = (more: Partial<MemberRow>) =>
      hasStanding(further, linkedAmong([further, row("a", { links: [further], ...more })])(further), NO_TERMS, 100);
    expect([{}, { expires: at(1) }, { suspended: "x" }].map(standsWith)).to.deep.equal([true, false, false]);
    expect(hasStanding(further, [], NO_TERMS, 100)).to.equal(false);
  });
});
