// The provider, the consumer of notifications and the mail server of a recorded installation.
import { once } from "node:events";
import http from "node:http";
import type { AddressInfo } from "node:net";
import { text } from "node:stream/consumers";
import { setTimeout as sleep } from "node:timers/promises";
import { SMTPServer } from "smtp-server";
import { systemCode } from "../../../src/errors.js";

// Fixed for good: the records hold it, and a service's credentials are sealed to its endpoint.
const [HOST, PORT] = ["127.71.0.1", 18471];
export const STAND_IN_URL = `http://${HOST}:${PORT}`;

const ANSWER = `<s:Envelope xmlns:s="http://schemas.xmlsoap.org/soap/envelope/"><s:Body><Found xmlns="urn:example:books"/></s:Body></s:Envelope>`;

export async function waitFor(what: string, condition: () => unknown, seconds = 60): Promise<void> {
  for (const end = performance.now() + seconds * 1000; !(await condition()); await sleep(100))
    if (performance.now() > end) throw new Error(`Waited in vain for ${what}.`);
}

export class StandIns {
  readonly requests: { path?: string; authorization?: string; body: string }[] = [];
  readonly mails: string[] = [];
  /** While set, mail and notifications are told to come again, so their jobs stay. */
  away = false;

  private readonly web = http.createServer((request, response) => {
    void text(request).then((body) => {
      if (this.away) return void response.writeHead(503).end();
      this.requests.push({ path: request.url, authorization: request.headers.authorization, body });
      response.writeHead(200, { "content-type": "text/xml" }).end(ANSWER);
    });
  });

  private readonly smtp = new SMTPServer({
    authOptional: true,
    disabledCommands: ["STARTTLS"],
    disableReverseLookup: true,
    closeTimeout: 1,
    onRcptTo: (_address, _session, done) =>
      done(this.away ? Object.assign(new Error("Later"), { responseCode: 451 }) : undefined),
    onData: (stream, _session, done) =>
      void text(stream).then((mail) => {
        this.mails.push(mail);
        done();
      }),
  }).on("error", () => {});

  /** Call it before a server starts on a record, so that what the server sends reaches no one else. */
  static async start(): Promise<StandIns> {
    const made = new StandIns();
    const listens = (): Promise<unknown> =>
      once(made.web.listen(PORT, HOST), "listening").catch((error: unknown) => {
        if (systemCode(error) !== "EADDRINUSE") throw error;
      });
    await waitFor(`another run to leave ${STAND_IN_URL}`, listens, 180);
    await once(made.smtp.listen(0, "127.0.0.1"), "listening");
    return made;
  }

  get settings(): Record<string, string> {
    const { port } = this.smtp.server.address() as AddressInfo;
    return { smtpUrl: `smtp://127.0.0.1:${port}`, mailFrom: "vo@guildhall.example" };
  }

  async stop(): Promise<void> {
    this.web.closeAllConnections();
    await once(this.web.close(), "close");
    await new Promise<void>((resolve) => this.smtp.close(resolve));
  }
}
