// Every SOAP request passes here first: limits, one pass over the XML, and the headers that say who is calling.
import type { X509Certificate } from "node:crypto";
import type { IncomingHttpHeaders } from "node:http";
import type { Readable } from "node:stream";
import type { Credential } from "../a4c/identity.js";
import { Possession } from "../a4c/possession.js";
import type { Reply } from "../agents/provider-reply.js";
import type { Incoming } from "../agents/user-agent.js";
import { DECISION_HEADER, readClaimedIdentity } from "../contracts/headers.js";
import { GuildhallError } from "../errors.js";
import type { Limits } from "../limits.js";
import type { Installation } from "../manager/context.js";
import type { SignedAssertion } from "../saml/assertion.js";
import { findToken, type PresentedToken } from "../saml/find-token.js";
import { type Addressing, checkAnonymousReplies, readAddressing } from "../soap/addressing.js";
import { type Envelope, EnvelopeReader } from "../soap/envelope.js";
import { faultStatus, type StandardFault, writeFault } from "../soap/fault.js";
import { readMessage, writeMessage } from "../soap/message.js";
import { type SoapVersion, versionOfContentType } from "../soap/version.js";
import { SecurityHeader } from "../wss/security-header.js";
import { SignedMessage } from "../wss/signed-message.js";
import type { MemoryShare } from "../soap/memory-budget.js";

export interface HttpRequest {
  readonly stream: Readable;
  readonly headers: IncomingHttpHeaders;
  /** The client's address, as a declared proxy reports it. */
  readonly address: string;
  readonly memory: MemoryShare;
  /** False only if a proxy says that the client spoke plain HTTP. */
  readonly isProtected: boolean;
  /** True only if the client is known to have spoken TLS. */
  readonly isTls: boolean;
  readonly tlsChain: () => readonly X509Certificate[];
}

export interface FilteredRequest extends Incoming {
  /** From the transport and from wsa:Action. */
  readonly actions: readonly string[];
  readonly credential: Credential;
}

/** One request, and what is known so far of the form that its answer must take. */
export class Exchange {
  /** Set by a port whose standard has faults of its own. */
  standardFault: ((error: GuildhallError) => StandardFault) | undefined;
  private version: SoapVersion;
  private addressing: Addressing | undefined;

  constructor(readonly http: HttpRequest) {
    this.version = versionOfContentType(http.headers["content-type"]);
  }

  /** `actors` are the names, beside SOAP's own, by which a header may be addressed to us. */
  async filter(
    { limits, a4c, stages }: Installation,
    endpoint: string,
    actors: readonly string[],
  ): Promise<FilteredRequest> {
    const message = await readMessage(this.http.stream, this.http.headers, limits, this.http.memory.take);
    await stages.request.enter();
    const reader = new EnvelopeReader(message.text, limits);
    const seen = new Map<number, SignedAssertion>();
    let envelope: Envelope;
    try {
      envelope = await reader.readInTurns((tag) => {
        const known = seen.size === 0 ? a4c.tokenCache.recognise(tag, message.text) : undefined;
        if (known) seen.set(tag.start, known.signed);
        return known && tag.start + known.length;
      });
    } finally {
      this.version = reader.version ?? this.version;
    }
    const addressing = (this.addressing = readAddressing(envelope));
    checkAnonymousReplies(envelope);
    const security = new SecurityHeader(envelope, actors);
    security.checkTimestamp({ now: Date.now(), skewMs: limits.clockSkewMs });
    const found = findToken(envelope, security);
    const token = found && { element: found.element, source: found.source, seen: seen.get(found.element.start) };
    return {
      message,
      envelope,
      addressing,
      actions: addressing?.action ? [...message.actions, addressing.action] : message.actions,
      credential: this.credentialIn(envelope, security, token, limits, endpoint),
    };
  }

  private credentialIn(
    envelope: Envelope,
    security: SecurityHeader,
    token: PresentedToken | undefined,
    limits: Limits,
    endpoint: string,
  ): Credential {
    const { address, tlsChain, isProtected, isTls } = this.http;
    const usernameToken = token ? undefined : security.usernameToken();
    if (usernameToken && !isProtected)
      throw new GuildhallError("token-unsupported", "A password is taken only over TLS.");
    const signature = SignedMessage.find(envelope, security, limits);
    const possession = new Possession({
      envelope,
      signature,
      timestamp: security.timestamp(),
      parts: security.parts,
      tls: isTls,
      endpoint,
      tlsChain,
    });
    return { token, usernameToken, claimedIdentity: readClaimedIdentity(envelope), possession, address };
  }

  fault(error: GuildhallError): Reply {
    const fault = writeFault(error, this.version, this.addressing, this.standardFault?.(error));
    const { headers, body } = writeMessage(fault, this.version);
    const { decisionId, retryAfterSeconds } = error.details;
    if (decisionId) headers[DECISION_HEADER] = decisionId;
    if (retryAfterSeconds !== undefined) headers["retry-after"] = String(retryAfterSeconds);
    return { status: faultStatus(error, this.version), headers, body };
  }
}

/** Waits for `work`, and gives its result or its failure later: inside a decision, so that the refusal is recorded. */
export async function held<T>(work: Promise<T>): Promise<() => T> {
  try {
    const value = await work;
    return () => value;
  } catch (error) {
    return () => {
      throw error;
    };
  }
}

export function withDecisionId(reply: Reply, decisionId: string): Reply {
  reply.headers[DECISION_HEADER] = decisionId;
  return reply;
}
