import fs from "node:fs";
import { expect } from "chai";
import { OPERATIONS } from "../../src/contracts/index.js";
import { filesIn } from "../support/cleanup.js";
import { guildhall } from "../support/command.js";
import { inMinutes } from "../support/market.js";
import { BO, makeVo, MAX, policy, role } from "../support/vo.js";

describe("the command's reach", () => {
  // It reads the source, so it finds an operation that was forgotten, and not a command that is wrong.
  it("takes in every operation", () => {
    const folder = new URL("../../src/cli/commands/", import.meta.url);
    const source = fs
      .readdirSync(folder)
      .map((name) => fs.readFileSync(new URL(name, folder), "utf8"))
      .join("\n")
      // A name in a type or a comment calls nothing.
      .replace(/<"\w+">|^\s*(\/\/|\/?\*).*/gm, "");
    expect(Object.keys(OPERATIONS).filter((name) => !source.includes(`"${name}"`))).to.deep.equal([]);
  });

  it("shows a membership, its rules, an operative VO, and whom a draft would affect", async () => {
    const t = await makeVo();
    await t.operator.invoke("SetMembershipRules", { vo: t.vo, graceDays: 3 });
    await t.operator.invoke("CreateOperativeVo", { vo: t.vo, name: "survey", ends: inMinutes(60) });
    const draft = filesIn({ "draft.xml": policy(role("external")) })("draft.xml");
    const CASES = {
      "membership show": /standing: +good\n[^]*manager: +yes/,
      "membership rules": /applications: +no\n[^]*grace days: +3/,
      "operative show survey": /~survey\n[^]*ended: +no/,
      [`policy compare ${draft} --at search/Sort`]: new RegExp(`^ID.*\\n${BO} +search/Sort +no +yes.*\\n$`),
    };
    await Promise.all(
      Object.entries(CASES).map(async ([args, text]) => {
        const flags = ["--vo", t.vo, "--server", t.server.url, "--token", "-"];
        const { stdout, stderr } = await guildhall([...args.split(" "), ...flags], { input: t.token(MAX) });
        expect(stdout, stderr).to.match(text);
      }),
    );
  });
});
