// What the conformance and interop suites need from outside the project. In CI, whatever is missing fails.
import { execFile, spawnSync } from "node:child_process";
import fs from "node:fs";
import path from "node:path";

const DATA = process.env.GUILDHALL_TEST_DATA ?? path.resolve(import.meta.dirname, "../../../shared/data");

export const dataPath = (...parts: string[]) => path.join(DATA, ...parts);

function suite(title: string, missing: string | undefined, body: () => void) {
  if (!missing) describe(title, body);
  else if (process.env.CI) it(title, () => Promise.reject(new Error(`${missing} is absent.`)));
  else it.skip(`${title}: NOT RUN, because ${missing} is absent`);
}

/** A suite on a folder of public test files. */
export function withData(title: string, folder: string, body: () => void) {
  suite(title, fs.existsSync(dataPath(folder)) ? undefined : dataPath(folder), body);
}

/** A suite that needs programs on the PATH, or files by their absolute paths. */
export function withPeers(title: string, needs: string[], body: () => void) {
  const present = (need: string) =>
    path.isAbsolute(need) ? fs.existsSync(need) : spawnSync("which", [need]).status === 0;
  suite(
    title,
    needs.find((need) => !present(need)),
    body,
  );
}

/** Runs a program without blocking the servers in this process. Resolves whatever its exit code. */
export function run(program: string, args: string[], options: { cwd?: string; env?: NodeJS.ProcessEnv } = {}) {
  return new Promise<{ ok: boolean; stdout: string; stderr: string }>((resolve) => {
    execFile(program, args, { timeout: 150_000, maxBuffer: 2 ** 26, ...options }, (error, stdout, stderr) =>
      resolve({ ok: !error, stdout, stderr }),
    );
  });
}
