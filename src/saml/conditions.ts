// The checks that depend on where and when an assertion is presented. They run on every call.
import { GuildhallError, quote } from "../errors.js";
import type { Clock } from "../wss/security-header.js";
import { formatDateTime } from "../xml/datatypes.js";
import { type Assertion, type Confirmation, type ProxyRestriction, type Validity } from "./assertion.js";

export function timeRefusal({ notBefore, notOnOrAfter }: Validity, { now, skewMs }: Clock): GuildhallError | undefined {
  if (notOnOrAfter !== undefined && now - skewMs >= notOnOrAfter) {
    return new GuildhallError("token-expired", `The token expired at ${formatDateTime(notOnOrAfter)}. Get a new one.`);
  }
  if (notBefore !== undefined && now + skewMs < notBefore) {
    return new GuildhallError(
      "token-not-yet-valid",
      `The token is valid from ${formatDateTime(notBefore)}, and the time here is ${formatDateTime(now)}.`,
    );
  }
  return undefined;
}

export function checkTime(assertion: Assertion, clock: Clock): void {
  const { notBefore = assertion.issueInstant, notOnOrAfter } = assertion;
  const refusal = timeRefusal({ notBefore, notOnOrAfter }, clock);
  if (refusal) throw refusal;
}

export function checkAudience({ audienceRestrictions }: Assertion, ours: readonly string[]): void {
  const foreign = audienceRestrictions.find((audiences) => !audiences.some((audience) => ours.includes(audience)));
  if (audienceRestrictions.length > 0 && !foreign) return;
  const found = foreign?.[0] === undefined ? "The token names no audience" : `The token is for ${quote(foreign[0])}`;
  throw new GuildhallError("audience-mismatch", `${found}. It must be for ${quote(ours[0] ?? "")}.`);
}

export function checkKnownConditions({ unknownConditions: [condition] }: Assertion): void {
  if (condition !== undefined) {
    throw new GuildhallError("condition-refused", `The token's condition ${quote(condition)} cannot be kept here.`);
  }
}

export interface Presenter {
  readonly isOurRecipient: (url: string) => boolean;
  /** Whether the presenter has shown what a confirmation's method asks for. Without it, only bearer is met. */
  readonly proves?: (confirmation: Confirmation) => boolean;
}

const PROOFS: Record<string, string> = {
  "holder-of-key": "a signature over Body and Timestamp, or a TLS client certificate, with the key that it names",
  "sender-vouches":
    "a sender that is named for its issuer, signing the token, Body and Timestamp or connecting with its certificate",
};

/** Returns a confirmation that is proved, in date, and for a recipient of ours. */
export function checkConfirmation(
  assertion: Assertion,
  clock: Clock,
  { isOurRecipient, proves }: Presenter,
): Confirmation {
  const refusalOf = (confirmation: Confirmation): GuildhallError | undefined => {
    const { method, recipient, notOnOrAfter = assertion.notOnOrAfter } = confirmation;
    if (method !== "bearer" && !proves?.(confirmation)) {
      const proof = Object.hasOwn(PROOFS, method) ? `, so it needs ${PROOFS[method]}` : ", which is not supported";
      return new GuildhallError("confirmation-failed", `The token's confirmation is ${quote(method)}${proof}.`);
    }
    if (recipient !== undefined && !isOurRecipient(recipient)) {
      return new GuildhallError("confirmation-failed", `The token's Recipient, ${quote(recipient)}, is not ours.`);
    }
    if (notOnOrAfter === undefined) return new GuildhallError("token-invalid", "The token lacks a NotOnOrAfter.");
    return timeRefusal(confirmation, clock);
  };
  const refusals = assertion.confirmations.map(refusalOf);
  const met = assertion.confirmations[refusals.indexOf(undefined)];
  if (!met) throw refusals[0] ?? new GuildhallError("confirmation-failed", "The token lacks a SubjectConfirmation.");
  return met;
}

/** The last moment at which any of its confirmations could be met. */
export function endOf({ notOnOrAfter = Infinity, confirmations }: Assertion): number {
  const ends = confirmations.map((each) => each.notOnOrAfter ?? notOnOrAfter).filter(Number.isFinite);
  return Math.min(notOnOrAfter, Math.max(0, ...ends));
}

/** The restriction that an assertion for `audience` inherits from this one, which may forbid it altogether. */
export function onwardRestriction(
  restriction: ProxyRestriction | undefined,
  audience: string,
): ProxyRestriction | undefined {
  if (!restriction) return undefined;
  const { count, audiences } = restriction;
  if (count === 0 || (audiences.length > 0 && !audiences.includes(audience))) {
    throw new GuildhallError(
      "condition-refused",
      "The token's ProxyRestriction forbids the assertion that the provider would be sent.",
    );
  }
  return { count: count === undefined ? undefined : count - 1, audiences };
}
