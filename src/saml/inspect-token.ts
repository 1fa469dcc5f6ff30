import { GuildhallError } from "../errors.js";
import type { Limits } from "../limits.js";
import { checkStrength } from "../wss/signature.js";
import type { VerificationKey } from "../x509/certificate.js";
import type { XmlElement } from "../xml/tree.js";
import type { Assertion, SignedAssertion } from "./assertion.js";
import { checkTime, timeRefusal } from "./conditions.js";
import { readAssertion } from "./read-assertion.js";
import { contentOf } from "./response.js";
import { verifyAssertion } from "./verify-assertion.js";

export interface Check {
  readonly name: string;
  readonly passed: boolean;
  readonly detail: string;
}

export interface Inspection {
  /** From the signed bytes if `signed`, and otherwise only what the token claims. */
  readonly assertion: Assertion;
  readonly signed: boolean;
  readonly checks: readonly Check[];
}

function check(name: string, work: () => string): Check {
  try {
    return { name, passed: true, detail: work() };
  } catch (error) {
    if (!(error instanceof GuildhallError)) throw error;
    return { name, passed: false, detail: error.message };
  }
}

/** The server's checks that need no server, each with its result. */
export function inspectToken(
  token: XmlElement,
  { keys, legacy, now }: { keys: readonly VerificationKey[]; legacy: boolean; now: number },
  limits: Limits,
): Inspection {
  let verified: SignedAssertion | undefined;
  const checks = [
    check("signature", () => {
      verified = verifyAssertion(token, keys, limits);
      return "A signature by the given key covers the assertion.";
    }),
  ];
  const { assertion, signer } = verified ?? { assertion: readAssertion(contentOf(token)), signer: undefined };
  const clock = { now, skewMs: limits.clockSkewMs };
  if (signer) {
    checks.push(
      check("strength", () => {
        checkStrength(signer, legacy);
        return signer.weakness
          ? `It uses ${signer.weakness}, which was allowed.`
          : "Its algorithms and key are strong enough.";
      }),
    );
  }
  checks.push(
    check("time", () => {
      checkTime(assertion, clock);
      const refusals = assertion.confirmations.map((confirmation) => timeRefusal(confirmation, clock));
      if (refusals[0] && refusals.every(Boolean)) throw refusals[0];
      if ([assertion, ...assertion.confirmations].every(({ notOnOrAfter }) => notOnOrAfter === undefined)) {
        throw new GuildhallError("token-invalid", "The token lacks a NotOnOrAfter.");
      }
      return `It is in date, allowing ${limits.clockSkewMs / 1000} s for clocks that differ.`;
    }),
  );
  return { assertion, signed: signer !== undefined, checks };
}
