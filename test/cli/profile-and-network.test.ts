import { expect } from "chai";
import { filesIn } from "../support/cleanup.js";
import { guildhall } from "../support/command.js";
import { makeVo } from "../support/vo.js";

describe("the command", () => {
  it("changes an account's profile at home, which reaches its VOs", async () => {
    const { vo, operator, server } = await makeVo();
    const { username: id, token } = await server.account();
    await operator.invoke("AddMember", { vo, id, issuer: "local" });
    const flags = ["--server", server.url, "--token", filesIn({ "me.xml": token })("me.xml")];
    const { status, stderr } = await guildhall(["profile", "--name", "Kim Park", ...flags]);
    expect(status, stderr).to.equal(0);
    expect(await operator.invoke("GetMember", { vo, id })).to.include({ name: "Kim Park" });
  });

  it("lists the RADIUS servers of one VO only", async () => {
    const [t, other] = [await makeVo(), await makeVo()];
    await t.operator.invoke("ApplyVo", { vo: t.vo, radiusServers: [{ name: "campus", realms: ["north.example"] }] });
    const listed = async (vo: string) =>
      (await guildhall(["network", "servers", "--vo", vo, "--data", t.server.dataFolder])).stdout;
    expect(await listed(t.vo)).to.match(/^campus +north\.example/m);
    expect(await listed(other.vo)).to.equal("None.\n");
  });
});
