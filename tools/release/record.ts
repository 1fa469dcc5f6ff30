// npm run release:record. See docs/releases.md.
import { spawnSync } from "node:child_process";
import fs from "node:fs";
import path from "node:path";
import { Command } from "commander";
import { breaks } from "./contracts/compare.js";
import { currentContracts } from "./contracts/current.js";
import { makeDatabase } from "./data/make.js";
import { Lab } from "./lab.js";
import { MANIFEST, ReleaseRecord, ROOT } from "./records.js";

const { version } = MANIFEST;
const command = new Command("npm run release:record --")
  .description("Records the contracts and a database of the version in package.json.")
  .option("--overwrite", "replace the record of this version, which has not been released")
  .option("--contracts-only", "keep the recorded database")
  .parse();
const { overwrite, contractsOnly } = command.opts<{ overwrite?: boolean; contractsOnly?: boolean }>();
const record = new ReleaseRecord(version);

if (spawnSync("git", ["tag", "--list", version, `v${version}`], { cwd: ROOT }).stdout?.length)
  command.error(`${version} is tagged, so its record is final. Raise the version in package.json first.`);
if (fs.existsSync(record.folder) && !overwrite)
  command.error(`${version} has a record. If it has been released, raise the version. If not, add --overwrite.`);
if (contractsOnly && !fs.existsSync(record.backup)) command.error(`${version} has no database to keep.`);

const lab = await Lab.open();
try {
  const contracts = await currentContracts(lab);
  const broken = ReleaseRecord.all()
    .filter((other) => other.version !== version)
    .flatMap((other) => breaks(other.contracts(), contracts).map((problem) => `Since ${other.version}, ${problem}`));
  if (broken.length > 0) throw new Error(`Nothing was recorded.\n${broken.join("\n")}`);
  if (!contractsOnly) record.saveData(...(await makeDatabase(lab)));
  record.saveContracts(contracts);
  console.log(`Recorded ${version} in ${path.relative(ROOT, record.folder)}.`);
} finally {
  await lab.close();
}
