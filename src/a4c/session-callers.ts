import { GuildhallError } from "../errors.js";
import type { SignedAssertion } from "../saml/assertion.js";
import { INSTALLATION } from "../store/database.js";
import type { Facts } from "../store/facts.js";
import { checkStrength } from "../wss/signature.js";
import { accountFact } from "./accounts.js";
import type { AttributeQueries } from "./attribute-authority.js";
import type { Authenticated, Venue } from "./identity.js";
import { accountCaller } from "./local-tokens.js";
import type { Sessions } from "./sessions.js";
import { claimIdentity, idOf, validAttributes } from "./token-rules.js";
import { type TrustedIssuer, TrustStore, untrusted } from "./trust-store.js";

const METHOD = "session";

function ended(privateReason: string): GuildhallError {
  return new GuildhallError("token-cancelled", "You are no longer signed in. Sign in again.", { privateReason });
}

/** What `read` gives under the first of `issuers` whose rules allow it, or the last refusal. */
async function underFirst<T>(
  issuers: readonly TrustedIssuer[],
  read: (issuer: TrustedIssuer) => Promise<T>,
): Promise<T> {
  const [issuer, ...others] = issuers as [TrustedIssuer, ...TrustedIssuer[]];
  return read(issuer).catch((error: unknown) => {
    const isOwnRule = error instanceof GuildhallError && error.code !== "home-unreachable";
    if (!isOwnRule || others.length === 0) throw error;
    return underFirst(others, read);
  });
}

/** A session spans VOs, so it rests on the operator's trust. A VO's own rules for that key still hold inside it. */
async function homeCaller(
  queries: AttributeQueries,
  facts: Facts,
  { assertion, signer }: SignedAssertion,
  venue: Venue,
): Promise<Authenticated> {
  const named = await (await TrustStore.at(facts, venue.vo?.id)).named(assertion.issuer, venue.now);
  const entries = named.filter(({ keys, peer }) => !peer && keys.some(({ id }) => id === signer.keyId));
  const operators = entries.filter(({ voId }) => voId === INSTALLATION);
  if (operators.length === 0) throw untrusted(assertion.issuer, "The key that signed the login is no longer trusted.");
  const read = async (issuer: TrustedIssuer): Promise<Authenticated> => {
    checkStrength(signer, issuer.legacy);
    const attributes = validAttributes(await queries.complete(facts, issuer, assertion, venue), issuer);
    const identity = { issuer: issuer.entityId, id: idOf(assertion, attributes, issuer) };
    return { identity, vouchedBy: issuer.voId, method: METHOD, linked: [], attributes, assertion };
  };
  const known = await underFirst(operators, read);
  const own = entries.filter(({ voId }) => voId !== INSTALLATION);
  if (own.length === 0) return known;
  const who = await underFirst(own, read);
  return who.identity.id === known.identity.id ? { ...who, vouchedBy: INSTALLATION } : who;
}

export async function sessionCaller(
  { sessions, queries }: { readonly sessions: Sessions; readonly queries: AttributeQueries },
  facts: Facts,
  { id, claimed }: { readonly id: string; readonly claimed: string | undefined },
  venue: Venue,
): Promise<Authenticated> {
  const session = await sessions.find(facts, id);
  if (!session || session.expires <= venue.now) throw ended("The session has ended.");
  const { login } = session;
  if ("assertion" in login) {
    const who = await homeCaller(queries, facts, login, venue);
    claimIdentity([who.identity.id], who.identity.id, claimed);
    return { session, ...who };
  }
  const account = (await accountFact(facts, login.accountId))?.account;
  if (account?.generation !== login.generation || account.disabled) throw ended("The account has changed.");
  return {
    session,
    login: { contextClass: login.contextClass, instant: session.started },
    ...accountCaller(account, account.identities[0] ?? "", claimed, METHOD),
  };
}
