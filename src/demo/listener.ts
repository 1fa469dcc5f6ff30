import { once } from "node:events";
import http from "node:http";
import type { AddressInfo } from "node:net";
import { asRefusal } from "../errors.js";
import { DEFAULT_LIMITS } from "../limits.js";
import { writeFault } from "../soap/fault.js";
import { readMessage } from "../soap/message.js";
import { SOAP11 } from "../soap/version.js";

export interface Listener {
  readonly url: string;
  readonly stop: () => Promise<void>;
}

interface Answer {
  readonly statusCode: number;
  readonly body: string;
}

/** Takes SOAP messages on loopback. Whatever `answer` throws becomes a fault. */
export async function listen(
  path: string,
  answer: (envelope: string, action: string) => Answer | Promise<Answer>,
): Promise<Listener> {
  const handle = async (request: http.IncomingMessage): Promise<Answer> => {
    try {
      const { text } = await readMessage(request, request.headers, DEFAULT_LIMITS);
      return await answer(text, String(request.headers.soapaction ?? ""));
    } catch (error) {
      return { statusCode: 500, body: writeFault(asRefusal(error), SOAP11) };
    }
  };
  const server = http.createServer((request, response) => {
    void handle(request).then(({ statusCode, body }) => {
      response.writeHead(statusCode, { "content-type": "text/xml; charset=utf-8" }).end(body);
    });
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  return {
    url: `http://127.0.0.1:${(server.address() as AddressInfo).port}${path}`,
    async stop() {
      server.closeAllConnections();
      await once(server.close(), "close");
    },
  };
}
