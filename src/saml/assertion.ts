import type { Signer } from "../wss/signature.js";

export const SAML2 = "urn:oasis:names:tc:SAML:2.0:assertion";
export const SAML1 = "urn:oasis:names:tc:SAML:1.0:assertion";
export const METADATA = "urn:oasis:names:tc:SAML:2.0:metadata";
export const BEARER = "urn:oasis:names:tc:SAML:2.0:cm:bearer";

export type Attributes = ReadonlyMap<string, readonly string[]>;

export interface Validity {
  readonly notBefore?: number;
  readonly notOnOrAfter?: number;
}

export interface Confirmation extends Validity {
  readonly method: string;
  readonly recipient?: string;
}

export interface ProxyRestriction {
  readonly count?: number;
  readonly audiences: readonly string[];
}

export interface NameId {
  readonly value: string;
  readonly format?: string;
  readonly qualifier?: string;
}

export interface Authentication {
  readonly instant: number;
  readonly contextClass?: string;
  readonly sessionIndex?: string;
}

/** What an assertion says. Times are in milliseconds, and attributes go by their plain names. */
export interface Assertion extends Validity {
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
}
