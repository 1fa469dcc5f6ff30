// What a token must meet once its signature has verified, in the order checked.
import { MAX_ID_LENGTH } from "../contracts/types.js";
import { GuildhallError, quote } from "../errors.js";
import type { SignedAssertion } from "../saml/assertion.js";
import { inScope } from "../saml/attributes.js";
import { checkAudience, checkConfirmation, checkKnownConditions, checkTime } from "../saml/conditions.js";
import type { Clock } from "../wss/security-header.js";
import { checkStrength } from "../wss/signature.js";

export interface TokenCase extends SignedAssertion {
  readonly clock: Clock;
  readonly legacy: boolean;
  /** Undefined where the A4C judges a token of its own for someone else. */
  readonly audiences: readonly string[] | undefined;
  readonly isOurRecipient: (url: string) => boolean;
}

const RULES: readonly ((token: TokenCase) => void)[] = [
  ({ signer, legacy }) => checkStrength(signer, legacy),
  ({ assertion, clock }) => checkTime(assertion, clock),
  ({ assertion, audiences }) => audiences && checkAudience(assertion, audiences),
  ({ assertion }) => checkKnownConditions(assertion),
  ({ assertion, clock, isOurRecipient }) => checkConfirmation(assertion, clock, isOurRecipient),
];

export function checkToken(token: TokenCase): void {
  for (const rule of RULES) rule(token);
}

export function subjectOf({ assertion }: SignedAssertion): string {
  const id = assertion.subject?.value;
  if (!id) throw new GuildhallError("token-invalid", "The token lacks its Subject's NameID.");
  if (id.length > MAX_ID_LENGTH || /[\t\r\n]/.test(id)) {
    throw new GuildhallError(
      "token-invalid",
      `The token's subject is not one line of up to ${MAX_ID_LENGTH} characters.`,
    );
  }
  return id;
}

/** An id with an "@" is scoped, and only the issuer of that scope may assert it. */
export function mayAssert(scopes: readonly string[], id: string): boolean {
  return !id.includes("@") || inScope(id, scopes);
}

export function checkScope(scopes: readonly string[], id: string): void {
  if (!mayAssert(scopes, id)) {
    throw new GuildhallError("scope-refused", `${quote(id)} is outside the scopes for which its issuer is trusted.`);
  }
}
