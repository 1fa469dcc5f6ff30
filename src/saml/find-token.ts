import { GuildhallError } from "../errors.js";
import type { Envelope } from "../soap/envelope.js";
import { isSecurityHeader, type SecurityHeader } from "../wss/security-header.js";
import { subtree, type XmlElement } from "../xml/tree.js";
import type { SignedAssertion } from "./assertion.js";
import { isAssertion, isResponse } from "./response.js";

/** An assertion, or a Response with one, as it arrived, with the text that it was parsed from. */
export interface PresentedToken {
  readonly element: XmlElement;
  readonly source: string;
  /** What an earlier verification of this very text found. Its key may no longer be trusted. */
  readonly seen?: SignedAssertion;
}

export function isToken(element: XmlElement): boolean {
  return isAssertion(element) || isResponse(element);
}

/** The one assertion in the security header. A second one, or one elsewhere in the Header, is refused. */
export function findToken(envelope: Envelope, security: SecurityHeader): PresentedToken | undefined {
  // Other header blocks are forwarded, and a provider might take an assertion in one of them for the VO's.
  if (envelope.headerBlocks.some((block) => !isSecurityHeader(block) && subtree(block).some(isAssertion))) {
    throw new GuildhallError("security-invalid", "The Header has an assertion outside wsse:Security.");
  }
  if (security.parts.some((part) => !isToken(part) && subtree(part).some(isAssertion))) {
    throw new GuildhallError("security-invalid", "An assertion must be a direct child of wsse:Security.");
  }
  const [element, second] = security.parts.filter(isToken);
  if (second) throw new GuildhallError("security-invalid", "wsse:Security holds more than one assertion.");
  return element && { element, source: envelope.source };
}
