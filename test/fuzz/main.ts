// npm run fuzz -- --minutes N [--seed S] [--target T]
import { randomInt } from "node:crypto";
import fs from "node:fs";
import { Command, InvalidArgumentError, Option } from "commander";
import { countOrZero } from "../../src/cli/arguments.js";
import { Campaign } from "./campaign.js";
import { Sandbox } from "./sandbox.js";
import { KIB, MIB } from "./target.js";
import { TARGETS } from "./targets/index.js";

function positive(text: string): number {
  if (!(Number(text) > 0 && Number(text) <= 10_000))
    throw new InvalidArgumentError("Write a number above 0, up to 10000.");
  return Number(text);
}

const command = new Command("npm run fuzz --")
  .description("Gives mutated and pumped inputs to every parser. It ends with 1 if it finds a fault.")
  .option("--minutes <n>", "how long to go on", positive, 1)
  .option("--seed <n>", "repeats the inputs of an earlier run", countOrZero)
  .addOption(new Option("--target <name...>", "only these").choices(Object.keys(TARGETS)))
  .option("--watchdog <seconds>", "how long one input may take", positive, 60)
  .option("--replay <file>", "gives this one input to the target")
  .parse();
const options = command.opts<{
  minutes: number;
  seed?: number;
  target?: string[];
  watchdog: number;
  replay?: string;
}>();
const sandbox = new Sandbox(options.watchdog * 1000);

async function replay(file: string): Promise<boolean> {
  if (options.target?.length !== 1) command.error("--replay needs one --target.");
  if (!fs.existsSync(file)) command.error(`There is no file ${file}.`);
  const { kind, detail = "" } = await sandbox.run({ name: options.target![0]!, input: fs.readFileSync(file) });
  console.log(`${kind} ${detail}`.trim());
  return kind !== "failed";
}

async function fuzz(seed: number): Promise<boolean> {
  console.log(`Seed ${seed}`);
  const end = Date.now() + options.minutes * 60_000;
  const campaigns = (options.target ?? Object.keys(TARGETS)).map((name) => new Campaign(name, seed, sandbox));
  const going = () => campaigns.filter(({ findings }) => findings.length === 0);
  // The first round is always finished, so that every target has its turn.
  for (let round = 0; going().length > 0 && (round === 0 || Date.now() < end); round++) {
    for (const campaign of going()) {
      if (round === 0) await campaign.known();
      else if (Date.now() >= end) break;
      await campaign.mutate(250);
      await campaign.pump(4, 256 * KIB);
      if (round % 8 === 7) await campaign.pump(1, 16 * MIB);
      for (const finding of campaign.findings) console.error(`\n${campaign.name}: ${finding}`);
    }
  }
  const rows = campaigns.map(({ name, counts, findings, slowestMs }) => [
    name,
    { ...counts, failed: findings.length, "slowest, CPU ms": Math.round(slowestMs) },
  ]);
  console.table(Object.fromEntries(rows));
  for (const problem of going().flatMap((campaign) => campaign.problems())) console.error(problem);
  return campaigns.every((campaign) => campaign.problems().length === 0);
}

try {
  const passed = await (options.replay ? replay(options.replay) : fuzz(options.seed ?? randomInt(1e9)));
  process.exitCode = passed ? 0 : 1;
} finally {
  sandbox.stop();
}
