export interface FaultKind {
  readonly meaning: string;
  /** The SOAP fault code. Sender, unless stated. */
  readonly soap?: "Receiver" | "VersionMismatch" | "MustUnderstand";
  /** The code that WS-Security, WS-Trust or WS-Addressing gives to this fault. */
  readonly subcode?: `${"wsse" | "wst" | "wsa"}:${string}`;
  /** For refusals of the HTTP request itself, which keep their status in both SOAP versions. */
  readonly status?: number;
}

/** Every code that a fault can carry. Programs depend on these: add, but never rename. */
export const FAULTS = {
  "media-type-unsupported": { status: 415, meaning: "The Content-Type, charset or Content-Encoding is not supported." },
  "content-encoding-invalid": { status: 400, meaning: "The bytes do not match their Content-Encoding." },
  "too-large": { status: 413, meaning: "The message is over a size limit." },
  "limit-exceeded": { meaning: "The XML is too deep or has too many parts, or there would be too many of something." },
  "encoding-invalid": { meaning: "The bytes are not valid in their character encoding." },
  "mime-invalid": { meaning: "The multipart message is ill-formed." },
  "xml-invalid": { meaning: "The XML is ill-formed, or has a DOCTYPE." },
  "envelope-invalid": { meaning: "The XML is not a SOAP envelope that can be read in only one way." },
  "version-mismatch": { soap: "VersionMismatch", meaning: "The envelope is neither SOAP 1.1 nor SOAP 1.2." },
  "must-understand": { soap: "MustUnderstand", meaning: "A mandatory header is not understood." },
  "addressing-invalid": {
    subcode: "wsa:InvalidAddressingHeader",
    meaning: "A WS-Addressing header is repeated, or asks for a reply elsewhere.",
  },
  "operation-unknown": { meaning: "The Body does not name exactly one operation of the service." },
  "action-mismatch": { meaning: "The action and the Body name different operations." },
  "request-invalid": { meaning: "The request breaks its contract. `field` says where." },

  "security-invalid": { subcode: "wsse:InvalidSecurity", meaning: "The security header is ill-formed or ambiguous." },
  "message-expired": { subcode: "wsse:MessageExpired", meaning: "The message's Timestamp is not current." },
  "token-missing": { subcode: "wsse:InvalidSecurity", meaning: "The request carries no token." },
  "token-unsupported": { subcode: "wsse:UnsupportedSecurityToken", meaning: "This kind of token is not taken here." },
  "token-invalid": { subcode: "wsse:InvalidSecurityToken", meaning: "The token is ill-formed or lacks a part." },
  "token-unsigned": { subcode: "wsse:InvalidSecurityToken", meaning: "No signature covers the token." },
  "signature-invalid": {
    subcode: "wsse:FailedCheck",
    meaning: "No trusted key made this signature over this content.",
  },
  "algorithm-refused": { subcode: "wsse:UnsupportedAlgorithm", meaning: "An algorithm or key is unknown or too weak." },
  "issuer-untrusted": { subcode: "wsse:FailedAuthentication", meaning: "The token's issuer is not trusted here." },
  "scope-refused": { subcode: "wsse:InvalidSecurityToken", meaning: "The subject is outside its issuer's scopes." },
  "audience-mismatch": { subcode: "wsse:InvalidSecurityToken", meaning: "The token is for another audience." },
  "token-expired": { subcode: "wsse:InvalidSecurityToken", meaning: "The token has expired." },
  "token-not-yet-valid": { subcode: "wsse:InvalidSecurityToken", meaning: "The token is not valid yet." },
  "confirmation-failed": {
    subcode: "wsse:FailedAuthentication",
    meaning: "None of the token's subject confirmations is met.",
  },
  "condition-refused": {
    subcode: "wsse:InvalidSecurityToken",
    meaning: "The token has a condition that we cannot keep.",
  },
  "token-cancelled": {
    subcode: "wsse:FailedAuthentication",
    meaning: "The token was cancelled, or its account changed.",
  },
  "token-undecryptable": {
    subcode: "wsse:FailedCheck",
    meaning: "An encrypted token could not be decrypted and verified.",
  },
  "key-unavailable": {
    subcode: "wsse:SecurityTokenUnavailable",
    meaning: "The key that a signature names is not known.",
  },
  replayed: {
    subcode: "wsse:InvalidSecurity",
    meaning: "The signed message, or the token for one use, was seen before.",
  },
  "certificate-untrusted": {
    subcode: "wsse:FailedAuthentication",
    meaning: "The certificate is out of date, or no trusted authority stands behind it.",
  },
  "certificate-revoked": {
    subcode: "wsse:FailedAuthentication",
    meaning: "The certificate is revoked, or its authority has no current CRL.",
  },
  "identity-not-owned": { subcode: "wsse:FailedAuthentication", meaning: "The claimed identity is not the caller's." },
  "login-failed": { subcode: "wsse:FailedAuthentication", meaning: "The user name or the password is wrong." },
  "login-throttled": { subcode: "wsse:FailedAuthentication", meaning: "Too many logins failed. See Retry-After." },
  "trust-request-invalid": { subcode: "wst:InvalidRequest", meaning: "The WS-Trust request cannot be served." },

  "not-a-member": { meaning: "The caller is not a member of the VO." },
  "member-suspended": { meaning: "The member, or another identity of the same principal, is suspended." },
  "member-expired": { meaning: "The membership has expired." },
  "vo-ended": { meaning: "The operative VO has ended." },
  "usage-policy-unaccepted": { meaning: "The member has yet to accept the VO's usage policy, or to do so again." },
  "member-banned": { meaning: "The service's provider has banned the caller." },
  "service-suspended": { meaning: "The service is suspended, or has expired." },
  "no-policy": { meaning: "No policy is attached at the service or the operation." },
  "policy-denied": { meaning: "The call meets no alternative of the effective policy." },
  "quota-exceeded": { meaning: "The call would be permitted, but for a quota that is used up. See Retry-After." },
  "reservation-required": { meaning: "The service is offered, and no reservation for this time names the caller." },
  "budget-exceeded": { meaning: "A budget has no room for the charge. See Retry-After." },
  "capacity-exceeded": { meaning: "The offer has too few places, or too little bandwidth, left for that time." },
  "permission-denied": { meaning: "The caller lacks the permission that the operation needs." },
  "endpoint-refused": { meaning: "The endpoint is not on the operator's allow-list, or is Guildhall's own." },
  "not-found": { meaning: "The thing named does not exist." },
  conflict: { meaning: "The thing exists already, or is still in use." },
  "policy-invalid": { meaning: "The policy is ill-formed, or has an assertion that cannot be enforced." },
  "metadata-invalid": { meaning: "The SAML metadata cannot be read, is unsigned, or is out of date." },
  "wsdl-invalid": { meaning: "The WSDL is ill-formed, incomplete, or does not fit the attached policies." },

  "provider-unreachable": { soap: "Receiver", meaning: "No connection to the provider. The call did not run." },
  "provider-timeout": { soap: "Receiver", meaning: "The provider did not answer in time. The call may have run." },
  "provider-failed": { soap: "Receiver", meaning: "The provider's answer was not SOAP. The call may have run." },
  "home-unreachable": {
    soap: "Receiver",
    meaning: "The home A4C, attribute authority or directory gave no usable answer.",
  },
  "rate-limited": { status: 429, meaning: "The caller sends too much. The request did not run. See Retry-After." },
  busy: {
    soap: "Receiver",
    status: 503,
    meaning: "There is no room for the request now. It did not run. See Retry-After.",
  },
  unavailable: {
    soap: "Receiver",
    status: 503,
    meaning: "A check could not be completed, so the request was refused.",
  },
} as const satisfies Record<string, FaultKind>;

export type FaultCode = keyof typeof FAULTS;

export interface ErrorDetails {
  /** The path to the offending value in a request, such as `members[2].roles[0]`. */
  readonly field?: string;
  /** The line in the XML document that the error is about. */
  readonly line?: number;
  readonly decisionId?: string;
  readonly retryAfterSeconds?: number;
  /** For the audit record and the log. Never sent to the caller. */
  readonly privateReason?: string;
  /** Keeps `privateReason` out of a VO's records, since it is about the installation's accounts. */
  readonly forOperator?: boolean;
  /** The headers that a MustUnderstand fault is about. */
  readonly notUnderstood?: readonly { uri: string; local: string }[];
  readonly cause?: unknown;
}

/** A refusal. Its message is safe to show to the caller. */
export class GuildhallError extends Error {
  override readonly name: string = "GuildhallError";

  constructor(
    readonly code: FaultCode,
    message: string,
    readonly details: ErrorDetails = {},
  ) {
    super(message, details.cause === undefined ? undefined : { cause: details.cause });
  }

  with(details: ErrorDetails): GuildhallError {
    return new GuildhallError(this.code, this.message, { ...this.details, ...details });
  }
}

/** A mistake in how a server or a command was set up, with a message that says what to do. */
export class SetupError extends Error {
  override readonly name = "SetupError";
}

export function messageOf(error: unknown): string {
  if (error instanceof AggregateError && error.errors.length > 0) return messageOf(error.errors[0]);
  return error instanceof Error ? error.message : String(error);
}

/** The `code` that Node.js, pg and undici put on their errors. */
export function systemCode(error: unknown): string | undefined {
  return error instanceof Error && "code" in error && typeof error.code === "string" ? error.code : undefined;
}

/** Whatever fails ends in a refusal, and an unexpected cause stays private. */
export function asRefusal(error: unknown): GuildhallError {
  if (error instanceof GuildhallError) return error;
  return new GuildhallError("unavailable", "The request could not be completed. Try again later.", {
    cause: error,
    retryAfterSeconds: 1,
    privateReason: messageOf(error),
  });
}

/** Quotes outside text for a message, cut short so that it cannot swell a fault or a record. */
export function quote(text: string): string {
  return JSON.stringify(text.length > 200 ? `${text.slice(0, 200).toWellFormed()}…` : text);
}

/** For a text that may be a URL, even one that does not parse. */
export function withoutUserInfo(text: string): string {
  const [start, end] = [text.indexOf("//"), text.lastIndexOf("@")];
  return start >= 0 && text.slice(start, end).includes(":") && end > start
    ? `${text.slice(0, start)}//…${text.slice(end)}`
    : text;
}

/** Runs `work`, and places any refusal from it at `field` of the request. */
export function atField<T>(field: string, work: () => T): T {
  try {
    return work();
  } catch (error) {
    throw placed(field, error);
  }
}

export function placed(field: string, error: unknown): unknown {
  if (!field || !(error instanceof GuildhallError)) return error;
  const inner = error.details.field;
  return error.with({ field: inner ? `${field}.${inner}` : field });
}
