// npm run bench -- [--quick] [--write] [PART…]
import { spawnSync } from "node:child_process";
import fs from "node:fs";
import os from "node:os";
import path from "node:path";
import { parseArgs } from "node:util";
import { messageOf } from "../../src/errors.js";
import { compareChurn } from "./churn.js";
import { timeDecision } from "./decision.js";
import { compareGateways } from "./gateways.js";
import { startProvider } from "./installation.js";
import { measureLarge } from "./large.js";
import { type Program, stopAll } from "./processes.js";
import { type Findings, markdownOf, type Plan, progress, writeFigures } from "./report.js";
import { compareScale } from "./scale.js";
import { soak } from "./soak.js";
import { timeStages } from "./stages.js";

const PARTS: Record<string, (provider: Program, plan: Plan) => Promise<Findings>> = {
  gateways: compareGateways,
  decision: timeDecision,
  scale: compareScale,
  churn: compareChurn,
  large: measureLarge,
  stages: timeStages,
  soak,
};
const DOCS = path.resolve(import.meta.dirname, "../../docs");

function machine(): string {
  const java = /version "(.*?)"/.exec(spawnSync("java", ["-version"], { encoding: "utf8" }).stderr ?? "")?.[1];
  const memory = Math.round(os.totalmem() / 2 ** 30);
  return `On ${os.availableParallelism()} cores (${os.cpus()[0].model}) and ${memory} GiB, with Node.js ${process.versions.node} and Java ${java}.`;
}

async function main(): Promise<void> {
  const { values, positionals } = parseArgs({
    options: { quick: { type: "boolean", default: false }, write: { type: "boolean", default: false } },
    allowPositionals: true,
  });
  const { quick, write } = values;
  const names = positionals.length > 0 ? positionals : Object.keys(PARTS);
  if (names.some((name) => !Object.hasOwn(PARTS, name)))
    throw new Error(`The parts are: ${Object.keys(PARTS).join(", ")}.`);
  if (write && (quick || positionals.length > 0)) throw new Error("Only a whole run is written to the docs.");
  const missing = ["wrk", "java", "eapol_test", "/usr/sbin/freeradius"].find(
    (program) => spawnSync("which", [program]).status !== 0,
  );
  if (missing)
    throw new Error(
      `The benchmark needs ${missing}. On Debian: apt-get install wrk default-jdk-headless freeradius-rest eapoltest`,
    );

  const provider = await startProvider();
  const all: Findings[] = [];
  for (const name of names) {
    progress(`== ${name}`);
    all.push(await PARTS[name](provider, quick ? { rounds: 1, seconds: 1, quick } : { rounds: 5, seconds: 2, quick }));
    for (const { what, measured } of all.at(-1)?.targets ?? []) progress(`${what}: ${measured}`);
  }
  const markdown = `${machine()}\n\n${markdownOf(all)}`;
  console.log(markdown);
  if (!write) return;
  writeFigures(path.join(DOCS, "performance.md"), markdown);
  fs.writeFileSync(path.join(DOCS, "performance.svg"), `${all[0].chart}\n`);
  spawnSync("npx", ["prettier", "--write", path.join(DOCS, "performance.md")]);
}

process.on("unhandledRejection", (error) => {
  console.error(messageOf(error));
  void stopAll().then(() => process.exit(1));
});
for (const signal of ["SIGINT", "SIGTERM"]) process.once(signal, () => void stopAll().then(() => process.exit(130)));
try {
  await main();
} catch (error) {
  console.error(messageOf(error));
  process.exitCode = 1;
} finally {
  await stopAll();
}
