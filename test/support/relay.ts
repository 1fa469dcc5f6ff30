import { once } from "node:events";
import net from "node:net";
import { onTestEnd } from "./cleanup.js";

/** A way to the PostgreSQL at `databaseUrl`, on loopback, that can be cut. */
export async function startRelay(databaseUrl: string) {
  const url = new URL(databaseUrl);
  const target = Number(url.port);
  const sockets = new Set<net.Socket>();
  const lost = new WeakSet<net.Socket>();
  let state: "open" | "resetting" | "silent" = "open";
  let lastWords: { text: string; said: () => void } | undefined;

  const track = (socket: net.Socket) => {
    sockets.add(socket);
    return socket.on("error", () => {}).on("close", () => sockets.delete(socket));
  };
  const forward = (from: net.Socket, to: net.Socket) => {
    from.on("data", (bytes) => {
      if (lost.has(from)) return;
      to.write(bytes);
      if (!lastWords || !bytes.includes(lastWords.text)) return;
      relay.silence();
      lastWords.said();
      lastWords = undefined;
    });
    for (const event of ["end", "close"]) from.on(event, () => lost.has(from) || to.destroySoon());
  };
  const server = net.createServer({ allowHalfOpen: true, noDelay: true }, (client) => {
    track(client);
    if (state === "resetting") client.resetAndDestroy();
    if (state !== "open") return;
    const upstream = track(net.connect({ port: target, host: "127.0.0.1", allowHalfOpen: true, noDelay: true }));
    forward(client, upstream);
    forward(upstream, client);
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  url.port = String((server.address() as net.AddressInfo).port);
  onTestEnd(() => {
    server.close();
    for (const socket of sockets) socket.destroy();
  });

  const relay = {
    url: url.href,
    reset() {
      state = "resetting";
      for (const socket of sockets) {
        if (socket.connecting || socket.writableEnded) socket.destroy();
        else socket.resetAndDestroy();
      }
    },
    /** A black hole. Neither end of these connections hears anything again, even after `mend`. */
    silence() {
      state = "silent";
      for (const socket of sockets) lost.add(socket);
    },
    /** Falls silent once `text` has passed. */
    silenceAfter: (text: string) => new Promise<void>((said) => (lastWords = { text, said })),
    mend: () => void (state = "open"),
  };
  return relay;
}
