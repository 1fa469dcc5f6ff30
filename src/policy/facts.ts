import type { Identity } from "../contracts/types.js";
import type { Attributes } from "../saml/assertion.js";

/** Stands for a fact that a call would have, but that whoever asks "what if?" cannot know. */
export const UNSEEN = Symbol("unseen");
export type Unseen = typeof UNSEEN;

/** Undefined where the call lacks the fact. That fails an assertion, and its negation too. */
export type Truth = boolean | undefined | Unseen;

/** One identity, and what it holds in the VO. */
export interface Persona {
  readonly identity: Identity;
  /** With those inherited. */
  readonly roles: ReadonlySet<string>;
  /** With the groups above them. */
  readonly groups: ReadonlySet<string>;
  /** By name and by URN, with those implied. */
  readonly entitlements: ReadonlySet<string>;
}

export const UNPROTECTED: Omit<SecurityFacts, "token" | "layouts"> = {
  tls: false,
  clientCertificate: false,
  endorsed: false,
  tokenSigned: false,
  timestamp: false,
  signed: false,
  sha1: false,
  unsignedHeaders: [],
};

export interface LoginFacts {
  readonly contextClass?: string;
  readonly instant?: number;
}

/** How the message itself was protected. */
export interface SecurityFacts {
  readonly tls: boolean;
  readonly clientCertificate: boolean;
  readonly token: "saml-1.1" | "saml-2.0" | "username" | "x509";
  /** The sender showed that it holds the token's key. */
  readonly endorsed: boolean;
  readonly tokenSigned: boolean;
  readonly timestamp: boolean;
  /** A message signature covers the Body. */
  readonly signed: boolean;
  readonly sha1: boolean;
  /** As `{namespace}local`. */
  readonly unsignedHeaders: readonly string[];
  /** The WS-SecurityPolicy layouts that the security header keeps to. */
  readonly layouts: readonly string[];
}

export interface Effort {
  left: number;
}

/** Enough for hundreds of values under dozens of ordinary patterns. A node is shared, so no decision may take more. */
export function fullEffort(): Effort {
  return { left: 4_000_000 };
}

export interface CallFacts extends Persona {
  /** The principal's other identities. A ban on any of them is a ban on all. */
  readonly linked: readonly Persona[];
  /** What a token's attributes could still bring. Absent for a real call. */
  readonly possible?: Pick<Persona, "roles" | "entitlements">;
  /** What an attribute would bring that this call's token does not show. A ban on any of it cannot be checked. */
  readonly withheld?: () => Pick<Persona, "roles" | "entitlements">;
  /** The operator trusts an issuer of this name, but it was a key of the VO's own choosing that named the caller. */
  readonly disputed?: boolean;
  /** The VO that vouched for the caller, unless the operator did. Their name counts only there. */
  readonly vouchedIn?: string;
  /** The steps of pattern matching that are left for this decision. */
  readonly effort?: Effort;
  /** What the caller holds in the operative VO, for the policies that are attached there. `linked` is in the same order. */
  readonly operative?: Persona & Pick<CallFacts, "linked">;
  readonly now: number;
  readonly attributes: Attributes | Unseen;
  readonly login: LoginFacts | Unseen;
  readonly address: string | undefined | Unseen;
  readonly security: SecurityFacts | undefined | Unseen;
  /** The addresses of each of the caller's live network sessions. "joining" is the login that opens one. Unseen if absent. */
  readonly network?: readonly (readonly string[])[] | "joining" | Unseen;
  /** The one value at a path of the Body. Undefined if it is missing or repeated. */
  readonly bodyValue: (path: string) => string | undefined | Unseen;
}
