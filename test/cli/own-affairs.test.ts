import { expect } from "chai";
import { guildhall } from "../support/command.js";
import { envelope, SORT } from "../support/http.js";
import { isSignedIn, portalToken, Visitor } from "../support/portal.js";
import { makeVo } from "../support/vo.js";

describe("the commands for one's own affairs", () => {
  it("list memberships and calls, count them, and print a link to the portal", async () => {
    const t = await makeVo();
    const run = async (...args: string[]) => {
      const { status, stdout, stderr } = await guildhall([...args, "--data", t.server.dataFolder]);
      expect(status, stderr).to.equal(0);
      return stdout;
    };
    await t.operator.invoke("AddMember", { vo: t.vo, id: "operator", issuer: "local", roles: ["external"] });
    const visitor = new Visitor(t.server);
    await visitor.submit("/login/link", "link", { code: await run("portal") });
    expect(await isSignedIn(visitor)).to.equal(true);
    const token = await portalToken(visitor, t.vo);
    await t.permits(envelope(token));
    await t.permits(envelope(t.ada(), SORT));
    await t.refuses("policy-denied", envelope(token, SORT));

    expect(await run("membership", "list")).to.match(new RegExp(`${t.vo} +good +external`));
    expect(await run("calls", "list", "--vo", t.vo))
      .to.match(/Sort +deny +.*researcher/)
      .and.not.match(/Sort +permit/);
    const { days } = JSON.parse(await run("calls", "count", "--vo", t.vo, "--service", "search", "--json"));
    const total = (name: string) => days.reduce((sum: number, day: Record<string, number>) => sum + day[name]!, 0);
    expect([total("permitted"), total("denied")]).to.deep.equal([2, 1]);
  });
});
