// These install from the npm registry, with the newest dependencies that package.json allows, as a user would.
import { execFile, spawn } from "node:child_process";
import { once } from "node:events";
import fs from "node:fs";
import path from "node:path";
import { pathToFileURL } from "node:url";
import { promisify } from "node:util";
import { expect } from "chai";
import { readCard } from "../../../src/store/data-folder.js";
import { waitFor } from "../../../tools/release/data/stand-ins.js";
import { MANIFEST, ROOT } from "../../../tools/release/records.js";
import { onTestEnd, tempFolder } from "../../support/cleanup.js";

// Under `npm run`, these would lead npm and its scripts back to the checkout.
const env = {
  ...Object.fromEntries(
    Object.entries(process.env).filter(([name]) => !/^npm_(package_|config_local_prefix)/.test(name)),
  ),
  PATH: process.env.PATH?.split(path.delimiter)
    .filter((folder) => !folder.endsWith("node_modules/.bin"))
    .join(path.delimiter),
};

async function run(cwd: string, command: string, ...args: string[]): Promise<string> {
  try {
    return (await promisify(execFile)(command, args, { cwd, env })).stdout;
  } catch (error) {
    const { message, stdout } = error as Error & { stdout?: string };
    throw new Error(`${message}\n${stdout}`, { cause: error });
  }
}

const SOURCES: Record<string, () => Promise<string>> = {
  async "npm pack"() {
    const folder = tempFolder();
    await run(ROOT, "npm", "pack", "--silent", "--pack-destination", folder);
    return path.join(folder, `guildhall-${MANIFEST.version}.tgz`);
  },
  // The last commit, without what is only in the working tree.
  "a git URL": async () => `git+${pathToFileURL(ROOT).href}#${(await run(ROOT, "git", "rev-parse", "HEAD")).trim()}`,
};

for (const [name, source] of Object.entries(SOURCES)) {
  describe(`the package, installed from ${name}`, () => {
    let project: string;
    let command: string;
    before(async () => {
      project = tempFolder();
      command = path.join(project, "node_modules/.bin/guildhall");
      fs.writeFileSync(path.join(project, "package.json"), JSON.stringify({ private: true, type: "module" }));
      await run(project, "npm", "install", "--prefer-offline", "--no-audit", "--no-fund", await source());
    });

    it("runs the demo", async () => {
      const output = await run(project, command, "demo", "--once", "--port", "0");
      expect(output).to.include("PERMITTED").and.include("DENIED");
    });

    it("compiles a strict program, which then runs against its server", async () => {
      fs.copyFileSync(path.join(import.meta.dirname, "program.ts"), path.join(project, "program.ts"));
      const tsc = path.join(ROOT, "node_modules/typescript/bin/tsc");
      await run(project, process.execPath, tsc, "--strict", "--module", "nodenext", "--target", "es2022", "program.ts");

      const data = path.join(project, "data");
      const server = spawn(command, ["serve", "--data", data, "--port", "0"], { cwd: project, env });
      const ended = once(server, "close");
      onTestEnd(() => server.kill() && ended);
      let output = "";
      for (const stream of [server.stdout, server.stderr]) stream.on("data", (text) => (output += text));
      await waitFor("the server", () => output.includes("Guildhall is at") || server.exitCode !== null, 180);
      expect(server.exitCode, output).to.equal(null);

      const { address, token } = (await readCard(data))!;
      expect(await run(project, process.execPath, "program.js", address, token)).to.equal(
        "installed true\nnot-found\n",
      );
      expect((await fetch(`${address}/assets/portal.css`)).status).to.equal(200);
    });
  });
}
