// The enveloped signature of a document that is too large for a tree. A first pass, which ends at the Signature,
// finds out how to digest the document; the second digests it.
import { createHash } from "node:crypto";
import { GuildhallError } from "../errors.js";
import { DEFAULT_LIMITS } from "../limits.js";
import { DS } from "../wss/algorithms.js";
import { findSigner, readSignature, type Reference, type Signer } from "../wss/signature.js";
import type { VerificationKey } from "../x509/certificate.js";
import { Canonicalizer } from "../xml/c14n.js";
import type { XmlHandler } from "../xml/reader.js";
import { attribute, is, type XmlElement, type XmlLeaf } from "../xml/tree.js";
import { readEvents } from "./metadata-events.js";

const MAX_SIGNATURE_NODES = 10_000;
const MAX_SIGNATURE_LENGTH = 256 * 2 ** 10;
/** Exclusive canonicalisation repeats namespaces, so a small input can swell. Real metadata grows by a fraction. */
const MAX_GROWTH = 8;
const CHUNK_LENGTH = 64 * 2 ** 10;

const isRootSignature = (element: XmlElement, depth: number): boolean => depth === 2 && is(element, DS, "Signature");

function findSignature(source: string): XmlElement {
  const stop = new Error("The Signature has been read.");
  const tooLarge = (): GuildhallError => new GuildhallError("limit-exceeded", "The metadata's Signature is too large.");
  let found: XmlElement | undefined;
  let nodes = 0;
  const keep = (node: XmlElement | XmlLeaf, parent: XmlElement | undefined): void => {
    if (!found) return;
    if (++nodes > MAX_SIGNATURE_NODES) throw tooLarge();
    parent?.children.push(node);
  };
  const finder: XmlHandler = {
    open(element, depth) {
      if (isRootSignature(element, depth)) found = element;
      else keep(element, element.parent);
    },
    leaf: keep,
    close(element) {
      if (element === found) throw element.end - element.start > MAX_SIGNATURE_LENGTH ? tooLarge() : stop;
    },
  };
  try {
    readEvents(source, [finder]);
  } catch (error) {
    if (error !== stop) throw error;
  }
  if (!found) throw new GuildhallError("metadata-invalid", "The metadata is unsigned: its root has no Signature.");
  return found;
}

/** Digests all of a document but its root's Signature. */
class EnvelopedDigest implements XmlHandler {
  private readonly hash;
  private readonly canonicalizer;
  private pending = "";
  private signature: "ahead" | "open" | "passed" = "ahead";

  constructor(
    private readonly reference: Reference,
    private room: number,
  ) {
    this.hash = createHash(reference.hash);
    this.canonicalizer = new Canonicalizer(reference.c14n, (text) => {
      this.pending += text;
      if (this.pending.length >= CHUNK_LENGTH) this.flush();
    });
  }

  open(element: XmlElement, depth: number): void {
    if (isRootSignature(element, depth)) {
      if (this.signature === "passed") {
        throw new GuildhallError("signature-invalid", "The root has more than one Signature.", { line: element.line });
      }
      this.signature = "open";
    }
    if (this.signature !== "open") this.canonicalizer.open(element);
  }

  close(element: XmlElement, depth: number): void {
    if (this.signature !== "open") this.canonicalizer.close(element);
    else if (depth === 2) this.signature = "passed";
  }

  leaf(node: XmlLeaf, parent: XmlElement | undefined): void {
    // What stands around the root is covered only by a reference to the whole document.
    if (this.signature !== "open" && (parent || this.reference.id === undefined)) this.canonicalizer.leaf(node);
  }

  matches(): boolean {
    this.flush();
    return this.hash.digest().equals(this.reference.digest);
  }

  private flush(): void {
    this.room -= this.pending.length;
    if (this.room < 0) {
      throw new GuildhallError("limit-exceeded", "The signed XML grows too large in its canonical form.");
    }
    this.hash.update(this.pending);
    this.pending = "";
  }
}

/** Gives `reader` the events that are digested. What it gathered may be used only if this returns. */
export function readSigned(source: string, keys: readonly VerificationKey[], reader: XmlHandler): Signer {
  const element = findSignature(source);
  const signature = readSignature(element, DEFAULT_LIMITS.signedReferences);
  const [reference, ...others] = signature.references;
  const rootId = element.parent && attribute(element.parent, "ID");
  if (!reference?.enveloped || others.length > 0 || (reference.id !== undefined && reference.id !== rootId)) {
    throw new GuildhallError("signature-invalid", "The signature does not cover the whole metadata and nothing else.", {
      line: element.line,
    });
  }
  const signer = findSigner(signature, keys);
  const digest = new EnvelopedDigest(reference, CHUNK_LENGTH + source.length * MAX_GROWTH);
  readEvents(source, [digest, reader]);
  if (!digest.matches()) {
    throw new GuildhallError("signature-invalid", "The signed content was changed after it was signed.");
  }
  return signer;
}
