import type { ServerResponse } from "node:http";
import type { Socket } from "node:net";

const pending = new WeakMap<Socket, Set<() => void>>();

/** Runs `then` once, when a response has been sent or never will be. One that is pipelined behind another is not told. */
export function whenOver(response: ServerResponse, then: () => void): void {
  const { socket } = response.req;
  if (socket.destroyed) return then();
  const own = pending.get(socket) ?? new Set();
  if (!pending.has(socket)) socket.once("close", () => own.forEach((each) => each()));
  const once = (): void => void (own.delete(once) && then());
  pending.set(socket, own.add(once));
  response.once("close", once);
}
