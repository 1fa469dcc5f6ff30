// WS-Trust on the A4C's own tokens. Holding a token is what entitles one to validate or cancel it.
import { type AccountRow, cancelToken, findAccount, OPERATOR_ACCOUNT } from "../a4c/accounts.js";
import type { Authenticated, Credential } from "../a4c/authenticator.js";
import { claimIdentity, localIdentity, type LocalTokenRequest } from "../a4c/local-tokens.js";
import { GuildhallError } from "../errors.js";
import type { PresentedToken } from "../saml/find-token.js";
import { assertionId } from "../saml/read-assertion.js";
import type { UsernameToken } from "../wss/security-header.js";
import { type IssuedToken, type TrustRequest, writeCancelled, writeIssued, writeStatus } from "../wss/trust.js";
import type { Markup } from "../xml/write.js";
import { noteCaller } from "./authorize.js";
import type { Installation } from "./context.js";
import type { Decision } from "./decision.js";
import { lockNameOf } from "./manage.js";

export interface TokenRequest {
  readonly request: TrustRequest;
  /** The text of the envelope, which holds the request's target. */
  readonly source: string;
  readonly usernameToken: UsernameToken | undefined;
  readonly token: PresentedToken | undefined;
  readonly claimedIdentity: string | undefined;
  readonly address: string;
}

const OPERATOR_TOKEN_MS = 3_600_000;

async function holderOf(
  { a4c }: Installation,
  decision: Decision,
  credential: Credential,
  audiences?: string[],
): Promise<Authenticated & { account: AccountRow }> {
  const who = await a4c.authenticator.authenticate(decision.facts, credential, {
    vo: undefined,
    audiences,
    now: decision.now,
  });
  noteCaller(decision, who);
  if (!who.account)
    throw new GuildhallError("token-unsupported", "Only this installation's own tokens are taken here.");
  return { ...who, account: who.account };
}

async function grantOf(
  installation: Installation,
  decision: Decision,
  { usernameToken, token, claimedIdentity, address }: TokenRequest,
): Promise<Pick<LocalTokenRequest, "account" | "identity" | "parent">> {
  if (usernameToken) {
    const account = await installation.a4c.checkPassword(decision.facts, usernameToken, address);
    return { account, identity: claimIdentity(account.identities, account.identities[0] ?? "", claimedIdentity) };
  }
  if (!token) throw new GuildhallError("token-missing", "Issue needs a UsernameToken in wsse:Security.");
  // A token for a VO or a peer must not buy more than it has.
  const { account, identity, assertion } = await holderOf(installation, decision, { token, claimedIdentity }, [
    installation.site.url,
  ]);
  if (installation.a4c.tokens.isExchanged(assertion))
    throw new GuildhallError("token-unsupported", "Only the token of a login can be exchanged.");
  return { account, identity: identity.id, parent: assertion };
}

async function issue(installation: Installation, decision: Decision, call: TokenRequest): Promise<IssuedToken> {
  const { a4c, site, tokenLifetimeMs } = installation;
  const { now, facts } = decision;
  const { appliesTo = site.url, expires: wanted = Infinity } = call.request;
  const grant = await grantOf(installation, decision, call);
  decision.actor = localIdentity(grant.identity);
  decision.target = appliesTo;
  if (wanted <= now) throw new GuildhallError("trust-request-invalid", "The Lifetime asked for has ended already.");
  const expires = Math.min(wanted, now + tokenLifetimeMs, grant.parent?.notOnOrAfter ?? Infinity);
  const audience = appliesTo === `${site.url}/` ? site.url : appliesTo;
  const issued = await a4c.tokens.issue(facts, { ...grant, audience, now, expires });
  decision.note({ account: grant.account.username, issued: issued.id });
  return issued;
}

function targetOf({ request: { target }, source, token }: TokenRequest): PresentedToken {
  if (typeof target === "object") return { element: target, source };
  if (token && assertionId(token.element) === target) return token;
  throw new GuildhallError("trust-request-invalid", "The token referred to must be in wsse:Security.");
}

async function validate(installation: Installation, decision: Decision, call: TokenRequest): Promise<Markup> {
  const { request, claimedIdentity } = call;
  const token = targetOf(call);
  try {
    await holderOf(
      installation,
      decision,
      { token, claimedIdentity },
      request.appliesTo ? [request.appliesTo] : undefined,
    );
    return writeStatus(request);
  } catch (error) {
    if (!(error instanceof GuildhallError)) throw error;
    decision.refusal = error;
    return writeStatus(request, error.message);
  }
}

async function cancel(installation: Installation, decision: Decision, call: TokenRequest): Promise<Markup> {
  const { account, assertion } = await holderOf(installation, decision, {
    token: targetOf(call),
    claimedIdentity: undefined,
  });
  await installation.decider.change(decision, lockNameOf(""), (transaction) =>
    cancelToken(transaction, account.id, assertion.id, (assertion.notOnOrAfter ?? 0) + installation.limits.clockSkewMs),
  );
  return writeCancelled(call.request);
}

export async function serveTrust(installation: Installation, decision: Decision, call: TokenRequest): Promise<Markup> {
  switch (call.request.type) {
    case "Issue":
      return writeIssued(call.request, await issue(installation, decision, call));
    case "Validate":
      return validate(installation, decision, call);
    case "Cancel":
      return cancel(installation, decision, call);
  }
}

/** The token that a server leaves in its data folder. */
export async function operatorToken({ a4c, database, decider, site }: Installation): Promise<string> {
  const account = await findAccount(database.management, OPERATOR_ACCOUNT);
  if (!account) throw new Error("The operator's account is missing");
  const now = Date.now();
  const request = { account, identity: OPERATOR_ACCOUNT, audience: site.url, now, expires: now + OPERATOR_TOKEN_MS };
  return (await decider.read((facts) => a4c.tokens.issue(facts, request))).markup.text;
}
