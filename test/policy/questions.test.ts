import { expect } from "chai";
import { envelope, refusal, SEARCH, SORT } from "../support/http.js";
import { all, attachTo, not, one } from "../support/policy.js";
import { attributes } from "../support/tokens.js";
import { ADA, BO, makeVo, MAX, policy, role, type TestVo } from "../support/vo.js";

const TEXT = '<vo:BodyValue xmlns:b="urn:example:books" path="b:Search/b:text" value="winter"/>';

describe("questions about policies", () => {
  let t: TestVo;
  beforeEach(async () => (t = await makeVo()));

  it("tell a refused caller what helps, and a manager everything, as it was then", async () => {
    await attachTo(
      t,
      "search",
      role("external") +
        not(`<vo:Identity id="${BO}"/>`) +
        one(`<vo:Identity id="${ADA}" issuer="urn:x"/>`, '<vo:Network cidr="192.0.2.0/24"/>'),
    );
    const reply = await t.refuses("policy-denied", envelope(t.bo()));
    expect(reply.text)
      .to.include("Ask a manager")
      .and.not.match(/ada@|bo@|192\.0/);
    await attachTo(t, "search", "");
    const id = /decisionId>(.*?)</.exec(reply.text)![1]!;
    const { record, policies } = await t.as(MAX).invoke("ExplainDecision", { vo: t.vo, id });
    expect(record.reason).to.include("192.0.2.0/24");
    expect(policies).to.have.length(1);
    expect(policies[0]).to.deep.include({ node: "search", version: 2, satisfied: false, met: ["the role external"] });
    expect(policies[0]!.unmet).to.have.length(3).and.include(`the absence of the identity ${BO}`);
    expect(policies[0]!.document).to.include("vo:Not");
    const other = await makeVo();
    await refusal(other.as(MAX).invoke("ExplainDecision", { vo: other.vo, id }), "not-found");
  });

  it("answer yes, no, or that it depends on the call", async () => {
    const check = async (id: string, at: string, more = {}) =>
      (await t.operator.invoke("CheckPolicy", { vo: t.vo, member: id, at, ...more })).answer;
    expect([await check(ADA, "search/Sort"), await check(BO, "search/Sort")]).to.deep.equal(["yes", "no"]);
    await attachTo(t, "search/Search", `${TEXT}<vo:Quota calls="1" per="P99Y"/>`);
    const bodies = [{}, { body: SEARCH }, { body: SEARCH }, { body: SORT }];
    expect(await Promise.all(bodies.map((more) => check(BO, "search/Search", more)))).to.deep.equal([
      "depends",
      "yes",
      "yes",
      "no",
    ]);
    await t.permits(envelope(t.bo()));
    expect(await check(BO, "search/Search")).to.equal("no");
    await t.operator.invoke("UpdateMember", { vo: t.vo, id: ADA, expires: new Date("2090-01-01") });
    expect(await check(ADA, "search/Sort", { time: new Date("2090-01-02") })).to.equal("no");
  });

  it("list who can and what they can, by standing too", async () => {
    const who = async (at: string) => (await t.operator.invoke("WhoCan", { vo: t.vo, at })).items.map(({ id }) => id);
    const what = async (id: string) => (await t.as(id).invoke("WhatCan", { vo: t.vo })).items.map(({ at }) => at);
    expect([await who("search"), await who("search/Sort")]).to.deep.equal([[ADA, BO], [ADA]]);
    expect([await what(ADA), await what(BO), await what(MAX)]).to.deep.equal([
      ["search", "search/Sort"],
      ["search"],
      [],
    ]);
    await refusal(t.as(BO).invoke("WhatCan", { vo: t.vo, member: ADA }), "permission-denied");
    await t.operator.invoke("SuspendMember", { vo: t.vo, id: ADA });
    expect(await who("search")).to.deep.equal([BO]);
  });

  it("replay recorded calls against a draft, and change nothing", async () => {
    const staff = t.bo({ statements: attributes({ o: ["South"] }) });
    await t.permits(envelope(t.ada(), SORT));
    for (let count = 0; count < 2; count++) await t.refuses("policy-denied", envelope(staff, SORT));
    for (let count = 0; count < 3; count++) await t.permits(envelope(staff));
    await t.refuses("token-missing", envelope(""));
    const simulate = (at: string, content: string) =>
      t.operator.invoke("SimulatePolicy", { vo: t.vo, at, document: policy(content) });
    const brief = (effects: { id: string; at: string; calls: number }[]) =>
      effects.map(({ id, at, calls }) => `${id} ${at} ${calls}`);

    const swapped = await simulate("search/Sort", '<vo:Attribute name="o" value="South"/>');
    expect(swapped).to.include({ replayed: 6, refusedEarlier: 1, notJudged: 0 });
    expect([brief(swapped.gains), brief(swapped.losses)]).to.deep.equal([
      [`${BO} search/Sort 2`],
      [`${ADA} search/Sort 1`],
    ]);
    expect(brief((await simulate("search/Search", TEXT)).unjudged)).to.deep.equal([`${BO} search/Search 3`]);
    expect((await simulate("search/Search", '<vo:Quota calls="1" per="P99Y"/>')).lost).to.equal(2);
    await t.refuses("policy-denied", envelope(staff, SORT));
  });

  it("name unknown roles, and what nobody can meet", async () => {
    const lint = async (content?: string) =>
      (await t.operator.invoke("LintPolicy", { vo: t.vo, document: content && policy(content) })).findings.map(
        ({ at, line, message }) => `${at ?? line}: ${message}`,
      );
    expect(await lint()).to.deep.equal([]);
    expect(await lint(`\n${not(role("baned"))}`)).to.deep.equal(["2: The VO has no role baned."]);
    expect(await lint(one(role("external"), all(role("researcher"), not(role("external")))))).to.deep.equal([
      "1: Nobody can meet an alternative: it needs both the role researcher and the absence of the role external.",
    ]);
    expect((await lint('<vo:TimeWindow zone="UTC" until="2001-01-01"/>')).at(-1)).to.include(
      "Nobody can meet this policy.",
    );
    await attachTo(t, "/", not(role("researcher")));
    expect(await lint()).to.deep.equal(["search/Sort: Nobody can meet all the policies on its path together."]);
  });
});
