// XML Signature, limited to what tokens, metadata and WS-Security need: same-document references, and no transform
// but the enveloped one, STR-Transform and canonicalisation.
import { hash } from "node:crypto";
import { GuildhallError } from "../errors.js";
import { WSSE } from "../soap/namespaces.js";
import { type C14nMethod, canonicalize } from "../xml/c14n.js";
import { parseBase64 } from "../xml/datatypes.js";
import { strictReader } from "../xml/strict.js";
import { attribute, childrenNamed, textOf, type XmlElement, type XmlNode } from "../xml/tree.js";
import {
  c14nMethod,
  digestMethod,
  DS,
  ENVELOPED,
  EXC_C14N,
  type Hash,
  type SignatureMethod,
  signatureMethod,
  verifiesWith,
} from "./algorithms.js";
import { keyWeakness, type VerificationKey } from "../x509/certificate.js";

export interface Reference {
  /** The id that it points at, or undefined for the whole document. */
  readonly id: string | undefined;
  readonly enveloped: boolean;
  /** STR-Transform: it points at a SecurityTokenReference, and the digest is of the token behind that. */
  readonly dereference: boolean;
  readonly c14n: C14nMethod;
  readonly hash: Hash;
  readonly digest: Buffer;
}

/** A signature that has been read. Nothing in it has been checked. */
export interface Signature {
  readonly element: XmlElement;
  readonly signedInfo: string;
  readonly method: SignatureMethod;
  readonly references: readonly Reference[];
  readonly value: Buffer;
}

export interface Signer {
  readonly keyId: string;
  /** What makes the signature acceptable only from a legacy issuer. */
  readonly weakness: string | undefined;
}

const { optional, required, requiredAttribute, refuse } = strictReader("signature-invalid");
const STR_TRANSFORM = "http://docs.oasis-open.org/wss/2004/01/oasis-200401-wss-soap-message-security-1.0#STR-Transform";
const DEFAULT_C14N: C14nMethod = { exclusive: false, comments: false };

function algorithmOf(element: XmlElement): string {
  return requiredAttribute(element, "Algorithm");
}

function base64Of(element: XmlElement): Buffer {
  const bytes = parseBase64(textOf(element));
  if (!bytes) throw refuse(element, `${element.local} is not base64.`);
  return bytes;
}

function readC14n(element: XmlElement): C14nMethod {
  const method = c14nMethod(algorithmOf(element));
  const inclusive = optional(element, EXC_C14N, "InclusiveNamespaces");
  if (!inclusive) return method;
  const prefixes = (attribute(inclusive, "PrefixList") ?? "").split(/[ \t\r\n]+/).filter(Boolean);
  return {
    exclusive: method.exclusive,
    comments: method.comments,
    prefixes: new Set(prefixes.map((prefix) => (prefix === "#default" ? "" : prefix))),
  };
}

function readTarget(reference: XmlElement): { id: string | undefined; comments: boolean } {
  const uri = requiredAttribute(reference, "URI");
  if (uri === "" || uri === "#xpointer(/)") return { id: undefined, comments: uri !== "" };
  if (!uri.startsWith("#")) throw refuse(reference, "A Reference points outside the document.");
  const pointer = /^#xpointer\(id\(['"]([^'"]+)['"]\)\)$/.exec(uri)?.[1];
  return { id: pointer ?? uri.slice(1), comments: pointer !== undefined };
}

function readReference(element: XmlElement): Reference {
  const { id, comments } = readTarget(element);
  const list = optional(element, DS, "Transforms");
  const transforms = list ? childrenNamed(list, DS, "Transform") : [];
  const enveloped = transforms[0] !== undefined && algorithmOf(transforms[0]) === ENVELOPED;
  const dereference = transforms[0] !== undefined && algorithmOf(transforms[0]) === STR_TRANSFORM;
  const methods = transforms
    .slice(enveloped ? 1 : 0)
    .map((transform, index) =>
      dereference && index === 0
        ? required(required(transform, WSSE, "TransformationParameters"), DS, "CanonicalizationMethod")
        : transform,
    );
  const [c14n = DEFAULT_C14N, ...others] = methods.map(readC14n);
  if (others.length > 0) throw refuse(element, "A Reference has more than one canonicalisation.");
  return {
    id,
    enveloped,
    dereference,
    // A plain reference drops comments before any transform sees them.
    c14n: c14n.comments && !comments ? { ...c14n, comments } : c14n,
    hash: digestMethod(algorithmOf(required(element, DS, "DigestMethod"))),
    digest: base64Of(required(element, DS, "DigestValue")),
  };
}

export function readSignature(element: XmlElement, maxReferences: number): Signature {
  const signedInfo = required(element, DS, "SignedInfo");
  const references = childrenNamed(signedInfo, DS, "Reference");
  if (references.length === 0) throw refuse(signedInfo, "SignedInfo lacks its Reference.");
  if (references.length > maxReferences) {
    throw new GuildhallError("limit-exceeded", `A signature has over ${maxReferences} references.`);
  }
  return {
    element,
    signedInfo: canonicalize(signedInfo, readC14n(required(signedInfo, DS, "CanonicalizationMethod"))),
    method: signatureMethod(algorithmOf(required(signedInfo, DS, "SignatureMethod"))),
    references: references.map(readReference),
    value: base64Of(required(element, DS, "SignatureValue")),
  };
}

/** Finds which of `keys` signed the SignedInfo. The message's own KeyInfo never adds a key. */
export function findSigner(signature: Signature, keys: readonly VerificationKey[]): Signer {
  const data = Buffer.from(signature.signedInfo);
  const key = keys.find(({ publicKey }) => verifiesWith(publicKey, signature.method, data, signature.value));
  if (!key)
    throw new GuildhallError("signature-invalid", "The signature was not made by any key trusted for its signer.");
  const usesSha1 = [signature.method, ...signature.references].some((part) => part.hash === "sha1");
  return { keyId: key.id, weakness: usesSha1 ? "SHA-1" : keyWeakness(key.publicKey) };
}

export function changedAfterSigning(): GuildhallError {
  return new GuildhallError("signature-invalid", "The signed content was changed after it was signed.");
}

/** Returns the canonical text of `target` if the reference's digest is of it. Read claims from that text only. */
export function checkDigest(
  signature: Signature,
  reference: Reference,
  target: XmlElement | readonly XmlNode[],
): string {
  const canonical = canonicalize(target, reference.c14n, reference.enveloped ? signature.element : undefined);
  if (!hash(reference.hash, canonical, "buffer").equals(reference.digest)) {
    throw changedAfterSigning();
  }
  return canonical;
}

export function checkStrength({ weakness }: Pick<Signer, "weakness">, legacy: boolean): void {
  if (weakness && !legacy) {
    throw new GuildhallError(
      "algorithm-refused",
      `The signature uses ${weakness}, which is accepted only from an issuer marked legacy.`,
    );
  }
}

/** Checks a signature that is a child of `element` and covers all of it. The target is never looked up by id. */
export function verifyEnveloped(
  signature: Signature,
  element: XmlElement,
  id: string | undefined,
  keys: readonly VerificationKey[],
): { canonical: string; signer: Signer } {
  const [reference, ...others] = signature.references;
  const coversElement = reference?.id === undefined ? !element.parent : reference.id === id;
  if (!reference?.enveloped || others.length > 0 || !coversElement || signature.element.parent !== element) {
    throw refuse(signature.element, `The signature does not cover this ${element.local} and nothing else.`);
  }
  const signer = findSigner(signature, keys);
  return { canonical: checkDigest(signature, reference, element), signer };
}
