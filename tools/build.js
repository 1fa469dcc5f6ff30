// Builds dist/ if the sources changed. With --install, first installs the packages if the lock file changed.
// It runs on a fresh clone, so it imports nothing but Node.js.
import { spawnSync } from "node:child_process";
import { createHash } from "node:crypto";
import fs from "node:fs";
import path from "node:path";

process.chdir(path.resolve(import.meta.dirname, ".."));

function fingerprint(paths) {
  const hash = createHash("sha256");
  const add = (entry) => {
    if (!fs.existsSync(entry)) return;
    if (fs.statSync(entry).isFile()) hash.update(entry).update(fs.readFileSync(entry));
    else for (const name of fs.readdirSync(entry).sort()) add(path.join(entry, name));
  };
  paths.forEach(add);
  return hash.digest("hex");
}

function whenChanged(inputs, stamp, step) {
  const current = fingerprint(inputs);
  if (fs.existsSync(stamp) && fs.readFileSync(stamp, "utf8") === current) return;
  step();
  fs.writeFileSync(stamp, current);
}

function node(...args) {
  const { status } = spawnSync(process.execPath, args, { stdio: ["ignore", process.stderr, process.stderr] });
  if (status !== 0) process.exit(status ?? 1);
}

if (process.argv.includes("--install")) {
  whenChanged(["package-lock.json"], "node_modules/.guildhall-installed", () => {
    console.error("Installing packages…");
    node(process.env.npm_execpath, "ci", "--include=dev", "--ignore-scripts", "--no-audit", "--no-fund");
  });
}

whenChanged(["src", "migrations", "tsconfig.json", "package-lock.json"], "dist/.built", () => {
  console.error("Building…");
  fs.rmSync("dist", { recursive: true, force: true });
  node("node_modules/typescript/bin/tsc");
  fs.cpSync("src/portal/assets", "dist/src/portal/assets", { recursive: true });
  fs.chmodSync("dist/src/cli/main.js", 0o755);
});
