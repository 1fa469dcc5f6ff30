import fs from "node:fs";
import path from "node:path";
import { expect } from "chai";
import { breaks, unrecorded } from "../../tools/release/contracts/compare.js";
import { currentContracts } from "../../tools/release/contracts/current.js";
import type { Contracts } from "../../tools/release/contracts/facts.js";
import { Lab } from "../../tools/release/lab.js";
import { MANIFEST, ReleaseRecord, ROOT } from "../../tools/release/records.js";

function expectNone(problems: readonly string[], heading: string): void {
  if (problems.length > 0) throw new Error([heading, ...problems].join("\n  "));
}

describe("the public contracts", () => {
  let current: Contracts;
  before(async () => {
    const lab = await Lab.open();
    current = await currentContracts(lab).finally(() => lab.close());
  });

  for (const record of ReleaseRecord.all()) {
    it(`keep all that ${record.version} promised`, () => {
      expectNone(breaks(record.contracts(), current), `This breaks what relies on ${record.version}:`);
    });
  }

  it("are all recorded", () => {
    const record = new ReleaseRecord(MANIFEST.version);
    expectNone(
      unrecorded(fs.existsSync(record.folder) ? record.contracts() : {}, current),
      `Record these with npm run release:record, as docs/releases.md describes:`,
    );
  });

  it("are found, in every kind", () => {
    for (const [kind, facts] of Object.entries(current)) expect(Object.keys(facts), kind).not.to.have.length(0);
  });

  it("include each metric that the manual lists", () => {
    const manual = fs.readFileSync(path.join(ROOT, "docs/operations.md"), "utf8");
    const section = manual.split(/^## /m).find((each) => each.startsWith("Metrics")) ?? "";
    const listed = [...section.matchAll(/^\| `(\w+)`/gm)].map(([, name]) => `guildhall_${name}`);
    expect(current.metrics).to.include.keys(listed);
  });
});
