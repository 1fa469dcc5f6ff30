import { GuildhallError } from "../errors.js";
import type { Limits } from "../limits.js";
import { DS } from "../wss/algorithms.js";
import type { VerificationKey } from "../x509/certificate.js";
import { readSignature, verifyEnveloped } from "../wss/signature.js";
import { parseXml } from "../xml/parse.js";
import { strictReader } from "../xml/strict.js";
import { detached, type XmlElement } from "../xml/tree.js";
import type { SignedAssertion } from "./assertion.js";
import { assertionId, readAssertion } from "./read-assertion.js";

const { optional } = strictReader("signature-invalid");

/** Checks an assertion's own signature, and reads it from the canonical bytes that were signed. */
export function verifyAssertion(
  element: XmlElement,
  keys: readonly VerificationKey[],
  limits: Limits,
): SignedAssertion {
  const signatureElement = optional(element, DS, "Signature");
  if (!signatureElement) throw new GuildhallError("token-unsigned", "The assertion has no Signature of its own.");
  const signature = readSignature(signatureElement, limits.signedReferences);
  const { canonical, signer } = verifyEnveloped(signature, element, assertionId(element), keys);
  return { assertion: readAssertion(parseXml(detached(canonical), limits)), signer };
}
