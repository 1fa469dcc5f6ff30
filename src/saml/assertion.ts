import type { KeyHint } from "../wss/key-info.js";
import type { Signer } from "../wss/signature.js";

export const SAML2 = "urn:oasis:names:tc:SAML:2.0:assertion";
export const SAML1 = "urn:oasis:names:tc:SAML:1.0:assertion";
export const METADATA = "urn:oasis:names:tc:SAML:2.0:metadata";
export const MDUI = "urn:oasis:names:tc:SAML:metadata:ui";
export const PROTOCOL = "urn:oasis:names:tc:SAML:2.0:protocol";
export const PERSISTENT = "urn:oasis:names:tc:SAML:2.0:nameid-format:persistent";
export const TRANSIENT = "urn:oasis:names:tc:SAML:2.0:nameid-format:transient";

export type Attributes = ReadonlyMap<string, readonly string[]>;

export interface Validity {
  readonly notBefore?: number;
  readonly notOnOrAfter?: number;
}

export interface Confirmation extends Validity {
  /** Such as "bearer", "holder-of-key" or "sender-vouches". */
  readonly method: string;
  readonly recipient?: string;
  readonly inResponseTo?: string;
  /** The keys of which a holder-of-key must hold one. */
  readonly keys: readonly KeyHint[];
}

export interface ProxyRestriction {
  readonly count?: number;
  readonly audiences: readonly string[];
}

export interface NameId {
  readonly value: string;
  readonly format?: string;
  readonly qualifier?: string;
  readonly spQualifier?: string;
}

export interface Authentication {
  readonly instant: number;
  readonly contextClass?: string;
  readonly sessionIndex?: string;
  /** SessionNotOnOrAfter. */
  readonly sessionEnds?: number;
}

/** What an assertion says. Times are in milliseconds, and attributes go by their plain names. */
export interface Assertion extends Validity {
  readonly version: "1.1" | "2.0";
  readonly id: string;
  readonly issuer: string;
  readonly issueInstant: number;
  readonly subject?: NameId;
  readonly confirmations: readonly Confirmation[];
  /** Each restriction must be met, by any one of its audiences. */
  readonly audienceRestrictions: readonly (readonly string[])[];
  readonly oneTimeUse: boolean;
  readonly proxyRestriction?: ProxyRestriction;
  readonly unknownConditions: readonly string[];
  readonly authentication?: Authentication;
  readonly attributes: Attributes;
}

/** An assertion read from bytes that `signer` signed. Whether the signer is trusted is still to be decided. */
export interface SignedAssertion {
  readonly assertion: Assertion;
  readonly signer: Signer;
  /** Of the signed Response that it came in. */
  readonly destination?: string;
}
