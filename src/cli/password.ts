import { createInterface } from "node:readline/promises";
import { Writable } from "node:stream";
import { SetupError } from "../errors.js";
import { readText } from "../settings/files.js";

let piped: string[] | undefined;

/** For a process that runs one command after another. */
export function forgetPipedLines(): void {
  piped = undefined;
}

/** Asks at a terminal, without echo. Otherwise takes the next line of standard input. */
export async function askPassword(prompt: string): Promise<string> {
  if (!process.stdin.isTTY) {
    const line = (piped ??= readText("-").split(/\r?\n/)).shift();
    if (!line)
      throw new SetupError(`${prompt} is needed: type it at a terminal, or give it as a line on standard input.`);
    return line;
  }
  const silent = new Writable({ write: (_chunk, _encoding, done) => done() });
  const reader = createInterface({ input: process.stdin, output: silent, terminal: true });
  reader.on("SIGINT", () => process.exit(130));
  process.stderr.write(`${prompt}: `);
  try {
    return await reader.question("");
  } finally {
    reader.close();
    process.stderr.write("\n");
  }
}
