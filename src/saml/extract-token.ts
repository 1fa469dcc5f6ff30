import { GuildhallError } from "../errors.js";
import { parseBase64 } from "../xml/datatypes.js";
import { decodeText } from "../xml/decode.js";
import { parseXml } from "../xml/parse.js";
import { elementsOf, type XmlElement } from "../xml/tree.js";
import { isToken, type PresentedToken } from "./find-token.js";
import { isAssertion, isEncrypted, isResponse } from "./response.js";
import { hasSignature } from "./verify-assertion.js";

/** XML as people copy it: with white space before it, or in base64, as a browser posts it. */
export function unwrapXml(text: string): string {
  const trimmed = text.trim();
  const decoded = trimmed.startsWith("<")
    ? undefined
    : parseBase64(trimmed.replace(/%(2B|2F|3D|0D|0A)/gi, decodeURIComponent));
  return decoded ? decodeText(decoded).trim() : trimmed;
}

function outermostTokens(element: XmlElement): XmlElement[] {
  return isToken(element) ? [element] : elementsOf(element).flatMap(outermostTokens);
}

/** The one assertion or Response in a token file: alone, or in a WS-Trust reply or an envelope. */
export function extractToken(text: string): PresentedToken & { ignored: number } {
  const source = unwrapXml(text);
  const [element, second] = outermostTokens(parseXml(source));
  if (!element || second) {
    throw new GuildhallError("token-invalid", `The XML holds ${element ? "more than one" : "no"} SAML assertion.`);
  }
  // Nothing in an unsigned Response counts but its signed assertion, so unsigned ones beside that are left behind.
  const assertions = isResponse(element) && !hasSignature(element) ? elementsOf(element).filter(isAssertion) : [];
  const [signed, another] = assertions.filter((each) => hasSignature(each) || isEncrypted(each));
  const ignored = signed && !another ? assertions.length - 1 : 0;
  return { element: signed && ignored > 0 ? signed : element, source, ignored };
}
