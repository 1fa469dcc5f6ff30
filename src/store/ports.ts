import { once } from "node:events";
import net from "node:net";

async function tryPort(port: number): Promise<number> {
  const server = net.createServer().listen(port, "127.0.0.1");
  await once(server, "listening");
  const taken = (server.address() as net.AddressInfo).port;
  await once(server.close(), "close");
  return taken;
}

export function freePort(): Promise<number> {
  return tryPort(0);
}

export function isFreePort(port: number): Promise<boolean> {
  return tryPort(port).then(
    () => true,
    () => false,
  );
}
