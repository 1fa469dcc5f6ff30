import type { AddressInfo } from "node:net";
import { text } from "node:stream/consumers";
import { SMTPServer, type SMTPServerOptions } from "smtp-server";
import { onExit } from "./cleanup.js";
import { eventually } from "./command.js";
import { impostor } from "./tokens.js";

/** A real SMTP server on loopback. `answers` holds the codes with which it refuses a recipient's next tries. */
export async function startSmtp(options: SMTPServerOptions = {}) {
  const mails: { to: string[]; text: string; secure: boolean; user?: string }[] = [];
  const tries: string[] = [];
  const answers = new Map<string, number[]>();
  const server = new SMTPServer({
    key: impostor().keys.key,
    cert: impostor().keys.certificate,
    authOptional: true,
    disableReverseLookup: true,
    closeTimeout: 1,
    onRcptTo({ address }, _session, done) {
      tries.push(address);
      const responseCode = answers.get(address)?.shift();
      done(responseCode ? Object.assign(new Error("No"), { responseCode }) : undefined);
    },
    onData(stream, { envelope, secure, user }, done) {
      void text(stream).then((raw) => {
        mails.push({
          to: envelope.rcptTo.map(({ address }) => address),
          text: raw.replace(/=\r\n/g, ""),
          secure,
          user,
        });
        done();
      });
    },
    ...options,
  }).on("error", () => {});
  await new Promise<void>((resolve) => server.listen(0, "127.0.0.1", resolve));
  onExit(() => new Promise<void>((resolve) => server.close(resolve)));
  const to = (address: string, words = "") =>
    mails.filter((mail) => mail.to.includes(address) && mail.text.includes(words));
  return {
    settings: {
      smtpUrl: `smtp://127.0.0.1:${(server.server.address() as AddressInfo).port}`,
      mailFrom: "vo@hall.example",
    },
    tries,
    answers,
    to,
    async receives(address: string, words = "") {
      await eventually(() => to(address, words).length > 0);
      return to(address, words)[0]!;
    },
  };
}
