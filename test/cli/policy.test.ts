import { expect } from "chai";
import { filesIn } from "../support/cleanup.js";
import { guildhall } from "../support/command.js";
import { envelope, SORT } from "../support/http.js";
import { one } from "../support/policy.js";
import { ADA, BO, makeVo, policy, role } from "../support/vo.js";

const foreign = (name: string, more = "") => `<x:${name} xmlns:x="urn:x" ${more}/>`;

describe("guildhall policy", () => {
  const file = filesIn({
    "ab.xml": policy(one(foreign("A"), '<wsp:PolicyReference URI="parts/b.xml"/>')),
    "parts/b.xml": policy(foreign("B")),
    "a-logged.xml": Buffer.from(`\ufeff${policy(foreign("A") + foreign("Log", 'wsp:Ignorable="true"'))}`, "utf16le"),
    "loop.xml": policy('<wsp:PolicyReference URI="loop.xml"/>'),
    "large.xml": policy(one(role("a"), role("b")).repeat(40)),
    "bad.xml": `<?xml version="1.0"?>\n${policy('\n<vo:Quota calls="1" per="daily"/>')}`,
    "typo.xml": `<?xml version="1.0"?>\n${policy(`\n${role("reseacher")}`)}`,
    "open.xml": policy(role("external")),
  });

  it("normalizes, merges and intersects with no server", async () => {
    const run = (line: string) => guildhall(["policy", ...line.split(" ")], { cwd: file() });
    const lines = [
      "normalize ab.xml",
      "merge ab.xml ab.xml",
      "intersect ab.xml a-logged.xml",
      "intersect ab.xml a-logged.xml --lax",
    ];
    const results = await Promise.all([...lines, "normalize loop.xml", "normalize large.xml"].map(run));
    expect(
      results.slice(0, 4).map(({ status, stdout }) => [status, stdout.split("<wsp:All").length - 1]),
    ).to.deep.equal([
      [0, 2],
      [0, 4],
      [0, 0],
      [0, 1],
    ]);
    expect(results[4]!.stderr).to.match(/loop.xml:1: .* back to itself/);
    expect(results[5]!.stderr).to.include("larger than 10000 alternatives");
  });

  it("explains a refusal, tries a draft, attaches it, compares and rolls back", async () => {
    const t = await makeVo();
    const run = (line: string) =>
      guildhall([...line.split(" "), "--vo", t.vo, "--data", t.server.dataFolder], { cwd: file() });
    const id = /decisionId>(.*?)</.exec((await t.refuses("policy-denied", envelope(t.bo(), SORT))).text)![1];
    const READS: [line: string, status: number, says: RegExp][] = [
      [`explain ${id}`, 0, /search\/Sort \(main\), version 1 by .*NOT MET\n +unmet: the role researcher/],
      ["policy simulate open.xml --at search/Sort", 0, /1 would gain access.*bo@south/s],
      [`policy check ${BO} search/Sort`, 4, /^No\. .*researcher/],
      ["policy who-can search/Sort", 0, /ada@north.example +yes/],
      [`policy what-can ${ADA}`, 0, /search\/Sort +yes/],
      ["policy lint typo.xml", 1, /typo.xml:3: The VO has no role reseacher/],
      ["policy attach search/Sort bad.xml --force", 2, /bad.xml:3: .*per/],
      ["policy attach search/Sort open.xml", 1, /is at version 1.*--based-on/],
    ];
    for (const [index, result] of (await Promise.all(READS.map(([line]) => run(line)))).entries()) {
      expect(result.stdout + result.stderr).to.match(READS[index]![2]);
      expect(result.status, READS[index]![0]).to.equal(READS[index]![1]);
    }
    await run("policy attach search/Sort open.xml --based-on 1");
    await t.permits(envelope(t.bo(), SORT));
    expect((await run("policy diff search/Sort")).stdout).to.match(/^-.*researcher.*\n\+.*external/m);
    await run("policy rollback search/Sort 1");
    await t.refuses("policy-denied", envelope(t.bo(), SORT));
  });
});
