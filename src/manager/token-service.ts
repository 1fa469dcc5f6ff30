// WS-Trust on the A4C's own tokens. Holding a token is what entitles one to validate or cancel it.
import { type AccountRow, cancelToken, findAccount, OPERATOR_ACCOUNT } from "../a4c/accounts.js";
import type { Authenticated, Credential } from "../a4c/identity.js";
import type { LocalTokenRequest } from "../a4c/local-tokens.js";
import { Possession } from "../a4c/possession.js";
import { HOME_PROFILE, HomeProfile } from "../contracts/headers.js";
import type { Site } from "../contracts/site.js";
import { GuildhallError } from "../errors.js";
import { assertionId } from "../saml/read-assertion.js";
import { GUILDHALL } from "../soap/namespaces.js";
import { writeElement } from "../soap/schema.js";
import { INSTALLATION } from "../store/database.js";
import { type IssuedToken, type TrustRequest, writeCancelled, writeIssued, writeStatus } from "../wss/trust.js";
import type { Markup } from "../xml/write.js";
import { noteCaller } from "./authorize.js";
import { withoutBlanks } from "./change-log.js";
import type { Installation } from "./context.js";
import { type Decision, lockNameOf } from "./decision.js";
import { baseNameOf, OPERATIVE_MARK } from "./vo.js";

export interface TokenRequest {
  readonly request: TrustRequest;
  /** The text of the envelope, which holds the request's target. */
  readonly source: string;
  readonly credential: Credential;
}

const OPERATOR_TOKEN_MS = 3_600_000;
const OPERATOR_TOKEN_RENEWAL_MS = 60_000;

/** For the audience of an operative VO here, that of its base. */
export function baseAudienceOf(site: Site, audience: string): string | undefined {
  const name = /^\/vo\/([^/]+)$/.exec(site.pathOf(audience) ?? "")?.[1];
  return name?.includes(OPERATIVE_MARK) && audience === site.vo(name) ? site.vo(baseNameOf(name)) : undefined;
}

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
  if (who.session)
    throw new GuildhallError("token-unsupported", "A token from the portal ends when you sign out there.");
  if (!who.account)
    throw new GuildhallError("token-unsupported", "Only this installation's own accounts are served here.");
  return { ...who, account: who.account };
}

async function grantOf(
  installation: Installation,
  decision: Decision,
  { credential, request }: TokenRequest,
): Promise<Pick<LocalTokenRequest, "account" | "identity" | "parent">> {
  if (!credential.token && !credential.usernameToken) {
    throw new GuildhallError("token-missing", "Issue needs a UsernameToken in wsse:Security.");
  }
  // A token for a VO or a peer must not buy more than it has.
  const { site, a4c } = installation;
  const base = baseAudienceOf(site, request.appliesTo ?? "");
  const { account, identity, assertion } = await holderOf(installation, decision, credential, [
    site.url,
    ...(base ? [base] : []),
  ]);
  if (
    assertion &&
    !assertion.audienceRestrictions.flat().includes(site.url) &&
    !a4c.tokens.opensOperativeVos(assertion)
  )
    throw new GuildhallError("audience-mismatch", "Only the token of a login can be exchanged, not one for a VO.");
  if (assertion && a4c.tokens.isExchanged(assertion)) {
    throw new GuildhallError("token-unsupported", "Only the token of a login can be exchanged.");
  }
  return { account, identity: identity.id, parent: assertion };
}

async function issue(installation: Installation, decision: Decision, call: TokenRequest): Promise<IssuedToken> {
  const { a4c, site, tokenLifetimeMs } = installation;
  const { now, facts } = decision;
  const { appliesTo = site.url, expires: wanted = Infinity } = call.request;
  const grant = await grantOf(installation, decision, call);
  decision.target = appliesTo;
  if (wanted <= now) throw new GuildhallError("trust-request-invalid", "The Lifetime asked for has ended already.");
  const expires = Math.min(wanted, now + tokenLifetimeMs, grant.parent?.notOnOrAfter ?? Infinity);
  const audience = appliesTo === `${site.url}/` ? site.url : appliesTo;
  const issued = await a4c.tokens.issue(facts, { ...grant, audience, now, expires });
  decision.note({ account: grant.account.username, issued: issued.id });
  return issued;
}

function targetOf({ request: { target }, source, credential }: TokenRequest): Credential {
  const { token, claimedIdentity, address } = credential;
  const alone = { claimedIdentity, address, possession: new Possession() };
  if (typeof target === "object") return { ...alone, token: { element: target, source } };
  if (token && assertionId(token.element) === target) return { ...alone, token };
  throw new GuildhallError("trust-request-invalid", "The token referred to must be in wsse:Security.");
}

async function validate(installation: Installation, decision: Decision, call: TokenRequest): Promise<Markup> {
  const { request } = call;
  const target = targetOf(call);
  try {
    const { account, identity, assertion } = await holderOf(
      installation,
      decision,
      target,
      request.appliesTo ? [request.appliesTo] : undefined,
    );
    // Only for a token that carries the profile anyway.
    const profile = [identity.id, assertion?.subject?.value].every((id) => id === account.identities[0])
      ? withoutBlanks({ name: account.name, email: account.email })
      : {};
    return writeStatus(request, { extension: writeElement(GUILDHALL, HOME_PROFILE, HomeProfile, profile) });
  } catch (error) {
    if (!(error instanceof GuildhallError)) throw error;
    decision.refusal = error;
    return writeStatus(request, { reason: error.message });
  }
}

async function cancel(installation: Installation, decision: Decision, call: TokenRequest): Promise<Markup> {
  const { account, assertion } = await holderOf(installation, decision, {
    ...targetOf(call),
    claimedIdentity: undefined,
  });
  const { id = "", notOnOrAfter = 0 } = assertion ?? {};
  await installation.decider.change(decision, lockNameOf(""), (transaction) =>
    cancelToken(transaction, account.id, id, notOnOrAfter + installation.limits.clockSkewMs),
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

export interface OperatorToken {
  readonly text: string;
  readonly keyId: string;
  readonly issued: number;
}

/** The token that a server leaves in its data folder. `last` is kept while it is young and its key still signs. */
export function operatorToken(
  { a4c, database, decider, site }: Installation,
  last?: OperatorToken,
): Promise<OperatorToken> {
  return decider.read(async (facts) => {
    const now = Date.now();
    const keyId = (await a4c.keys.ring(facts, INSTALLATION, "a4c")).signing(now).id;
    if (last?.keyId === keyId && now - last.issued < OPERATOR_TOKEN_RENEWAL_MS) return last;
    const account = await findAccount(database.management, OPERATOR_ACCOUNT);
    if (!account) throw new Error("The operator's account is missing");
    const request = { account, identity: OPERATOR_ACCOUNT, audience: site.url, now, expires: now + OPERATOR_TOKEN_MS };
    return { text: (await a4c.tokens.issue(facts, request)).markup.text, keyId, issued: now };
  });
}
