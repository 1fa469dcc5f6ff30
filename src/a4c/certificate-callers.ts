import { GuildhallError } from "../errors.js";
import type { Clock } from "../wss/security-header.js";
import { checkStrength } from "../wss/signature.js";
import type { HeldKey } from "../wss/signed-message.js";
import { keyWeakness } from "../x509/certificate.js";
import { dnId, formatDn, subjectDn } from "../x509/dn.js";
import type { Authenticated } from "./identity.js";
import { checkId, claimIdentity } from "./token-rules.js";
import type { TrustedIssuer } from "./trust-store.js";

/** Who holds `key`, according to the trusted authorities. `issuers` has the operator's first. */
export function certificateCaller(
  key: HeldKey,
  issuers: readonly TrustedIssuer[],
  claimed: string | undefined,
  clock: Clock,
): { who: Authenticated; legacy: boolean } {
  const [leaf, ...intermediates] = key.chain;
  if (!leaf) throw new GuildhallError("key-unavailable", "A key says who the caller is only with its certificate.");
  // Any entry's refusal stands, so that one without a CRL does not undo another's revocation.
  const vouching = issuers.flatMap((issuer) => {
    const path = issuer.authorities?.check(leaf, intermediates, clock);
    return path ? [{ issuer, weakness: path.weakness ?? keyWeakness(key.publicKey) }] : [];
  });
  // Members are listed under the VO's name for the authority, if it has one. The operator's entry of that name outranks it.
  const entityId = vouching.at(-1)?.issuer.entityId;
  const chosen = vouching.find(({ issuer }) => issuer.entityId === entityId);
  if (!chosen)
    throw new GuildhallError("certificate-untrusted", "No authority that is trusted here issued the certificate.");
  const { issuer } = chosen;
  checkStrength(chosen, issuer.legacy);
  const subject = checkId(formatDn(subjectDn(leaf)));
  const id = claimIdentity([subject], subject, claimed && (dnId(claimed) ?? claimed));
  const identity = { issuer: issuer.entityId, id };
  return {
    who: {
      identity,
      vouchedBy: issuer.voId,
      method: "certificate",
      linked: [],
      attributes: new Map(),
      certificate: leaf,
      provenKey: key.id,
    },
    legacy: issuer.legacy,
  };
}
