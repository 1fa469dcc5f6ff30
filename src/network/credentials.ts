// Who is logging in: an account here or in the directory, or a visitor whose home A4C knows them.
import { findAccount } from "../a4c/accounts.js";
import { peerForRealm, tokenFromHome } from "../a4c/home-login.js";
import type { Authenticated } from "../a4c/identity.js";
import { accountCaller } from "../a4c/local-tokens.js";
import { Possession } from "../a4c/possession.js";
import type { TrustedIssuer } from "../a4c/trust-store.js";
import { LOCAL_ISSUER } from "../contracts/types.js";
import { GuildhallError } from "../errors.js";
import type { Installation } from "../manager/context.js";
import type { Decision } from "../manager/decision.js";
import type { Vo } from "../manager/vo.js";
import type { AccessRequest } from "../radius/messages.js";
import { memberFact } from "../registry/members.js";
import type { Facts } from "../store/facts.js";
import { writeUsernameToken } from "../wss/security-header.js";
import { parseXml } from "../xml/parse.js";
import { Markup } from "../xml/write.js";
import type { RadiusCaller } from "./radius-caller.js";

/** What a ticket is redeemed on. A visitor's holds the token of their login at home. */
export type Grant = { accountId: string; generation: number; identity: string } | { realm: string; homeToken: string };

export interface Proof {
  readonly who: Authenticated;
  /** None for an operator's account, whose token could do far more than an access router should. */
  readonly grant: Grant | undefined;
}

/** Gets a visitor's token for `audience` from their home, and checks it as a call would. */
export async function visitorAt(
  installation: Installation,
  { facts }: Decision,
  vo: Vo,
  peer: TrustedIssuer,
  { homeToken, audience }: { homeToken: string; audience: string },
): Promise<{ who: Authenticated; token: string }> {
  const token = await tokenFromHome(installation, facts, peer, new Markup(homeToken), audience);
  const credential = { token: { element: parseXml(token), source: token }, possession: new Possession(), address: "" };
  const who = await installation.a4c.authenticator.authenticate(facts, credential, {
    vo,
    audiences: [audience],
    now: Date.now(),
  });
  if (who.identity.issuer !== peer.entityId)
    throw new GuildhallError("issuer-untrusted", "Your home A4C answered with another issuer's token.");
  return { who, token };
}

/** A device cannot say which of its account's identities it means, so it is the first that the VO lists. */
async function identityFor(facts: Facts, vo: Vo, ids: readonly string[]): Promise<string> {
  for (const id of ids) {
    const row = await memberFact(facts, vo.id, { issuer: LOCAL_ISSUER, id });
    if (row && !row.unlisted) return id;
  }
  return ids[0] ?? "";
}

/** One for each request, so that a decision that is made again does not send the password again. */
export class PasswordCheck {
  private homeToken: Promise<string> | undefined;

  constructor(private readonly installation: Installation) {}

  async prove(decision: Decision, { vo, server }: RadiusCaller, request: AccessRequest): Promise<Proof> {
    const { a4c, database, decider, site } = this.installation;
    const { facts, now } = decision;
    const { username, password, device, router } = request;
    // A device has no address yet. Under the RADIUS server's, a few wrong passwords would lock everyone out.
    const address = `radius ${vo.id} ${server.name} ${device || router}`;
    const [, bare = username, suffix] = /^(.+)@([^@]+)$/.exec(username) ?? [];
    const realm =
      suffix === undefined || (await findAccount(database.calls, username)) ? undefined : suffix.toLowerCase();
    const isOurs = realm !== undefined && server.realms.includes(realm);
    const peer = realm === undefined || isOurs ? undefined : await peerForRealm(database.calls, facts, realm, now);
    if (realm === undefined || !peer) {
      const account = await a4c.passwords.check(facts, { username: isOurs ? bare : username, password }, address);
      const who = accountCaller(account, await identityFor(facts, vo, account.identities), undefined, "password");
      const grant = { accountId: account.id, generation: account.generation, identity: who.identity.id };
      return { who, grant: account.operator ? undefined : grant };
    }

    // The password must not go to a peer that has just been distrusted.
    await decider.confirm(decision);
    const atHome = (name: string): Promise<string> =>
      tokenFromHome(this.installation, facts, peer, writeUsernameToken({ username: name, password }));
    this.homeToken ??= a4c.passwords.throttled(username, address, () =>
      atHome(bare).catch((error: unknown) => {
        if (error instanceof GuildhallError && error.code === "login-failed") return atHome(username);
        throw error;
      }),
    );
    const homeToken = await this.homeToken;
    const { who } = await visitorAt(this.installation, decision, vo, peer, { homeToken, audience: site.vo(vo.name) });
    return { who, grant: { realm, homeToken } };
  }
}
