import { spawn } from "node:child_process";
import { once } from "node:events";
import path from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { onTestEnd, sharedFolder } from "./cleanup.js";
import { runResident } from "./resident.js";

export const MAIN = path.resolve(import.meta.dirname, "../../dist/src/cli/main.js");
const environment = (more: object) => ({ PATH: process.env.PATH, XDG_CONFIG_HOME: sharedFolder(), ...more });
const withJson = <T extends { stdout: string }>(result: T) => ({ ...result, json: () => JSON.parse(result.stdout) });

/** Starts the built command in a process of its own. */
export function start(args: string[], { input = "", env = {}, cwd = process.cwd() } = {}) {
  const child = spawn(process.execPath, [MAIN, ...args], {
    cwd,
    env: environment(env),
  });
  child.stdin.on("error", () => {}).end(input);
  const output = { stdout: "", stderr: "" };
  child.stdout.setEncoding("utf8").on("data", (text) => (output.stdout += text));
  child.stderr.setEncoding("utf8").on("data", (text) => (output.stderr += text));
  const ended = once(child, "close").then(([status]) => withJson({ status, ...output }));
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

/** Runs the built command. Loading it takes far longer than most runs, so those share a process. */
export function guildhall(args: string[], { input = "", env = {}, cwd = process.cwd() } = {}) {
  // A server tunes its process, and Node.js reads its own variables only as it starts.
  const needsProcess =
    /^(serve|demo)$/.test(args[0] ?? "") || Object.keys(env).some((name) => !/^(GUILDHALL|XDG)_/.test(name));
  if (needsProcess) return start(args, { input, env, cwd }).ended;
  return runResident({ main: MAIN, args, env: environment(env), cwd }, input).then(withJson);
}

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
