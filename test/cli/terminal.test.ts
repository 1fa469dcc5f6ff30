import { expect } from "chai";
import { once } from "../support/cleanup.js";
import { guildhall } from "../support/command.js";
import { ADA, makeVo } from "../support/vo.js";

describe("a name that a member chose, in the command's output", () => {
  const setUp = once(async () => {
    const t = await makeVo();
    // U+009B is ESC [ in one character, and XML carries it.
    await t.as(ADA).invoke("UpdateProfile", { vo: t.vo, name: "Ada\u009b2J\u202egniK" });
    return t;
  });

  for (const command of ["export", `members data ${ADA}`, "members list --json"]) {
    it(`holds no raw control character in: ${command}`, async () => {
      const { vo, server } = await setUp();
      const { stdout, stderr } = await guildhall([...command.split(" "), "--vo", vo, "--data", server.dataFolder]);
      expect(stdout, stderr).to.include("gniK");
      expect(/[\u0080-\u009f\u202a-\u202e]/.test(stdout)).to.equal(false);
    });
  }
});
