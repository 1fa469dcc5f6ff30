// The checks that depend on where and when an assertion is presented. They run on every call.
import { GuildhallError, quote } from "../errors.js";
import type { Clock } from "../wss/security-header.js";
import { formatDateTime } from "../xml/datatypes.js";
import { type Assertion, BEARER, type Confirmation, type ProxyRestriction, type Validity } from "./assertion.js";

function timeRefusal({ notBefore, notOnOrAfter }: Validity, { now, skewMs }: Clock): GuildhallError | undefined {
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

export function checkKnownConditions({ unknownConditions, oneTimeUse }: Assertion): void {
  const [condition] = oneTimeUse ? ["OneTimeUse"] : unknownConditions;
  if (condition !== undefined) {
    throw new GuildhallError("condition-refused", `The token's condition ${quote(condition)} cannot be kept here.`);
  }
}

/** The assertion needs one confirmation that is bearer, in date, and for a recipient of ours. */
export function checkConfirmation(assertion: Assertion, clock: Clock, isOurs: (recipient: string) => boolean): void {
  const refusalOf = (confirmation: Confirmation): GuildhallError | undefined => {
    const { recipient, notOnOrAfter = assertion.notOnOrAfter } = confirmation;
    if (recipient !== undefined && !isOurs(recipient)) {
      return new GuildhallError("confirmation-failed", `The token's Recipient, ${quote(recipient)}, is not ours.`);
    }
    if (notOnOrAfter === undefined) return new GuildhallError("token-invalid", "The token lacks a NotOnOrAfter.");
    return timeRefusal(confirmation, clock);
  };
  const refusals = assertion.confirmations.filter(({ method }) => method === BEARER).map(refusalOf);
  if (refusals.includes(undefined)) return;
  throw refusals[0] ?? new GuildhallError("confirmation-failed", "The token has no bearer SubjectConfirmation.");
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
