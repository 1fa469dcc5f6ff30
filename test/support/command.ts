import { spawn } from "node:child_process";
import { once } from "node:events";
import path from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { once as memo, onTestEnd, tempFolder } from "./cleanup.js";

export const MAIN = path.resolve(import.meta.dirname, "../../dist/src/cli/main.js");
const configHome = memo(tempFolder);

export function start(args: string[], { input = "", env = {}, cwd = process.cwd() } = {}) {
  const child = spawn(process.execPath, [MAIN, ...args], {
    cwd,
    env: { PATH: process.env.PATH, XDG_CONFIG_HOME: configHome(), ...env },
  });
  child.stdin.on("error", () => {}).end(input);
  const output = { stdout: "", stderr: "" };
  child.stdout.setEncoding("utf8").on("data", (text) => (output.stdout += text));
  child.stderr.setEncoding("utf8").on("data", (text) => (output.stderr += text));
  const ended = once(child, "close").then(([status]) => ({ status, ...output, json: () => JSON.parse(output.stdout) }));
  onTestEnd(() => child.kill() && ended);
  return {
    child,
    output,
    ended,
    async prints(text: string) {
      await eventually(() => output.stdout.includes(text) || child.exitCode !== null);
      if (!output.stdout.includes(text)) throw new Error(`The command ended: ${output.stderr}`);
    },
  };
}

/** Runs the built command. */
export const guildhall = (...args: Parameters<typeof start>) => start(...args).ended;

export async function eventually(condition: () => unknown, patienceMs = 40_000) {
  for (let waited = 0; waited < patienceMs; waited += 50) {
    if (
      await Promise.resolve()
        .then(condition)
        .catch(() => false)
    )
      return;
    await sleep(50);
  }
  throw new Error(`Never came true: ${condition}`);
}
