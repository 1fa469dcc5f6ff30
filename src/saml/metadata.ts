import type { Signer } from "../wss/signature.js";
import type { Endpoint } from "./bindings.js";

export interface MetadataRole {
  /** The signing certificates, in base64 DER. It can be empty. */
  certificates: string[];
  /** The literal `shibmd:Scope` values of the role and of its entity. */
  scopes: string[];
}

/** An entity that is out of date, or given twice in ways that differ, is listed without its keys. */
export interface MetadataEntity {
  entityId: string;
  /** The earliest on the entity, the groups around it and the roles whose keys are given here. Never the root's. */
  validUntil?: number;
  displayName?: string;
  /** The local names of its role elements, such as `IDPSSODescriptor`, trusted or not. */
  roles: string[];
  identityProvider?: MetadataRole;
  /** Its other names, in all languages, and its keywords: for the search of "Where are you from?". */
  otherNames?: string[];
  signOn?: Endpoint;
  signOut?: Endpoint & { responseLocation?: string };
  /** `location` is its SAML 2.0 SOAP AttributeService. */
  attributeAuthority?: MetadataRole & { location: string };
}

export interface Metadata {
  entities: MetadataEntity[];
  /** The root's. */
  validUntil?: number;
  /** Set only if a signature was checked. */
  signer?: Signer;
}

export interface MetadataTrust {
  /** PEM. If there are any, the root must carry a signature by one of them. */
  certificates: readonly string[];
  legacy: boolean;
  now: number;
  skewMs: number;
}
