import { createTransport } from "nodemailer";
import { systemCode } from "../errors.js";

export interface MailSettings {
  readonly host: string;
  readonly port: number;
  readonly tls: "implicit" | "starttls" | "none";
  readonly ca: string | undefined;
  readonly login: { user: string; pass: string } | undefined;
  readonly from: string;
}

export interface Mail {
  readonly to: string;
  readonly subject: string;
  readonly text: string;
}

const TIMEOUT_MS = 15_000;

/** One mailbox, with nothing that a header could read as a list, a name or a route. */
export function isMailbox(address: string): boolean {
  return /^[^\s\p{C}@,;:<>()[\]"\\]+@[\p{L}\p{N}][\p{L}\p{M}\p{N}.-]*$/u.test(address);
}

export class Mailer {
  private readonly transport;

  constructor(private readonly settings: MailSettings) {
    const { host, port, tls, ca, login } = settings;
    this.transport = createTransport({
      host,
      port,
      pool: true,
      secure: tls === "implicit",
      requireTLS: tls === "starttls",
      ignoreTLS: tls === "none",
      tls: { ca },
      auth: login,
      connectionTimeout: TIMEOUT_MS,
      greetingTimeout: TIMEOUT_MS,
      socketTimeout: TIMEOUT_MS,
      disableFileAccess: true,
      disableUrlAccess: true,
    });
  }

  /** False if the server refuses the recipient for good. `id` is the same on each try, so a repeat can be told. */
  async send(id: string, { to, subject, text }: Mail): Promise<boolean> {
    const { from } = this.settings;
    try {
      await this.transport.sendMail({
        from,
        to: { name: "", address: to },
        subject,
        text,
        messageId: `<${id}@${from.split("@")[1]}>`,
        headers: { "Auto-Submitted": "auto-generated" },
      });
      return true;
    } catch (error) {
      const { responseCode = 0, command } = error as { responseCode?: number; command?: string };
      if (responseCode >= 550 && command === "RCPT TO") return false;
      if (responseCode === 0) throw error;
      // The server's own words may name the recipient, and this goes to the log.
      throw new Error(`The mail server answered ${responseCode} to ${command} (${systemCode(error)})`, {
        cause: error,
      });
    }
  }

  close(): void {
    this.transport.close();
  }
}
