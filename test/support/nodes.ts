// Real `guildhall serve` processes.
import { randomBytes } from "node:crypto";
import { expect } from "chai";
import { GuildhallClient } from "../../src/client/index.js";
import { readCard } from "../../src/store/data-folder.js";
import { freePort } from "../../src/store/ports.js";
import { filesIn, tempFolder } from "./cleanup.js";
import { MAIN } from "./command.js";
import { daemon } from "./daemon.js";
import type { TestServer } from "./server.js";

export const PUBLIC_URL = "https://vo.example.org";

interface NodeOptions {
  data?: string;
  port: number;
  url?: string;
  env?: NodeJS.ProcessEnv;
}

/** `flags` must lead to this `data`, `port` and public `url`. */
export async function runNode(flags: string[], { data = tempFolder(), port, url = PUBLIC_URL, env }: NodeOptions) {
  const address = `http://127.0.0.1:${port}`;
  const logs: { stderr: string }[] = [];
  const launch = async () => {
    const running = daemon(process.execPath, [MAIN, "serve", ...flags], { env: { PATH: process.env.PATH, ...env } });
    logs.push(running.output);
    await running.comesUp(() => running.output.stdout.includes("Guildhall is at"));
    return running;
  };
  const running = await launch();
  const operatorToken = (await readCard(data))!.token;
  const client = (options = {}) => new GuildhallClient({ server: address, ...options });
  const operator = client({ token: operatorToken });
  const node = {
    data,
    port,
    address,
    operator,
    operatorToken,
    process: running,
    /** As much of one as `makeVo` needs. */
    server: { url, address, operator, client } as TestServer,
    restart: async () => void (node.process = await launch()),
    isReady: async () => (await fetch(`${address}/readyz`)).ok,
    /** Of the workers that this process has had, in the order in which they came to listen. */
    workers: () =>
      [...node.process.output.stderr.matchAll(/"pid":(\d+).*Server listening/g)].map(([, pid]) => Number(pid)),
    /** A crash or a library's warning would show here. */
    expectJsonLog() {
      const lines = logs.flatMap(({ stderr }) => stderr.split("\n").slice(0, -1));
      expect(lines.filter((line) => !/^\{"level":.*\}$/.test(line))).to.deep.equal([]);
    },
  };
  return node;
}

export type Node = Awaited<ReturnType<typeof runNode>>;

/** Returns the function that starts the nodes of a new installation. Without a URL, PostgreSQL is the embedded one. */
export function installation() {
  const secret = filesIn({ secret: randomBytes(32).toString("base64") })("secret");
  return async (databaseUrl?: string, workers = 1) => {
    const [data, port] = [tempFolder(), await freePort()];
    const flags = ["--data", data, "--port", `${port}`, "--workers", `${workers}`];
    flags.push("--public-url", PUBLIC_URL, "--secret-key-file", secret);
    return runNode(databaseUrl ? [...flags, "--database-url", databaseUrl] : flags, { data, port });
  };
}
