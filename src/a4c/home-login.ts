// A visitor's password is checked by their home A4C, which answers with a token. That is then verified like any other.
import { Site } from "../contracts/site.js";
import { GuildhallError } from "../errors.js";
import type { Limits } from "../limits.js";
import { extractToken } from "../saml/extract-token.js";
import { type Db, INSTALLATION } from "../store/database.js";
import type { Facts } from "../store/facts.js";
import { writeSecurityHeader } from "../wss/security-header.js";
import { TRUST_ACTIONS, writeTrustRequest } from "../wss/trust.js";
import { subtree, trimmedText } from "../xml/tree.js";
import { type Markup, standalone } from "../xml/write.js";
import { askHome, type Courier, homeUnreachable } from "./courier.js";
import { trustFact, type TrustedIssuer, TrustStore } from "./trust-store.js";

const MAX_PEERS_IN_SOURCE = 1000;

/** Only a peer of the installation gets passwords. Within a VO, a manager could claim any realm for any server. */
export async function peerForRealm(
  db: Db,
  facts: Facts,
  realm: string,
  now: number,
): Promise<TrustedIssuer | undefined> {
  const store = await TrustStore.at(facts, undefined);
  const candidates = [...store.listed];
  for (const { name, peer } of (await trustFact(facts, INSTALLATION)).sources.values()) {
    const sql = "SELECT entity_id AS id FROM metadata_entity WHERE (vo_id, source) = ($1, $2) LIMIT $3";
    for (const { id } of peer ? await db.query<{ id: string }[]>(sql, [INSTALLATION, name, MAX_PEERS_IN_SOURCE]) : [])
      candidates.push(...(await store.named(id, now).catch(onlyRefusals)));
  }
  const [peer, ...others] = candidates.filter(
    (each) => each.peer && each.scopes.some((scope) => scope.toLowerCase() === realm),
  );
  if (others.some(({ entityId }) => entityId !== peer?.entityId))
    throw homeUnreachable(new Error(`More than one peer has the realm ${realm}.`));
  return peer;
}

/** One peer's metadata that is out of date must not keep out the others' visitors. */
function onlyRefusals(error: unknown): never[] {
  if (error instanceof GuildhallError) return [];
  throw error;
}

/** WS-Trust Issue at the peer, for a UsernameToken or for the token of an earlier login. */
export async function tokenFromHome(
  { courier, limits }: { readonly courier: Courier; readonly limits: Limits },
  facts: Facts,
  peer: TrustedIssuer,
  credential: Markup,
  appliesTo?: string,
): Promise<string> {
  const request = {
    url: new Site(peer.entityId).endpoint("a4c"),
    rules: peer,
    learned: peer.fromMetadata,
    action: TRUST_ACTIONS.Issue.action,
    headers: [writeSecurityHeader(credential)],
    body: writeTrustRequest("Issue", { appliesTo }),
  };
  let code: string | undefined;
  try {
    const { element, source } = await askHome(courier, facts, request, limits);
    if (element.local !== "Fault") {
      const token = extractToken(source);
      return standalone(token.element, token.source);
    }
    const stated = subtree(element).find(({ local }) => local === "code");
    code = stated && trimmedText(stated).slice(0, 64);
  } catch (error) {
    throw homeUnreachable(error);
  }
  const privateReason = `${peer.entityId} answered ${code}.`;
  if (code === "login-failed")
    throw new GuildhallError(code, "The user name or the password is wrong.", { privateReason });
  if (code === "login-throttled" || code === "token-cancelled")
    throw new GuildhallError(code, "Your home A4C refuses the login for now.", { privateReason });
  throw homeUnreachable(new Error(privateReason));
}
