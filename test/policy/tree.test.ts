import { expect } from "chai";
import { envelope, refusal, SORT } from "../support/http.js";
import { attachTo, verdictOn } from "../support/policy.js";
import { startServer } from "../support/server.js";
import { makeVo, policy, role, type TestVo } from "../support/vo.js";

describe("the policy tree", () => {
  let t: TestVo;
  beforeEach(async () => (t = await makeVo()));
  const attach = (at: string, content: string, name?: string) => attachTo(t, at, content, name);
  const detach = (at: string, name?: string) => t.operator.invoke("DetachPolicy", { vo: t.vo, at, name });

  it("narrows at every node on the path, from the next call on", async () => {
    await t.operator.invoke("RegisterService", { vo: t.vo, name: "search", provider: "library" });
    const [ada, bo] = [envelope(t.ada()), envelope(t.bo())];
    for (const at of ["/", "provider:library", "search", "search/Search"]) {
      await t.permits(bo);
      await attach(at, role("researcher"), "extra");
      expect((await t.refuses("policy-denied", bo)).text).to.include(`The policy at ${at} needs the role researcher.`);
      await t.permits(ada);
      await detach(at, "extra");
    }
  });

  it("narrows at the installation, which has no roles", async () => {
    const own = await makeVo(await startServer());
    await own.permits(envelope(own.ada()));
    await refusal(
      own.operator.invoke("AttachPolicy", { at: "/", document: policy(role("external")) }),
      "policy-invalid",
    );
    await own.operator.invoke("AttachPolicy", { at: "/", document: policy("<wsp:ExactlyOne/>") });
    await own.refuses("policy-denied", envelope(own.ada()));
    await own.operator.invoke("DetachPolicy", { at: "/" });
    await own.permits(envelope(own.ada()));
  });

  it("cannot be widened lower down", async () => {
    await attach("search", role("researcher"));
    await attach("search/Search", "");
    await t.refuses("policy-denied", envelope(t.bo()));
  });

  it("denies a call with no policy at its service or operation, whatever is above", async () => {
    await attach("/", "");
    await detach("search");
    await t.refuses("no-policy", envelope(t.ada()));
    await t.permits(envelope(t.ada(), SORT));
  });

  it("keeps the old policy when a new one cannot be enforced", async () => {
    await refusal(attach("search/Sort", "<vo:Anyone/>"), "policy-invalid");
    await t.refuses("policy-denied", envelope(t.bo(), SORT));
  });

  it("bounds the size and number of the policies that one call must walk", async () => {
    await refusal(attach("/", role("external").repeat(3000)), "policy-invalid");
    for (let count = 1; count < 8; count++) await attach("search/Sort", "", `p${count}`);
    await attach("search/Sort", role("external"), "p1");
    await refusal(attach("search/sortRequest", ""), "limit-exceeded");
  });

  it("refuses a node that does not exist, and warns of a role that does not", async () => {
    for (const at of ["nothing", "provider:nobody"]) await refusal(attach(at, ""), "not-found");
    await refusal(attach("search/a/b", ""), "request-invalid");
    await refusal(detach("/"), "not-found");
    expect((await attach("/", role("reseacher"))).warnings.join()).to.include("reseacher");
  });

  it("lists what is attached, and gives an effective policy that decides alike", async () => {
    await attach("/", role("external"));
    const listed = async (at?: string) =>
      (await t.operator.invoke("ListPolicies", { vo: t.vo, at })).items.map((each) => each.at);
    expect([await listed(), await listed("search/Sort")]).to.deep.equal([
      ["/", "search", "search/Sort"],
      ["search/Sort"],
    ]);

    const admits = async (at: string, ...roles: string[]) => {
      const { document } = await t.operator.invoke("GetEffectivePolicy", { vo: t.vo, at });
      return verdictOn(document, { roles: new Set(roles) }).permitted;
    };
    expect((await t.operator.invoke("GetEffectivePolicy", { vo: t.vo, at: "search/Sort" })).nodes).to.deep.equal([
      "/",
      "search",
      "search/Sort",
    ]);
    expect([
      await admits("search", "external"),
      await admits("search/Sort", "external"),
      await admits("search/Sort", "external", "researcher"),
    ]).to.deep.equal([true, false, true]);
    await detach("search");
    expect(await admits("search", "external")).to.equal(false);
  });

  it("gives a new service none of a removed one's policies", async () => {
    await t.operator.invoke("RemoveService", { vo: t.vo, name: "search" });
    await t.refuses("not-found", envelope(t.ada()));
    await t.operator.invoke("RegisterService", { vo: t.vo, name: "search", endpoint: t.provider.url });
    await t.refuses("no-policy", envelope(t.ada(), SORT));
  });
});
