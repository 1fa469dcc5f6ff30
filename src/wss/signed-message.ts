import { hash, type KeyObject, type X509Certificate } from "node:crypto";
import { setImmediate } from "node:timers/promises";
import { GuildhallError, quote } from "../errors.js";
import type { Limits } from "../limits.js";
import type { Envelope } from "../soap/envelope.js";
import { WSSE, WSU } from "../soap/namespaces.js";
import { type VerificationKey, verificationKey } from "../x509/certificate.js";
import { canonicalize } from "../xml/c14n.js";
import { strictReader } from "../xml/strict.js";
import { is, type QName, subtree, type XmlElement } from "../xml/tree.js";
import { declarationName } from "../xml/write.js";
import { DS } from "./algorithms.js";
import { digestBody } from "./body-digest.js";
import { BASE64_BINARY, type KeyHint, readBinaryToken, readKeyInfo, X509_V3 } from "./key-info.js";
import type { SecurityHeader } from "./security-header.js";
import {
  changedAfterSigning,
  checkDigest,
  findSigner,
  readSignature,
  type Reference,
  type Signature,
  type Signer,
} from "./signature.js";

const LONG_TEXT = 65_536;

/** A key that the sender has shown to hold, with its certificates if they are known. */
export interface HeldKey extends VerificationKey {
  readonly chain: readonly X509Certificate[];
}

/** The keys that a signature may name without bringing them. */
export interface KnownKeys {
  readonly certificates: readonly X509Certificate[];
  /** The keys in the holder-of-key assertion with this id. */
  readonly assertion?: { readonly id: string; readonly hints: readonly KeyHint[] };
}

export interface MessageSigner extends Signer {
  readonly key: HeldKey;
}

const { optional, refuse } = strictReader("security-invalid");

export function heldKey(chain: readonly X509Certificate[], publicKey?: KeyObject): HeldKey {
  return { chain, ...verificationKey(publicKey ? { publicKey } : (chain[0] as X509Certificate)) };
}

const ID_NAMES = ["Id", "ID", "id", "AssertionID"];
const isId = ({ uri, local }: QName): boolean => (uri ? uri === WSU && local === "Id" : ID_NAMES.includes(local));

function idsOf({ attributes }: XmlElement): string[] {
  return attributes.filter(isId).map(({ value }) => value);
}

/** STR-Transform's output always declares the default namespace, which canonical order puts first. */
function withDefaultNamespace(canonical: string): string {
  return canonical.replace(/^(<[^\s>]+)(?=[ >])(?! xmlns=)/, '$1 xmlns=""');
}

/** The signature in a message's security header. It may refer to the Body and to anything in the Header. */
export class SignedMessage {
  private readonly signature: Signature;
  private readonly hint: KeyHint | undefined;
  private verified: Signer | undefined;
  private chains: X509Certificate[][] | undefined;
  private readonly byId = new Map<string, XmlElement[]>();

  private constructor(
    private readonly envelope: Envelope,
    private readonly security: SecurityHeader,
    element: XmlElement,
    private readonly limits: Limits,
  ) {
    this.signature = readSignature(element, limits.signedReferences);
    const keyInfo = optional(element, DS, "KeyInfo");
    this.hint = keyInfo && readKeyInfo(keyInfo);
    const elements = [envelope.body];
    for (const block of envelope.headerBlocks) subtree(block, elements);
    for (const each of elements.filter(({ attributes }) => attributes.some(isId))) {
      for (const id of new Set(idsOf(each))) this.byId.set(id, [each, ...(this.byId.get(id)?.slice(0, 1) ?? [])]);
    }
  }

  static find(envelope: Envelope, security: SecurityHeader, limits: Limits): SignedMessage | undefined {
    const element = security.one(DS, "Signature");
    return element && new SignedMessage(envelope, security, element, limits);
  }

  /** The same for every copy of this message. Not the SignatureValue: anyone can make a second valid one for ECDSA. */
  fingerprint({ keyId }: Signer): string {
    return hash("sha256", `${keyId} ${this.signature.signedInfo}`);
  }

  /** Finds the key that the signature names, and checks that it made the signature. No digest is checked yet. */
  signer(known: KnownKeys): MessageSigner {
    const keys = this.hint
      ? this.keysOf(this.hint, known)
      : (known.assertion?.hints ?? []).flatMap((hint) => this.keysOf(hint, known));
    if (keys.length === 0) {
      throw new GuildhallError(
        "key-unavailable",
        "The key that the message's signature names is not known here. Send its certificate as a BinarySecurityToken.",
      );
    }
    const { verified } = this;
    const isKnown = verified && keys.some(({ id }) => id === verified.keyId);
    const signer = isKnown ? verified : (this.verified = findSigner(this.signature, keys));
    return {
      keyId: signer.keyId,
      weakness: signer.weakness,
      key: keys.find(({ id }) => id === signer.keyId) as HeldKey,
    };
  }

  /** Checks every digest. Returns the elements that are covered, each with its canonical text, but for the Body's. */
  async covered(known: KnownKeys): Promise<Map<XmlElement, string>> {
    const covered = new Map<XmlElement, string>();
    const targets = new Set<XmlElement>();
    for (const reference of this.signature.references) {
      const target = this.withId(reference.id);
      if (targets.size === targets.add(target).size)
        throw refuse(target, `The signature refers to ${target.local} twice.`);
      if (reference.dereference) this.checkToken(reference, target, known, covered);
      else if (target !== this.envelope.body) covered.set(target, checkDigest(this.signature, reference, target));
      else if ((await digestBody(this.envelope, reference.c14n, reference.hash, this.limits)).equals(reference.digest))
        covered.set(target, "");
      else throw changedAfterSigning();
      // References may nest, so together they can cover the Header many times over.
      if ((covered.get(target)?.length ?? 0) > LONG_TEXT) await setImmediate();
    }
    return covered;
  }

  private withId(id: string | undefined): XmlElement {
    const [element, twin] = this.byId.get(id ?? "") ?? [];
    if (twin) throw refuse(twin, `Two elements have the id ${quote(id ?? "")}.`);
    if (element) return element;
    throw new GuildhallError(
      "security-invalid",
      `The signature refers to ${quote(id ?? "")}, which is neither the Body nor in the Header.`,
    );
  }

  private binaryTokens(): X509Certificate[][] {
    const tokens = this.security.parts.filter((part) => is(part, WSSE, "BinarySecurityToken"));
    return (this.chains ??= tokens.slice(0, 8).map((token) => readBinaryToken(token) ?? []));
  }

  private keysOf(hint: KeyHint, known: KnownKeys): HeldKey[] {
    switch (hint.kind) {
      case "chain":
        return hint.chain.length > 0 ? [heldKey(hint.chain)] : [];
      case "key":
        return [heldKey([], hint.publicKey)];
      case "name": {
        const confirmed = (known.assertion?.hints ?? []).flatMap((each) => (each.kind === "chain" ? [each.chain] : []));
        const chains = [...this.binaryTokens(), ...confirmed, ...known.certificates.map((each) => [each])];
        return chains
          .filter(([leaf]) => leaf && hint.matches(leaf))
          .slice(0, 8)
          .map((chain) => heldKey(chain));
      }
      case "token":
        if (hint.id === known.assertion?.id) {
          return known.assertion.hints.flatMap((each) => (each.kind === "token" ? [] : this.keysOf(each, known)));
        }
        return this.byId.has(hint.id)
          ? this.keysOf({ kind: "chain", chain: readBinaryToken(this.withId(hint.id)) ?? [] }, known)
          : [];
    }
  }

  /** STR-Transform: the digest is of the token that a SecurityTokenReference stands for. */
  private checkToken(
    reference: Reference,
    pointer: XmlElement,
    known: KnownKeys,
    covered: Map<XmlElement, string>,
  ): void {
    const hint = is(pointer, WSSE, "SecurityTokenReference") ? readKeyInfo(pointer) : undefined;
    if (!hint) throw refuse(pointer, "STR-Transform needs a SecurityTokenReference that names a token.");
    const fits = (text: string): boolean =>
      hash(reference.hash, withDefaultNamespace(text), "buffer").equals(reference.digest);
    if (hint.kind === "token") {
      const token = this.withId(hint.id);
      const canonical = canonicalize(token, {
        ...reference.c14n,
        prefixes: new Set(["", ...(reference.c14n.prefixes ?? [])]),
      });
      if (token === this.envelope.body || !fits(canonical)) throw changedAfterSigning();
      covered.set(token, canonical);
      return;
    }
    // A certificate that is only named is digested as a BinarySecurityToken. WSS4J may add an EncodingType to it.
    const name = `${pointer.prefix && `${pointer.prefix}:`}BinarySecurityToken`;
    const forms = this.keysOf(hint, known).flatMap(({ chain: [leaf] }) =>
      ["", ` EncodingType="${BASE64_BINARY}"`].map(
        (encoding) =>
          `<${name} ${declarationName(pointer.prefix)}="${WSSE}"${encoding} ValueType="${X509_V3}">${leaf?.raw.toString("base64")}</${name}>`,
      ),
    );
    if (!forms.some(fits)) throw changedAfterSigning();
  }
}
