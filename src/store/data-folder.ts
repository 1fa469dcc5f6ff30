// A server holds its data folder by listening on a socket in it. The kernel ends that with the process, so a
// killed server leaves no lock to clear.
import { randomBytes } from "node:crypto";
import { once } from "node:events";
import fs from "node:fs";
import net from "node:net";
import path from "node:path";
import { messageOf, SetupError, systemCode } from "../errors.js";
import { readIfPresent, writePrivateFile } from "./private-file.js";

/** What a running server leaves for the command. */
export interface ServerCard {
  /** Where the server listens, which may differ from its public URL. */
  readonly address: string;
  /** The operator's token. */
  readonly token: string;
  /** The server's TLS certificate, which need not name `address`. */
  readonly certificate?: string;
}

const CARD = "server.json";
const LOCK = /^lock-[0-9a-f]+\.sock$/;

/** A socket's path must be under about 100 bytes. On Linux, an open folder has a short name. */
function openShort(folder: string): { name: string; close: () => void } {
  if (!fs.existsSync("/proc/self/fd")) return { name: folder, close: () => {} };
  const descriptor = fs.openSync(folder, "r");
  return { name: `/proc/self/fd/${descriptor}`, close: () => fs.closeSync(descriptor) };
}

async function answers(socketPath: string): Promise<boolean> {
  const socket = net.connect(socketPath);
  try {
    await once(socket, "connect");
    return true;
  } catch (error) {
    return !["ECONNREFUSED", "ENOENT"].includes(systemCode(error) ?? "");
  } finally {
    socket.destroy();
  }
}

async function locksIn(folder: string): Promise<{ live: string[]; dead: string[] }> {
  const short = openShort(folder);
  const found = { live: [] as string[], dead: [] as string[] };
  for (const name of fs.readdirSync(folder).filter((entry) => LOCK.test(entry))) {
    found[(await answers(path.join(short.name, name))) ? "live" : "dead"].push(name);
  }
  short.close();
  return found;
}

export class DataFolder {
  private constructor(
    readonly path: string,
    private readonly unlock: () => void,
  ) {}

  static async hold(location: string): Promise<DataFolder> {
    const folder = path.resolve(location);
    const own = `lock-${randomBytes(6).toString("hex")}.sock`;
    const server = net.createServer((socket) => socket.destroy()).unref();
    let short: ReturnType<typeof openShort>;
    try {
      fs.mkdirSync(folder, { recursive: true, mode: 0o700 });
      short = openShort(folder);
      await once(server.listen(path.join(short.name, own)), "listening");
    } catch (error) {
      throw new SetupError(`Cannot use ${folder} as the data folder: ${messageOf(error)}`);
    }
    const unlock = (): void => {
      server.close();
      short.close();
    };
    // Each server listens before it looks, so of two that start together at least one sees the other.
    const { live, dead } = await locksIn(folder);
    if (live.some((name) => name !== own)) {
      unlock();
      throw new SetupError(`Another server is running on ${folder}. Stop it, or give this one another --data.`);
    }
    for (const name of [...dead, CARD]) fs.rmSync(path.join(folder, name), { force: true });
    return new DataFolder(folder, unlock);
  }

  leaveCard(card: ServerCard): void {
    writePrivateFile(path.join(this.path, CARD), JSON.stringify(card));
  }

  release(): void {
    fs.rmSync(path.join(this.path, CARD), { force: true });
    this.unlock();
  }
}

export async function isHeld(folder: string): Promise<boolean> {
  return fs.existsSync(folder) && (await locksIn(folder)).live.length > 0;
}

/** The card of the server that runs on `folder`. A dead server's port may be anyone's by now, so its card is not used. */
export async function readCard(folder: string): Promise<ServerCard | undefined> {
  const text = readIfPresent(path.join(folder, CARD));
  return text && (await isHeld(folder)) ? (JSON.parse(text) as ServerCard) : undefined;
}
