import { GuildhallError, quote } from "../errors.js";
import type { Envelope } from "../soap/envelope.js";
import { actorOf, blocksFor } from "../soap/headers.js";
import { WSSE, WSU } from "../soap/namespaces.js";
import { formatDateTime, parseDateTime } from "../xml/datatypes.js";
import { strictReader } from "../xml/strict.js";
import { attribute, elementsOf, is, textOf, trimmedText, type XmlElement } from "../xml/tree.js";
import { type Content, type Markup, xml } from "../xml/write.js";

export interface Clock {
  readonly now: number;
  readonly skewMs: number;
}

export interface Timestamp {
  readonly element: XmlElement;
  readonly created: number | undefined;
  readonly expires: number | undefined;
}

export interface UsernameToken {
  readonly username: string;
  readonly password: string;
}

const PASSWORD_TEXT = "http://docs.oasis-open.org/wss/2004/01/oasis-200401-wss-username-token-profile-1.0#PasswordText";
const { optional, required, refuse } = strictReader("security-invalid");

/** By name alone, so that the drafts of WS-Security count too. None of them may reach a provider. */
export function isSecurityHeader(block: XmlElement): boolean {
  return block.local === "Security" && (block.uri === WSSE || block.uri.endsWith("/secext"));
}

/** The children of the security headers that are addressed to us. */
export class SecurityHeader {
  readonly parts: readonly XmlElement[];

  constructor(envelope: Envelope, actors: readonly string[]) {
    const headers = blocksFor(envelope, actors).filter((block) => is(block, WSSE, "Security"));
    if (headers.length > 1 && new Set(headers.map((header) => actorOf(envelope, header))).size < headers.length) {
      throw new GuildhallError("security-invalid", "There is more than one wsse:Security header for the same actor.");
    }
    this.parts = headers.reduce<XmlElement[]>((parts, header) => parts.concat(elementsOf(header)), []);
  }

  one(uri: string, local: string): XmlElement | undefined {
    const [first, second] = this.parts.filter((part) => is(part, uri, local));
    if (second) throw refuse(second, `wsse:Security holds more than one ${local}.`);
    return first;
  }

  timestamp(): Timestamp | undefined {
    const element = this.one(WSU, "Timestamp");
    if (!element) return undefined;
    const [created, expires] = ["Created", "Expires"].map((name) => {
      const part = optional(element, WSU, name);
      const instant = part && parseDateTime(textOf(part));
      if (part && instant === undefined) throw refuse(part, `The Timestamp's ${name} is not a time.`);
      return instant;
    });
    return { element, created, expires };
  }

  checkTimestamp({ now, skewMs }: Clock): void {
    const { created, expires } = this.timestamp() ?? {};
    const clock = (): string => `The time here is ${formatDateTime(now)}.`;
    if (created !== undefined && created > now + skewMs) {
      throw new GuildhallError("message-expired", `The message was created at ${formatDateTime(created)}. ${clock()}`);
    }
    if (expires !== undefined && expires <= now - skewMs) {
      throw new GuildhallError("message-expired", `The message expired at ${formatDateTime(expires)}. ${clock()}`);
    }
  }

  usernameToken(): UsernameToken | undefined {
    const token = this.one(WSSE, "UsernameToken");
    if (!token) return undefined;
    const password = required(token, WSSE, "Password");
    const type = attribute(password, "Type") ?? PASSWORD_TEXT;
    if (type !== PASSWORD_TEXT) {
      throw new GuildhallError(
        "token-unsupported",
        `Send the password as PasswordText, not ${quote(type.slice(type.indexOf("#") + 1))}: only its hash is kept here.`,
      );
    }
    return { username: trimmedText(required(token, WSSE, "Username")), password: textOf(password) };
  }
}

/** Without `mustUnderstand`, so that a service that knows no WS-Security keeps working. */
export function writeSecurityHeader(parts: Content): Markup {
  return xml`<wsse:Security xmlns:wsse="${WSSE}">${parts}</wsse:Security>`;
}

export function writeUsernameToken({ username, password }: UsernameToken): Markup {
  return xml`<wsse:UsernameToken>
    <wsse:Username>${username}</wsse:Username>
    <wsse:Password Type="${PASSWORD_TEXT}">${password}</wsse:Password>
  </wsse:UsernameToken>`;
}
