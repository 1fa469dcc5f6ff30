import { GuildhallError } from "../errors.js";
import type { Limits } from "../limits.js";
import { DS } from "../wss/algorithms.js";
import { readSignature, type Signer, verifyEnveloped } from "../wss/signature.js";
import type { VerificationKey } from "../x509/certificate.js";
import { parseXml } from "../xml/parse.js";
import { strictReader } from "../xml/strict.js";
import { attribute, childrenNamed, detached, type XmlElement } from "../xml/tree.js";
import { PROTOCOL, type SignedAssertion } from "./assertion.js";
import { assertionId, readAssertion } from "./read-assertion.js";
import { contentOf, responseIssuer } from "./response.js";

const { required } = strictReader("signature-invalid");

/** An element that was parsed from the canonical bytes that `signer` signed. */
export interface Verified {
  readonly element: XmlElement;
  readonly signer: Signer;
}

interface VerifiedAssertion extends SignedAssertion {
  /** Of the canonical texts, which its strings keep in memory. They can be far longer than the token as it was sent. */
  readonly canonicalLength: number;
}

export function hasSignature(element: XmlElement): boolean {
  return childrenNamed(element, DS, "Signature").length > 0;
}

/** Checks the signature that an assertion or a SAML 2.0 protocol message has over itself. */
export function verifyOwnSignature(element: XmlElement, keys: readonly VerificationKey[], limits: Limits): Verified {
  const id = element.uri === PROTOCOL ? attribute(element, "ID") : assertionId(element);
  if (!hasSignature(element)) throw new GuildhallError("token-unsigned", "The assertion has no Signature of its own.");
  const signature = readSignature(required(element, DS, "Signature"), limits.signedReferences);
  const { canonical, signer } = verifyEnveloped(signature, element, id, keys);
  return { element: parseXml(detached(canonical), limits), signer };
}

export function checkSameIssuer(response: XmlElement, issuer: string): void {
  if ((responseIssuer(response) ?? issuer) !== issuer) {
    throw new GuildhallError("token-invalid", "The Response and its assertion name different issuers.");
  }
}

/** Verifies an assertion, alone or in a Response. One signature must cover it, and every one that is there must hold. */
export function verifyAssertion(
  token: XmlElement,
  keys: readonly VerificationKey[],
  limits: Limits,
): VerifiedAssertion {
  const content = contentOf(token);
  const outer = content !== token && hasSignature(token) ? verifyOwnSignature(token, keys, limits) : undefined;
  const { element, signer } =
    outer && !hasSignature(content)
      ? { ...outer, element: contentOf(outer.element) }
      : verifyOwnSignature(content, keys, limits);
  const assertion = readAssertion(element);
  if (outer) checkSameIssuer(outer.element, assertion.issuer);
  const destination = outer && attribute(outer.element, "Destination");
  return { assertion, signer, destination, canonicalLength: element.end + (outer?.element.end ?? 0) };
}
