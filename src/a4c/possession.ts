import { randomUUID, type X509Certificate } from "node:crypto";
import { GuildhallError, quote } from "../errors.js";
import { isAddressingHeader } from "../soap/addressing.js";
import type { Envelope } from "../soap/envelope.js";
import type { Clock, Timestamp } from "../wss/security-header.js";
import {
  type HeldKey,
  heldKey,
  type KnownKeys,
  type MessageSigner,
  type SignedMessage,
} from "../wss/signed-message.js";
import { trimmedText, type XmlElement } from "../xml/tree.js";

export interface Evidence {
  readonly envelope: Envelope;
  readonly signature: SignedMessage | undefined;
  readonly timestamp: Timestamp | undefined;
  /** The children of the security header. */
  readonly parts: readonly XmlElement[];
  readonly tls: boolean;
  /** The public URL of the endpoint that was called. */
  readonly endpoint: string;
  /** The TLS client's certificate, and those that it sent along. */
  readonly tlsChain: () => readonly X509Certificate[];
}

/** How a message was protected, whoever stands behind the keys. */
export interface Protection {
  readonly tls: boolean;
  readonly timestamp: boolean;
  readonly signer: MessageSigner | undefined;
  /** Whether the signature covers this element, or a part of the security header with this name. */
  readonly covers: (part: XmlElement | string) => boolean;
  /** As `{namespace}local`, without the security header. */
  readonly allHeaders: readonly string[];
  readonly unsignedHeaders: readonly string[];
  readonly layouts: readonly string[];
}

const LAYOUTS = ["Strict", "LaxTsFirst", "LaxTsLast"] as const;

/** A signed message is taken, and remembered, for this long at most. */
const MAX_MESSAGE_AGE_MS = 600_000;

/** The private keys that the sender of one request has shown to hold. Without evidence, none. */
export class Possession {
  /** Set once the message's signature has passed every check. */
  accepted: MessageSigner | undefined;
  private coverage: Map<XmlElement, string> | undefined;

  /** `requestId` tells this request from a copy of it, across the tries of its decision. */
  constructor(
    private readonly evidence?: Evidence,
    readonly requestId: string = randomUUID(),
  ) {}

  get signature(): SignedMessage | undefined {
    return this.evidence?.signature;
  }

  tlsKey(): HeldKey | undefined {
    const chain = this.evidence?.tlsChain() ?? [];
    return chain.length > 0 ? heldKey(chain) : undefined;
  }

  /** Who signed the message, if it is signed. It proves nothing until `covered` has passed too. */
  signer(known: KnownKeys): MessageSigner | undefined {
    return this.signature?.signer(known);
  }

  /** Checks the signature's digests, and that it covers the Body and the Timestamp. */
  async covered(known: KnownKeys): Promise<ReadonlyMap<XmlElement, string>> {
    if (!this.evidence?.signature) return new Map();
    const { signature, envelope, timestamp, endpoint } = this.evidence;
    if (!timestamp) throw new GuildhallError("security-invalid", "The signed message lacks its wsu:Timestamp.");
    const covered = (this.coverage ??= await signature.covered(known));
    const bare = [envelope.body, timestamp.element].find((part) => !covered.has(part));
    if (bare) throw new GuildhallError("security-invalid", `The message's signature does not cover its ${bare.local}.`);
    // A certificate has no audience, so this is all that keeps another recipient from passing the message on to us.
    const to = envelope.headerBlocks.find(
      (block) => isAddressingHeader(block) && block.local === "To" && covered.has(block),
    );
    if (to && URL.parse(trimmedText(to))?.href.replace(/\/$/, "") !== endpoint) {
      throw new GuildhallError(
        "audience-mismatch",
        `The message is signed for ${quote(trimmedText(to))}, not for ${endpoint}.`,
      );
    }
    return covered;
  }

  protection(): Protection | undefined {
    if (!this.evidence) return undefined;
    const { envelope, parts, timestamp, tls } = this.evidence;
    const isCovered = (part: XmlElement): boolean => this.accepted !== undefined && this.coverage?.has(part) === true;
    const headers = envelope.headerBlocks.filter((block) => block !== parts[0]?.parent);
    const nameOf = ({ uri, local }: XmlElement): string => `{${uri}}${local}`;
    const signatureAt = parts.findIndex(({ local }) => local === "Signature");
    const layouts = {
      Strict:
        signatureAt < 0 ||
        !parts.slice(signatureAt).some((part) => isCovered(part) || part.local === "BinarySecurityToken"),
      LaxTsFirst: timestamp && parts[0] === timestamp.element,
      LaxTsLast: timestamp && parts.at(-1) === timestamp.element,
    };
    return {
      tls,
      timestamp: timestamp !== undefined,
      signer: this.accepted,
      covers: (part) =>
        typeof part === "string" ? parts.some((each) => each.local === part && isCovered(each)) : isCovered(part),
      allHeaders: headers.map(nameOf),
      unsignedHeaders: headers.filter((block) => !isCovered(block)).map(nameOf),
      layouts: LAYOUTS.filter((name) => layouts[name]),
    };
  }

  /** The last moment at which a copy of this signed message could be taken. */
  freshUntil({ now, skewMs }: Clock): number {
    const { created, expires = Infinity } = this.evidence?.timestamp ?? {};
    if (created === undefined) throw new GuildhallError("security-invalid", "The Timestamp lacks its Created.");
    const until = Math.min(expires, created + MAX_MESSAGE_AGE_MS) + skewMs;
    if (now >= until) throw new GuildhallError("message-expired", "The message was signed too long ago.");
    return until;
  }
}
