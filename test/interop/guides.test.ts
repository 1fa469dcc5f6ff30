// Types each guide into a bash, with nothing changed but the ports. In a guide:
// - an `sh` block is run, and a command in it may fail only if it ends in "# exits with N";
// - a `text` block has lines that the block before it prints, where "…" stands for anything;
// - any other block is saved, under the name that "Save this as" gives it.
import { spawn } from "node:child_process";
import { once } from "node:events";
import fs from "node:fs";
import path from "node:path";
import { expect } from "chai";
import { freePort } from "../../src/store/ports.js";
import { onTestEnd, tempFolder } from "../support/cleanup.js";
import { eventually } from "../support/command.js";
import { pagesIn, readPage, ROOT } from "../support/markdown.js";
import { withPeers } from "../support/outside.js";

const PYTHON = "/usr/bin/python3";
const IN_ORDER = ["protect-a-service", "onboard-a-member", "call-from-python"].map((name) => `docs/guides/${name}.md`);

/** A folder with what the guides use of a built clone. */
async function newClone() {
  const folder = tempFolder();
  const ports: Record<string, number> = { 8080: await freePort(), 8081: await freePort(), 9001: await freePort() };
  const moved = (text: string) => text.replace(/\b(8080|8081|9001)\b/g, (port) => String(ports[port]));
  for (const example of ["examples/books", "examples/greatplains"]) {
    fs.mkdirSync(path.join(folder, example), { recursive: true });
    for (const file of fs.readdirSync(path.join(ROOT, example)).map((name) => path.join(example, name)))
      fs.writeFileSync(path.join(folder, file), moved(fs.readFileSync(path.join(ROOT, file), "utf8")));
  }
  for (const name of ["dist", "package.json"]) fs.symlinkSync(path.join(ROOT, name), path.join(folder, name));
  const home = tempFolder();
  fs.symlinkSync(process.execPath, path.join(home, "node"));
  fs.symlinkSync(PYTHON, path.join(home, "python3"));
  return { folder, moved, env: { PATH: `${home}:${process.env.PATH}`, HOME: home, GUILDHALL_PORT: moved("8080") } };
}

type Clone = Awaited<ReturnType<typeof newClone>>;

function patternOf(line: string) {
  const escaped = line.replace(/[\\^$.*+?()[\]{}|]/g, "\\$&");
  return new RegExp(`^${escaped.replace(/ +/g, " +").replaceAll("…", ".*")}$`, "m");
}

async function follow(file: string, { folder, moved, env }: Clone) {
  const bash = spawn("bash", { cwd: folder, env, detached: true });
  const ended = once(bash, "close");
  let running = true;
  void ended.then(() => (running = false));
  onTestEnd(() => running && process.kill(-bash.pid!) && ended);
  let output = "";
  bash.stdout.setEncoding("utf8").on("data", (text) => (output += text));
  bash.stdin.write(`exec 2>&1; shopt -s expand_aliases; set -o pipefail; trap 'echo "<exit $?>"' ERR\n`);
  const prints = (pattern: RegExp) =>
    eventually(() => pattern.test(output), 120_000).catch(() =>
      expect.fail(`${file}: no line fits ${pattern} in:\n${output}`),
    );

  for (const block of readPage(file).blocks) {
    const code = moved(block.code);
    if (block.language === "sh") {
      output = "";
      bash.stdin.write(`${code}echo "<done>"\n`);
      await prints(/<done>/);
      const codes = (text: string, pattern: RegExp) => [...text.matchAll(pattern)].map(([, status]) => status);
      expect(codes(output, /<exit (\d+)>/g), code + output).to.deep.equal(codes(code, /# exits with (\d+)$/gm));
    } else if (block.language === "text") {
      for (const line of code.trimEnd().split("\n")) await prints(patternOf(line));
    } else {
      const name = /Save this as\s`(.+)`/.exec(block.lead)?.[1] ?? expect.fail(`${file}: nothing uses\n${code}`);
      fs.writeFileSync(path.join(folder, name), code);
    }
  }
  // This ends only if the guide has stopped all that it started.
  bash.stdin.end("wait\n");
  await eventually(() => !running);
}

withPeers("the guides", ["bash", PYTHON, "/usr/lib/python3/dist-packages/zeep"], () => {
  for (const { file } of pagesIn("docs/guides"))
    it(`${file} works in a fresh clone`, async () => follow(file, await newClone()));

  it("work one after the other in the same clone", async () => {
    const clone = await newClone();
    for (const file of IN_ORDER) await follow(file, clone);
  }).timeout(360_000);
});
