import { writeClaimedIdentity } from "../contracts/headers.js";
import { extractToken } from "../saml/extract-token.js";
import { contentOf } from "../saml/response.js";
import { hasSignature } from "../saml/verify-assertion.js";
import { writeSecurityHeader } from "../wss/security-header.js";
import { Markup, standalone } from "../xml/write.js";

/** The assertion in `token`, as XML that can be put anywhere. */
export function assertionOf(token: string): Markup {
  const { element, source } = extractToken(token);
  // A Response is needed only if it alone is signed, or holds an encrypted assertion.
  const content = contentOf(element);
  return new Markup(standalone(hasSignature(content) ? content : element, source));
}

export function callerHeaders(credential: Markup | undefined, identity: string | undefined): Markup[] {
  return [
    credential && writeSecurityHeader(credential),
    identity === undefined ? undefined : writeClaimedIdentity(identity),
  ].filter((header) => header !== undefined);
}

/**
 * A security plug-in for clients of the `soap` package: `client.setSecurity(new GuildhallSecurity(token))`.
 * Give a function in place of the token to renew it without a new client.
 */
export class GuildhallSecurity {
  constructor(
    private readonly token: string | (() => string),
    private readonly options: { readonly identity?: string } = {},
  ) {}

  toXML(): string {
    const token = typeof this.token === "string" ? this.token : this.token();
    return callerHeaders(assertionOf(token), this.options.identity)
      .map(({ text }) => text)
      .join("");
  }
}
