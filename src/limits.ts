export interface Limits {
  /** An envelope, after decompression. */
  readonly envelopeBytes: number;
  /** The whole SOAP Header, and so the security header in it. */
  readonly headerBytes: number;
  /** All the attachments of one MTOM message. */
  readonly attachmentBytes: number;
  readonly depth: number;
  /** Elements in a request whose Body is read here rather than forwarded. */
  readonly elements: number;
  readonly signedReferences: number;
  readonly clockSkewMs: number;
  readonly providerTimeoutMs: number;
  /** How long an answer from a peer's A4C or an attribute authority is relied on. */
  readonly homeCacheMs: number;
  /** Calls a minute by one person in one VO, on all nodes together. */
  readonly callerRate?: number;
  /** Requests a second from one address to one process. */
  readonly addressRate?: number;
  /** Requests from one address that one process has under way. */
  readonly addressRequests: number;
}

export const DEFAULT_LIMITS: Limits = {
  envelopeBytes: 16 * 2 ** 20,
  headerBytes: 256 * 2 ** 10,
  attachmentBytes: 2 ** 30,
  depth: 100,
  elements: 1_000_000,
  signedReferences: 16,
  clockSkewMs: 120_000,
  providerTimeoutMs: 30_000,
  homeCacheMs: 60_000,
  addressRequests: 1024,
};

/** Bounds an LRUCache. Its own `max` would allocate room for every entry at once. */
export function atMost(entries: number): { maxSize: number; sizeCalculation: () => number } {
  return { maxSize: entries, sizeCalculation: () => 1 };
}
