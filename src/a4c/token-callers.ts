import { GuildhallError } from "../errors.js";
import type { Assertion, Confirmation } from "../saml/assertion.js";
import { INSTALLATION } from "../store/database.js";
import type { KeyHint } from "../wss/key-info.js";
import { checkStrength } from "../wss/signature.js";
import { type HeldKey, heldKey, type KnownKeys } from "../wss/signed-message.js";
import { keyWeakness } from "../x509/certificate.js";
import type { Possession } from "./possession.js";
import type { Opened } from "./token-opener.js";
import { checkToken, idOf, type TokenCase, validAttributes } from "./token-rules.js";
import type { TrustedIssuer } from "./trust-store.js";

export interface Accepted {
  readonly issuer: TrustedIssuer;
  readonly confirmation: Confirmation;
  readonly known: KnownKeys;
  readonly provenKey: string | undefined;
}

/** A name is looked up among the issuer's known certificates only: anyone can make a certificate that bears it. */
function keysNamedBy(hint: KeyHint, { known }: TrustedIssuer): HeldKey[] {
  if (hint.kind === "chain") return hint.chain.length > 0 ? [heldKey(hint.chain)] : [];
  if (hint.kind === "key") return [heldKey([], hint.publicKey)];
  return hint.kind === "name" ? known.filter(hint.matches).map((certificate) => heldKey([certificate])) : [];
}

function withVouchingOnly(assertion: Assertion): Assertion {
  return { ...assertion, confirmations: assertion.confirmations.filter(({ method }) => method === "sender-vouches") };
}

function accept(opened: Opened, issuer: TrustedIssuer, base: TokenCase, possession: Possession): Accepted {
  const { signer, destination, vouched, onlyVouched } = opened;
  const assertion = onlyVouched ? withVouchingOnly(opened.assertion) : opened.assertion;
  const hints: KeyHint[] = [];
  for (const { keys } of assertion.confirmations) hints.push(...keys);
  const known = { certificates: issuer.known, assertion: { id: assertion.id, hints } };
  let held: string | undefined;
  const proves = ({ method, keys }: Confirmation): boolean => {
    if (method !== "holder-of-key") return method === "sender-vouches" && vouched;
    const shown = [possession.signer(known)?.key, possession.tlsKey()];
    const proved = keys
      .flatMap((hint) => keysNamedBy(hint, issuer))
      .find(({ id }) => shown.some((key) => key?.id === id));
    if (proved) checkStrength({ weakness: keyWeakness(proved.publicKey) }, issuer.legacy);
    held = proved?.id;
    return proved !== undefined;
  };
  const { clock, isOurRecipient, audiences = [] } = base;
  const confirmation = checkToken(
    { assertion, signer, destination },
    { clock, isOurRecipient, audiences: audiences.concat(issuer.audiences), legacy: issuer.legacy, proves },
  );
  const provenKey =
    confirmation.method === "sender-vouches"
      ? opened.signer.keyId
      : confirmation.method === "holder-of-key"
        ? held
        : undefined;
  return { issuer, confirmation, known, provenKey };
}

/** Whether the operator's own entries would take the token too, for the same id. */
export function operatorAgrees(opened: Opened, base: TokenCase, possession: Possession, id: string): boolean {
  const { assertion, issuers } = opened;
  return issuers.some((issuer) => {
    if (issuer.voId !== INSTALLATION || issuer.peer) return false;
    try {
      accept(opened, issuer, base, possession);
      return idOf(assertion, validAttributes(assertion.attributes, issuer), issuer) === id;
    } catch (error) {
      if (error instanceof GuildhallError) return false;
      throw error;
    }
  });
}

/**
 * The first of the token's issuers under whose rules `then` succeeds or, if none, the last one's refusal. Where the VO
 * has entries of its own for the key, only those are tried: they may be stricter than the operator's.
 */
export async function underFirstIssuer<T>(
  opened: Opened,
  base: TokenCase,
  possession: Possession,
  then: (accepted: Accepted) => Promise<T>,
): Promise<T> {
  let refusal: GuildhallError | undefined;
  const own = opened.issuers.filter(({ voId }) => voId !== INSTALLATION);
  for (const issuer of own.length > 0 ? own : opened.issuers) {
    let accepted: Accepted;
    try {
      accepted = accept(opened, issuer, base, possession);
    } catch (error) {
      if (!(error instanceof GuildhallError)) throw error;
      refusal = error;
      continue;
    }
    try {
      return await then(accepted);
    } catch (error) {
      // What a home says, or fails to say, is final.
      if (!(error instanceof GuildhallError) || !["scope-refused", "token-invalid"].includes(error.code)) throw error;
      refusal = error;
    }
  }
  throw refusal ?? new Error("No issuer stands behind the token");
}
