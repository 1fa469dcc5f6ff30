import { SetupError } from "../errors.js";
import { hostOf, isLoopback } from "../net/endpoint-rule.js";
import { isMailbox, type MailSettings } from "../net/mailer.js";
import type { Settings } from "./definitions.js";
import { passwordIn, readText } from "./files.js";

export function mailOf({ smtpUrl, smtpUser, smtpPasswordFile, smtpCa, mailFrom }: Settings): MailSettings | undefined {
  if (!smtpUrl) return undefined;
  if (!mailFrom || !isMailbox(mailFrom))
    throw new SetupError("With --smtp-url, give --mail-from an address such as vo@example.org.");
  const url = new URL(smtpUrl);
  const host = hostOf(url);
  if (!host || url.password)
    throw new SetupError("--smtp-url is a host and a port, such as smtp://mail.example.org:587.");
  const pass = smtpPasswordFile && passwordIn(smtpPasswordFile);
  if (!smtpUser !== !pass) throw new SetupError("Give both --smtp-user and a password in --smtp-password-file.");
  const implicit = url.protocol === "smtps:";
  return {
    host,
    port: Number(url.port || (implicit ? 465 : 25)),
    tls: implicit ? "implicit" : smtpCa !== undefined || !isLoopback(host) ? "starttls" : "none",
    ca: smtpCa && readText(smtpCa),
    login: smtpUser && pass ? { user: smtpUser, pass } : undefined,
    from: mailFrom,
  };
}
