// What a token must meet once its signature has verified, in the order checked.
import type { Site } from "../contracts/site.js";
import { MAX_ID_LENGTH } from "../contracts/types.js";
import { GuildhallError, quote } from "../errors.js";
import {
  type Assertion,
  type Attributes,
  type Confirmation,
  type SignedAssertion,
  TRANSIENT,
} from "../saml/assertion.js";
import { inScope, withinScopes } from "../saml/attributes.js";
import {
  checkAudience,
  checkConfirmation,
  checkKnownConditions,
  checkTime,
  type Presenter,
} from "../saml/conditions.js";
import type { Clock } from "../wss/security-header.js";
import { checkStrength } from "../wss/signature.js";
import type { Venue } from "./identity.js";
import type { IssuerRules } from "./issuers.js";
import { ownPathOf } from "./own-paths.js";

/** Where, when and by whom a token is presented. */
export interface TokenCase extends Presenter {
  readonly clock: Clock;
  readonly legacy: boolean;
  readonly audiences: readonly string[] | undefined;
}

function checkDestination({ destination }: SignedAssertion, { isOurRecipient }: TokenCase): void {
  if (destination !== undefined && !isOurRecipient(destination)) {
    throw new GuildhallError("confirmation-failed", `The Response's Destination, ${quote(destination)}, is not ours.`);
  }
}

const RULES: readonly ((token: SignedAssertion, at: TokenCase) => void)[] = [
  ({ signer }, { legacy }) => checkStrength(signer, legacy),
  ({ assertion }, { clock }) => checkTime(assertion, clock),
  ({ assertion }, { audiences }) => audiences && checkAudience(assertion, audiences),
  ({ assertion }) => checkKnownConditions(assertion),
  checkDestination,
];

/** Returns the confirmation that is met. */
export function checkToken(token: SignedAssertion, at: TokenCase): Confirmation {
  for (const rule of RULES) rule(token, at);
  return checkConfirmation(token.assertion, at.clock, at);
}

/** The case of a token of our own issuers, which is bearer and never legacy. */
export function caseAt(site: Site, { vo, audiences, now }: Venue, skewMs: number): TokenCase {
  return {
    clock: { now, skewMs },
    audiences,
    legacy: false,
    isOurRecipient(url) {
      const path = ownPathOf(site, url);
      if (!path?.startsWith("/vo/")) return path !== undefined;
      const [, , name = ""] = path.split("/");
      // An operative VO is among the audiences, while its base is the venue.
      return name === vo?.name || audiences?.includes(site.vo(name)) === true;
    },
  };
}

export function checkId(id: string): string {
  if (id.length > MAX_ID_LENGTH || /[\t\r\n]/.test(id)) {
    throw new GuildhallError("token-invalid", `The subject is not one line of up to ${MAX_ID_LENGTH} characters.`);
  }
  return id;
}

export function subjectOf({ subject }: Assertion): string {
  if (!subject?.value) throw new GuildhallError("token-invalid", "The token lacks its Subject's NameID.");
  if (subject.format === TRANSIENT) {
    throw new GuildhallError("token-invalid", "The token's NameID is transient. Its issuer needs an idAttribute here.");
  }
  return checkId(subject.value);
}

/** The member's id: the NameID, or the issuer's named attribute among `attributes`, which have been validated. */
export function idOf(assertion: Assertion, attributes: Attributes, { idAttribute, scopes }: IssuerRules): string {
  if (idAttribute === null) return checkScope(scopes, subjectOf(assertion));
  const [id, second] = attributes.get(idAttribute) ?? [];
  if (id && second === undefined) return checkScope(scopes, checkId(id));
  if (id === undefined && assertion.attributes.has(idAttribute)) {
    throw new GuildhallError("scope-refused", `The token's ${idAttribute} is not one that its issuer may assert.`);
  }
  throw new GuildhallError(
    "token-invalid",
    `The token must have exactly one ${idAttribute}, which is the member's id.`,
  );
}

/** An id with an "@" is scoped, and only the issuer of that scope may assert it. */
export function mayAssert(scopes: readonly string[], id: string): boolean {
  return !id.includes("@") || inScope(id, scopes);
}

export function checkScope(scopes: readonly string[], id: string): string {
  if (mayAssert(scopes, id)) return id;
  throw new GuildhallError("scope-refused", `${quote(id)} is outside the scopes for which its issuer is trusted.`);
}

/** The Credential Validation Service: only the attributes and values that this issuer may assign are kept. */
export function validAttributes(attributes: Attributes, { accept, scopes }: IssuerRules): Attributes {
  const scoped = withinScopes(attributes, scopes);
  if (accept.length === 0) return scoped;
  const fits = (value: string, pattern: string): boolean =>
    pattern.endsWith("*") ? value.startsWith(pattern.slice(0, -1)) : value === pattern;
  return new Map(
    accept.flatMap(({ name, values: patterns }) => {
      const values = (scoped.get(name) ?? []).filter(
        (value) => patterns?.some((pattern) => fits(value, pattern)) ?? true,
      );
      return values.length > 0 ? [[name, values]] : [];
    }),
  );
}

export function claimIdentity(owned: readonly string[], subject: string, claimed: string | undefined): string {
  if (claimed !== undefined && !owned.includes(claimed)) {
    throw new GuildhallError("identity-not-owned", `The identity ${quote(claimed)} does not belong to the caller.`);
  }
  return claimed ?? subject;
}
