// A process that stays, and runs the built command again and again. Its standard streams are files.
import { spawn } from "node:child_process";
import fs from "node:fs";
import path from "node:path";
import { onTestEnd, sharedFolder } from "./cleanup.js";

interface Run {
  main: string;
  args: string[];
  env: NodeJS.ProcessEnv;
  cwd: string;
}

class Resident {
  private readonly folder = fs.mkdtempSync(path.join(sharedFolder(), "resident-"));
  private readonly child;
  private finish: ((status: number | null) => void) | undefined;
  gone = false;

  constructor() {
    fs.writeFileSync(this.file("stdin"), "");
    const streams = ["stdin", "stdout", "stderr"].map((name) =>
      fs.openSync(this.file(name), name === "stdin" ? "r" : "a"),
    );
    const program = path.join(import.meta.dirname, "resident-process.js");
    this.child = spawn(process.execPath, [program], { env: {}, stdio: [...streams, "ipc"] });
    for (const stream of streams) fs.closeSync(stream);
    this.child.on("message", (status) => this.finish?.(status as number));
    this.child.on("exit", (status) => {
      this.gone = true;
      this.finish?.(status);
    });
    // It ends when the channel closes.
    this.child.channel!.unref();
  }

  async run(run: Run, input: string) {
    fs.appendFileSync(this.file("stdin"), input);
    let running = true;
    const ended = new Promise<number | null>((resolve) => (this.finish = resolve)).finally(() => (running = false));
    onTestEnd(() => running && this.child.kill("SIGKILL") && ended);
    this.child.ref();
    this.child.send(run);
    const status = await ended;
    this.child.unref();
    return { status, stdout: this.take("stdout"), stderr: this.take("stderr") };
  }

  private file(name: string) {
    return path.join(this.folder, name);
  }

  private take(name: string) {
    const text = fs.readFileSync(this.file(name), "utf8");
    fs.truncateSync(this.file(name));
    return text;
  }
}

let resident: Resident | undefined;
let last: Promise<unknown> = Promise.resolve();

/** Runs take turns. */
export function runResident(run: Run, input: string) {
  const result = last.then(() => {
    if (!resident || resident.gone) resident = new Resident();
    return resident.run(run, input);
  });
  last = result.catch(() => {});
  return result;
}
