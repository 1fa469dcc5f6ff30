// The tokens that this A4C issues. Their SessionIndex ties them to an account; it is never passed on.
import { LOCAL_ISSUER } from "../contracts/types.js";
import { GuildhallError, quote } from "../errors.js";
import type { Assertion } from "../saml/assertion.js";
import { issueAssertion } from "../saml/issue-assertion.js";
import type { Facts } from "../store/facts.js";
import type { SigningKey } from "../wss/signing-key.js";
import type { IssuedToken } from "../wss/trust.js";
import { accountFact, type AccountRow } from "./accounts.js";

const PERSISTENT = "urn:oasis:names:tc:SAML:2.0:nameid-format:persistent";
export const PASSWORD_CONTEXT = "urn:oasis:names:tc:SAML:2.0:ac:classes:PasswordProtectedTransport";

export interface LocalTokenRequest {
  readonly account: AccountRow;
  readonly identity: string;
  readonly audience: string;
  readonly now: number;
  readonly expires: number;
  /** The token that this one is exchanged for. Cancelling that ends this one too. */
  readonly parent?: Assertion;
}

export function issueLocalToken(issuer: string, key: SigningKey, request: LocalTokenRequest): IssuedToken {
  const { account, audience, now, expires, parent } = request;
  const profile = Object.entries({ displayName: account.name, mail: account.email });
  const issued = issueAssertion(
    {
      issuer,
      subject: { value: request.identity, format: PERSISTENT },
      audience,
      notBefore: now,
      notOnOrAfter: expires,
      authentication: {
        instant: parent?.authentication?.instant ?? now,
        contextClass: PASSWORD_CONTEXT,
        sessionIndex: [account.id, account.generation, parent?.id ?? ""].join("."),
      },
      attributes: new Map(profile.flatMap(([name, value]) => (value ? [[name, [value]]] : []))),
    },
    key,
  );
  return { ...issued, audience, created: now, expires };
}

export function isExchanged({ authentication }: Assertion): boolean {
  return !authentication?.sessionIndex?.endsWith(".");
}

/** The account behind a verified token of ours, unless the token has been ended. */
export async function accountOfToken(facts: Facts, assertion: Assertion): Promise<AccountRow> {
  const [accountId, generation, parentId = ""] = assertion.authentication?.sessionIndex?.split(".") ?? [];
  const fact = accountId ? await accountFact(facts, accountId) : undefined;
  const stands =
    fact &&
    !fact.account.disabled &&
    String(fact.account.generation) === generation &&
    fact.account.identities.includes(assertion.subject?.value ?? "") &&
    !fact.cancelled.has(assertion.id) &&
    !fact.cancelled.has(parentId);
  if (!stands) throw new GuildhallError("token-cancelled", "The token is no longer valid. Log in again.");
  return fact.account;
}

export function claimIdentity(owned: readonly string[], subject: string, claimed: string | undefined): string {
  if (claimed !== undefined && !owned.includes(claimed)) {
    throw new GuildhallError("identity-not-owned", `The identity ${quote(claimed)} does not belong to the caller.`);
  }
  return claimed ?? subject;
}

export function localIdentity(id: string): { issuer: string; id: string } {
  return { issuer: LOCAL_ISSUER, id };
}
