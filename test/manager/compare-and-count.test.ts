import { expect } from "chai";
import { envelope, refusal, SORT } from "../support/http.js";
import { attachTo } from "../support/policy.js";
import { inMinutes, north } from "../support/tokens.js";
import { ADA, BO, makeVo, MAX, PAT, policy, role, type TestVo } from "../support/vo.js";

describe("ComparePolicy", () => {
  let t: TestVo;
  before(async () => void (t = await makeVo()));
  const changes = async (at: string, content: string, more = {}) => {
    const { items } = await t.as(MAX).invoke("ComparePolicy", { vo: t.vo, at, document: policy(content), ...more });
    return items.map(({ id, at: node, before, after }) => `${id} ${node} ${before.answer}>${after.answer}`);
  };

  it("lists changes by member and operation, and attaches nothing", async () => {
    expect(await changes("search/Sort", role("external"))).to.deep.equal([`${BO} search/Sort no>yes`]);
    expect(await changes("/", role("researcher"))).to.deep.equal([`${BO} search yes>no`]);
    expect(await changes("search/Sort", role("external"), { name: "further" })).to.deep.equal([]);
    expect(await changes("provider:library", role("researcher"))).to.deep.equal([]);
    await t.refuses("policy-denied", envelope(t.bo(), SORT));
  });

  it("pages by the members looked at", async () => {
    const draft = { vo: t.vo, at: "search", document: policy(""), limit: 3 };
    const first = await t.operator.invoke("ComparePolicy", draft);
    const second = await t.operator.invoke("ComparePolicy", { ...draft, after: first.next });
    expect([first.members, second.members, second.next, first.allOperations]).to.deep.equal([3, 1, undefined, true]);
    expect([...first.items, ...second.items].map(({ id }) => id)).to.deep.equal([MAX, PAT]);
  });

  it("tells apart the operations that only an operative VO has a policy for", async () => {
    const vo = `${t.vo}~storm`;
    await t.operator.invoke("CreateOperativeVo", {
      vo: t.vo,
      name: "storm",
      ends: new Date(inMinutes(60)),
      members: [{ id: ADA, issuer: north().entityId }],
      services: [{ name: "search" }],
      policies: [{ at: "search/Export", document: policy("") }],
    });
    expect(await changes("search", "<wsp:ExactlyOne/>", { vo })).to.include(`${ADA} search/Export yes>no`);
  });
});

describe("CountCalls", () => {
  it("counts by day and operation, and gives a provider only its own service's", async () => {
    const t = await makeVo();
    const { vo } = t;
    const offer = async (provider: string) => {
      await t.operator.invoke("RegisterService", { vo, name: "books", provider, endpoint: t.provider.url });
      await attachTo(t, "books", role("external"));
      await t.permits(envelope(t.bo()), {}, "books");
    };
    await offer("earlier");
    await t.operator.invoke("RemoveService", { vo, name: "books" });
    await offer("library");
    await t.permits(envelope(t.ada(), SORT));
    await t.refuses("policy-denied", envelope(t.bo(), SORT));

    const { days, targets } = await t.as(MAX).invoke("CountCalls", { vo, days: 3 });
    const sum = (of: "permitted" | "denied") => days.reduce((total, day) => total + day[of], 0);
    expect([days.length, sum("permitted"), sum("denied"), days[0].permitted]).to.deep.equal([3, 3, 1, 0]);
    expect(targets).to.deep.include({ target: "search/Sort", permitted: 1, denied: 1 });
    const own = await t.as(PAT).invoke("CountCalls", { vo, service: "books" });
    expect(own.targets).to.deep.equal([{ target: "books/Search", permitted: 1, denied: 0 }]);
    for (const service of [undefined, "search"])
      await refusal(t.as(PAT).invoke("CountCalls", { vo, service }), "permission-denied");
  });
});
