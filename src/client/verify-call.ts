// For providers: who is calling, according to the VO.
import { OUTBOUND_ATTRIBUTES } from "../contracts/outbound.js";
import { GuildhallError, quote } from "../errors.js";
import { DEFAULT_LIMITS } from "../limits.js";
import { checkAudience, checkConfirmation, checkKnownConditions, checkTime } from "../saml/conditions.js";
import { findToken } from "../saml/find-token.js";
import { readMetadata } from "../saml/read-metadata.js";
import { verifyAssertion } from "../saml/verify-assertion.js";
import { EnvelopeReader } from "../soap/envelope.js";
import { verificationKeys } from "../x509/certificate.js";
import { SecurityHeader } from "../wss/security-header.js";
import { checkStrength } from "../wss/signature.js";
import { decodeText } from "../xml/decode.js";
import { ConnectionError } from "./errors.js";
import { checkProtected, type TlsOptions, Transport } from "./transport.js";

export interface VoTrust {
  /** The VO's entity id, `{public-url}/vo/{vo}`. */
  readonly issuer: string;
  readonly certificates: readonly string[];
}

export interface VerifyOptions extends VoTrust {
  /** The provider's endpoint, exactly as it was registered. */
  readonly audience: string;
  readonly now?: Date;
  readonly clockSkewSeconds?: number;
}

export interface VerifiedCaller {
  /** Unique only together with `issuer`, the caller's home. */
  readonly id: string;
  readonly issuer: string;
  readonly vo: string;
  /** With those inherited. */
  readonly roles: readonly string[];
  readonly groups: readonly string[];
  /** As URNs, with those implied. */
  readonly entitlements: readonly string[];
  /** For a call in an operative VO. Its managers define its roles, which are not the base's. */
  readonly operative?: { readonly vo: string; readonly roles: readonly string[] };
  /** For a call to a service that is offered: the reservation under which it is made. */
  readonly reservation?: { readonly id: string; readonly places: number };
  /** The obligations of the policies that let the call in. */
  readonly priority?: number;
  readonly localAccount?: string;
  /** The attributes released to this service. */
  readonly attributes: ReadonlyMap<string, readonly string[]>;
}

/** Reads a VO's name and certificates from `{public-url}/vo/{vo}/saml/metadata`. */
export async function fetchVoTrust(metadataUrl: string, tls: TlsOptions = {}): Promise<VoTrust> {
  checkProtected(metadataUrl);
  const transport = new Transport(tls);
  const bytes = await transport.get(metadataUrl).finally(() => transport.close());
  const [entity] = readMetadata(bytes, { certificates: [], legacy: false, now: Date.now(), skewMs: 0 }).entities;
  if (!entity?.identityProvider) throw new ConnectionError(`${metadataUrl} is not a VO's metadata.`);
  return { issuer: entity.entityId, certificates: entity.identityProvider.certificates };
}

/** Checks the VO's assertion in the envelope that a provider received. Throws a GuildhallError if it does not hold. */
export function verifyCall(envelope: string | Buffer, options: VerifyOptions): VerifiedCaller {
  const read = new EnvelopeReader(
    typeof envelope === "string" ? envelope : decodeText(envelope),
    DEFAULT_LIMITS,
  ).read();
  const token = findToken(read, new SecurityHeader(read, []));
  if (!token)
    throw new GuildhallError("token-missing", "The call has no assertion. Call this service through Guildhall.");
  const { assertion, signer } = verifyAssertion(token.element, verificationKeys(options.certificates), DEFAULT_LIMITS);
  if (assertion.issuer !== options.issuer) {
    throw new GuildhallError("issuer-untrusted", `The assertion is from ${quote(assertion.issuer)}.`);
  }
  const { now = new Date(), clockSkewSeconds = DEFAULT_LIMITS.clockSkewMs / 1000 } = options;
  const clock = { now: now.getTime(), skewMs: clockSkewSeconds * 1000 };
  checkStrength(signer, false);
  checkTime(assertion, clock);
  checkAudience(assertion, [options.audience]);
  checkKnownConditions(assertion);
  checkConfirmation(assertion, clock, { isOurRecipient: (recipient) => recipient === options.audience });

  const { subject, attributes } = assertion;
  const [vo] = attributes.get(OUTBOUND_ATTRIBUTES.vo) ?? [];
  if (!subject?.qualifier || !vo)
    throw new GuildhallError("token-invalid", "The assertion is not one that a VO made for a call.");
  const [priority] = attributes.get(OUTBOUND_ATTRIBUTES.priority) ?? [];
  const [localAccount] = attributes.get(OUTBOUND_ATTRIBUTES.localAccount) ?? [];
  const [operativeVo] = attributes.get(OUTBOUND_ATTRIBUTES.operativeVo) ?? [];
  const [reservation] = attributes.get(OUTBOUND_ATTRIBUTES.reservation) ?? [];
  const [places] = attributes.get(OUTBOUND_ATTRIBUTES.places) ?? [];
  const own: readonly string[] = Object.values(OUTBOUND_ATTRIBUTES);
  return {
    id: subject.value,
    issuer: subject.qualifier,
    vo,
    roles: attributes.get(OUTBOUND_ATTRIBUTES.role) ?? [],
    groups: attributes.get(OUTBOUND_ATTRIBUTES.group) ?? [],
    entitlements: attributes.get(OUTBOUND_ATTRIBUTES.entitlement) ?? [],
    ...(operativeVo && {
      operative: { vo: operativeVo, roles: attributes.get(OUTBOUND_ATTRIBUTES.operativeRole) ?? [] },
    }),
    ...(reservation && { reservation: { id: reservation, places: Number(places) } }),
    ...(priority !== undefined && { priority: Number(priority) }),
    ...(localAccount !== undefined && { localAccount }),
    attributes: new Map([...attributes].filter(([name]) => !own.includes(name))),
  };
}
