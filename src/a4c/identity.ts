import type { X509Certificate } from "node:crypto";
import type { Identity } from "../contracts/types.js";
import type { Assertion, Attributes } from "../saml/assertion.js";
import type { PresentedToken } from "../saml/find-token.js";
import type { UsernameToken } from "../wss/security-header.js";
import type { Signer } from "../wss/signature.js";
import type { AccountRow } from "./accounts.js";
import type { Possession } from "./possession.js";
import type { Session } from "./sessions.js";

/** All that a request brings to say who is calling. A token counts before a password, and that before a certificate. */
export interface Credential {
  readonly token?: PresentedToken;
  readonly usernameToken?: UsernameToken;
  /** The id of a browser's session. Only the portal and the Guard set it. */
  readonly session?: string;
  readonly claimedIdentity?: string;
  readonly possession: Possession;
  /** For throttling. */
  readonly address: string;
}

/** Where a credential is presented. */
export interface Venue {
  /** The VO whose issuers count here, beside the operator's. */
  readonly vo: { readonly id: string; readonly name: string } | undefined;
  /** Undefined only where the A4C judges a token of its own for someone else. */
  readonly audiences: readonly string[] | undefined;
  readonly now: number;
}

export interface Profile {
  readonly name?: string | null;
  readonly email?: string | null;
}

export interface Authenticated {
  readonly identity: Identity;
  /** The VO that vouched for the issuer's keys, or the installation. The identity counts nowhere else. */
  readonly vouchedBy: string;
  /** A token's confirmation method, "password", "certificate", "service-token", "session" or "named". */
  readonly method: string;
  /** The principal's other identities, where they are known. */
  readonly linked: readonly Identity[];
  readonly attributes: Attributes;
  readonly assertion?: Assertion;
  /** Who signed a token from elsewhere. */
  readonly signer?: Signer;
  readonly session?: Session;
  /** Where no assertion says how and when they logged in. */
  readonly login?: { readonly contextClass?: string; readonly instant?: number };
  readonly certificate?: X509Certificate;
  /** The id of the key that the caller, or a sender who vouches for them, has shown to hold. */
  readonly provenKey?: string;
  /** Only for an account of this A4C. */
  readonly account?: AccountRow;
  /** Only for a peer's token. */
  readonly home?: Home;
}

/** A person's home A4C at a peer installation. */
export interface Home {
  /** Their profile there, once for each answer from it. */
  takeProfile(): Profile | undefined;
  changeProfile(profile: Profile): Promise<void>;
}
