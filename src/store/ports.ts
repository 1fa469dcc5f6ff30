import { once } from "node:events";
import net from "node:net";

async function listenOn(port: number): Promise<net.Server> {
  const server = net.createServer((socket) => socket.destroy()).listen(port, "127.0.0.1");
  await once(server, "listening");
  return server;
}

/** A port that Linux gives to no one else for a minute, since its user may need seconds to start listening. */
export async function freePort(): Promise<number> {
  const server = await listenOn(0);
  const { port } = server.address() as net.AddressInfo;
  try {
    // The side that closes first is left in TIME_WAIT, and then only a program that names the port can have it.
    await once(net.connect(port, "127.0.0.1").resume(), "close");
  } finally {
    await once(server.close(), "close");
  }
  return port;
}

export function isFreePort(port: number): Promise<boolean> {
  return listenOn(port).then(
    (server) => once(server.close(), "close").then(() => true),
    () => false,
  );
}

export async function listens(port: number, host = "127.0.0.1"): Promise<boolean> {
  const socket = net.connect(port, host);
  try {
    await once(socket, "connect");
    return true;
  } catch {
    return false;
  } finally {
    socket.destroy();
  }
}
