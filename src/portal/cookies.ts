import { hash } from "node:crypto";
import { parse, serialize } from "cookie";
import type { FastifyReply } from "fastify";
import type { Site } from "../contracts/site.js";

/** Cookies that no script reads and, over https, that no other host can set. */
export class Cookies {
  private readonly sent: Record<string, string | undefined>;
  private readonly prefix: string;

  constructor(
    private readonly reply: FastifyReply,
    site: Site,
    private readonly isSecure = site.isTls,
  ) {
    this.sent = parse(reply.request.headers.cookie ?? "");
    // Browsers do not tell ports or paths apart, so two installations on one host need names of their own.
    this.prefix = `${isSecure ? "__Host-" : ""}guildhall-${hash("sha256", site.url).slice(0, 6)}-`;
  }

  get(name: string): string | undefined {
    return this.sent[this.prefix + name];
  }

  /** Those whose name starts so, the oldest first. */
  named(start: string): string[] {
    return Object.keys(this.sent).flatMap((name) =>
      name.startsWith(this.prefix + start) ? name.slice(this.prefix.length) : [],
    );
  }

  /** Without `expires` it lasts until the browser is closed. `crossSite` lets it come with another site's POST. */
  set(name: string, value: string, { expires, crossSite }: { expires?: number; crossSite?: boolean } = {}): void {
    const secure = this.isSecure;
    // Browsers take None only with Secure.
    const sameSite = crossSite ? secure && "none" : "lax";
    const maxAge = expires === undefined ? undefined : Math.max(0, Math.floor((expires - Date.now()) / 1000));
    void this.reply.header(
      "set-cookie",
      serialize(this.prefix + name, value, { path: "/", httpOnly: true, secure, sameSite, maxAge }),
    );
  }

  /** `unseen` is for another site's POST, with which the browser does not send it. */
  clear(name: string, { unseen = false } = {}): void {
    if (unseen || this.get(name) !== undefined) this.set(name, "", { expires: 0 });
  }
}
