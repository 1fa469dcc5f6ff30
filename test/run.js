// `npm test`: compiles the tests into dist/, where they import the built product, and runs the files in parallel.
// A loader would cost seconds in each process and thread. Arguments go to mocha.
import { spawnSync } from "node:child_process";
import fs from "node:fs";
import os from "node:os";
import path from "node:path";
import { pathToFileURL } from "node:url";
import { transform } from "esbuild";

const OTHER_SUITES = /^test\/(conformance|faults|fuzz|interop|processes|release)\//;
// These start first, so that the run does not end with one of them waiting alone.
const LONG = ["test/serve/", "test/store/", "test/provider/", "test/maintenance/", "test/portal/", "test/registry/"];
// More than there are cores, since tests also wait. Each costs a start and a server of its own.
const JOBS = Math.min(os.availableParallelism() + 2, 6);

process.chdir(path.resolve(import.meta.dirname, ".."));

const built = (source) => path.join("dist", source.replace(/\.ts$/, ".js"));

async function compile(source) {
  const file = path.resolve(source);
  const { code } = await transform(fs.readFileSync(file), {
    loader: "ts",
    target: "es2023",
    sourcefile: file,
    sourcemap: "inline",
    sourcesContent: false,
    // Tests find their files from where their source is.
    define: {
      "import.meta.url": JSON.stringify(pathToFileURL(file)),
      "import.meta.filename": JSON.stringify(file),
      "import.meta.dirname": JSON.stringify(path.dirname(file)),
    },
  });
  fs.mkdirSync(path.dirname(built(source)), { recursive: true });
  fs.writeFileSync(built(source), code);
}

const sources = ["test", "tools"]
  .flatMap((folder) => fs.readdirSync(folder, { recursive: true }).map((name) => path.join(folder, name)))
  .filter((name) => name.endsWith(".ts"))
  .sort();
await Promise.all(sources.map(compile));

const tests = sources.filter((name) => name.endsWith(".test.ts") && !OTHER_SUITES.test(name));
const ordered = new Set([...LONG.flatMap((start) => tests.filter((name) => name.startsWith(start))), ...tests]);

const { timeout, slow } = JSON.parse(fs.readFileSync(".mocharc.json", "utf8"));
const mocha = [
  // The cores are busy already, so collecting garbage less often and without helper threads is quicker.
  ...["--single-threaded-gc", "--min-semi-space-size=32", "--max-semi-space-size=64"],
  ...["--enable-source-maps", "node_modules/mocha/bin/mocha.js", "--no-config", "--forbid-only"],
  ...["--timeout", timeout, "--slow", slow, "--parallel", "--jobs", JOBS],
  ...["hooks", "parallel"].flatMap((name) => ["--require", built(`test/support/${name}.ts`)]),
  ...[...ordered].map(built),
  ...process.argv.slice(2),
];
process.exit(spawnSync(process.execPath, mocha, { stdio: "inherit" }).status ?? 1);
