// WS-Trust Issue for a network ticket. A signed token does not fit in a RADIUS packet, so the ticket stands for it.
import { accountFact } from "../a4c/accounts.js";
import { peerForRealm } from "../a4c/home-login.js";
import type { Authenticated } from "../a4c/identity.js";
import { accountCaller } from "../a4c/local-tokens.js";
import { hashOfTicket, NETWORK_LOGINS, TICKET_MS } from "../a4c/network-logins.js";
import { NETWORK_TICKET } from "../contracts/network.js";
import { GuildhallError } from "../errors.js";
import { noteCaller } from "../manager/authorize.js";
import type { Installation } from "../manager/context.js";
import type { Decision } from "../manager/decision.js";
import { membershipInStanding } from "../manager/membership.js";
import { baseAudienceOf, type TokenRequest } from "../manager/token-service.js";
import { type Vo, voFact, VOS } from "../manager/vo.js";
import { endOf } from "../saml/conditions.js";
import type { Assertion } from "../saml/assertion.js";
import { claimedIssuer } from "../saml/read-assertion.js";
import { WSSE } from "../soap/namespaces.js";
import { type IssuedToken, writeIssued } from "../wss/trust.js";
import { parseBase64 } from "../xml/datatypes.js";
import { parseXml } from "../xml/parse.js";
import { attribute, is, textOf, type XmlElement } from "../xml/tree.js";
import { Markup } from "../xml/write.js";
import { type Grant, visitorAt } from "./credentials.js";

interface Wish {
  readonly audience: string;
  readonly expires: number;
}

const cancelled = (): GuildhallError =>
  new GuildhallError("token-cancelled", "The login is no longer valid. Log in again.");

/** `parts` are the children of wsse:Security. */
export function ticketIn(parts: readonly XmlElement[]): string | undefined {
  const [token, second] = parts.filter(
    (part) => is(part, WSSE, "BinarySecurityToken") && attribute(part, "ValueType") === NETWORK_TICKET,
  );
  if (second) throw new GuildhallError("security-invalid", "wsse:Security holds more than one network ticket.");
  return token && (parseBase64(textOf(token))?.toString().trim() ?? "");
}

async function tokenFor(
  installation: Installation,
  decision: Decision,
  vo: Vo,
  grant: Grant,
  { audience, expires }: Wish,
): Promise<{ who: Authenticated; issued: IssuedToken }> {
  const { a4c, database, site } = installation;
  const { facts, now } = decision;
  if ("homeToken" in grant) {
    const peer = await peerForRealm(database.calls, facts, grant.realm, now);
    if (!peer || claimedIssuer(parseXml(grant.homeToken)) !== peer.entityId) throw cancelled();
    const { who, token } = await visitorAt(installation, decision, vo, peer, { ...grant, audience });
    const assertion = who.assertion as Assertion;
    return {
      who,
      issued: { id: assertion.id, markup: new Markup(token), audience, created: now, expires: endOf(assertion) },
    };
  }
  const { accountId, generation, identity } = grant;
  const account = (await accountFact(facts, accountId))?.account;
  if (
    account?.generation !== generation ||
    account.disabled ||
    account.operator ||
    !account.identities.includes(identity)
  )
    throw cancelled();
  const opensOperativeVos = audience === site.vo(vo.name);
  const issued = await a4c.tokens.issue(facts, { account, identity, audience, now, expires, opensOperativeVos });
  return { who: accountCaller(account, identity, undefined, "network-ticket"), issued };
}

/** The token is for the network's VO, or for one of its operative VOs. An access router gets no more than that. */
export async function redeemTicket(
  installation: Installation,
  decision: Decision,
  { request, credential }: TokenRequest,
  ticket: string,
): Promise<Markup> {
  const { a4c, box, database, site, tokenLifetimeMs } = installation;
  const { facts, now } = decision;
  const login = await database.calls.findOneBy(NETWORK_LOGINS, { ticketHash: hashOfTicket(ticket) });
  const row = login && (await database.calls.findOneBy(VOS, { id: login.voId }));
  const vo = row && (await voFact(facts, row.name));
  if (!login?.sealedGrant || !vo) throw new GuildhallError("token-invalid", "This network ticket is not known.");
  decision.voId = vo.id;
  decision.note({ networkLogin: login.id });
  const until = login.time.getTime() + TICKET_MS;
  if (now >= until) throw new GuildhallError("token-expired", "This network ticket is too old. Connect again.");
  const own = site.vo(vo.name);
  const { appliesTo: audience = own, expires: wanted = Infinity } = request;
  decision.target = audience;
  if (audience !== own && baseAudienceOf(site, audience) !== own)
    throw new GuildhallError("trust-request-invalid", `This ticket is for ${own} and its operative VOs.`);
  if (wanted <= now) throw new GuildhallError("trust-request-invalid", "The Lifetime asked for has ended already.");
  await a4c.usedOnce.spend("network ticket", [login.id], until, credential.possession.requestId);

  const grant = JSON.parse(box.open(login.sealedGrant, `network login ${login.id}`)) as Grant;
  const wish = { audience, expires: Math.min(wanted, now + tokenLifetimeMs) };
  const { who, issued } = await tokenFor(installation, decision, vo, grant, wish);
  noteCaller(decision, who);
  await membershipInStanding(decision, vo, who);
  decision.note({ issued: issued.id });
  return writeIssued(request, issued);
}
