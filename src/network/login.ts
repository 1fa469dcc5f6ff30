// The paper's "access to the network": one decision admits the device, and yields the ticket for its token.
import { randomBytes } from "node:crypto";
import { hashOfTicket, NETWORK_LOGINS, type NetworkLoginRow } from "../a4c/network-logins.js";
import { NETWORK_NODE } from "../contracts/network.js";
import type { Identity } from "../contracts/types.js";
import { asRefusal } from "../errors.js";
import { isDisputed, noteCaller } from "../manager/authorize.js";
import type { Installation } from "../manager/context.js";
import type { Decision, Settled } from "../manager/decision.js";
import { reliableAttributes, withheldBy } from "../manager/holdings.js";
import { judge } from "../manager/judge.js";
import { membershipInStanding } from "../manager/membership.js";
import { identitiesOf } from "../manager/persons.js";
import { holdingsOf } from "../manager/principal.js";
import { attachedPolicies, networkPolicy } from "../policy/effective.js";
import { type SecurityFacts, UNPROTECTED } from "../policy/facts.js";
import { readAccessRequest, writeAccessAccept } from "../radius/messages.js";
import { memberFact } from "../registry/members.js";
import { requireBudgetFor } from "./charging.js";
import { PasswordCheck } from "./credentials.js";
import { admitRadiusServer, type RadiusCall } from "./radius-caller.js";

const DEFAULT_SESSION_SECONDS = 8 * 3600;

/** A password inside TLS, which is what EAP-TTLS/PAP comes to. */
const TUNNELLED: SecurityFacts = { ...UNPROTECTED, tls: true, token: "username", layouts: [] };

async function decideLogin(
  installation: Installation,
  decision: Decision,
  call: RadiusCall,
  passwords: PasswordCheck,
): Promise<{ login: NetworkLoginRow; accept: string }> {
  const { database, box } = installation;
  const { id, facts, now } = decision;
  const radius = await admitRadiusServer(decision, call);
  const { vo, server } = radius;
  const request = readAccessRequest(radius.attributes);
  const { router, device } = request;
  decision.note({ router, device });
  const { who, grant } = await passwords.prove(decision, radius, request);
  noteCaller(decision, who);
  const { member } = await membershipInStanding(decision, vo, who);
  const identities = [...(await identitiesOf({ vo, decision }, who.identity)), ...who.linked];
  const attributes = reliableAttributes(vo, who);
  const circumstances = {
    caller: who,
    holdings: await holdingsOf(decision, vo, who.identity, member, identities, who.attributes),
    attributes,
    withheld: withheldBy(vo, who.identity.issuer, attributes),
    disputed: await isDisputed(decision, who),
    security: TUNNELLED,
    address: undefined,
    body: undefined,
    network: "joining",
  } as const;
  const obligations = await judge(
    decision,
    await networkPolicy(attachedPolicies(facts), vo.id),
    circumstances,
    installation,
  );
  decision.note({ address: call.address });
  await requireBudgetFor(database.calls, decision, server, identities);

  const untilExpiry = ((member.expires?.getTime() ?? Infinity) + vo.terms.graceMs - now) / 1000;
  const seconds = Math.max(1, Math.floor(Math.min(obligations.sessionSeconds ?? DEFAULT_SESSION_SECONDS, untilExpiry)));
  const ticket = grant && randomBytes(24).toString("hex");
  const person: Identity = member.linkedTo ?? who.identity;
  const login = {
    voId: vo.id,
    id,
    server: server.name,
    memberIssuer: person.issuer,
    memberId: person.id,
    userName: who.identity.id,
    router,
    device,
    time: new Date(now),
    expires: new Date(now + seconds * 1000),
    ticketHash: ticket ? hashOfTicket(ticket) : null,
    sealedGrant: grant ? box.seal(JSON.stringify(grant), `network login ${id}`) : null,
  };
  // Only those that the VO lists: an account's others may be pseudonyms for other places.
  const listed = await listedAmong(decision, vo.id, identities);
  const names = [...new Set([who.identity.id, ...listed])];
  const accept = writeAccessAccept({
    login: id,
    vo: vo.name,
    identities: names,
    ticket,
    vlan: obligations.vlan,
    seconds,
  });
  return { login, accept };
}

async function listedAmong({ facts }: Decision, voId: string, identities: readonly Identity[]): Promise<string[]> {
  const rows = await Promise.all(identities.map((identity) => memberFact(facts, voId, identity)));
  return rows.flatMap((row) => (row && !row.unlisted ? row.id : []));
}

/** Gives the reply attributes of an Access-Accept, or throws. */
export async function networkLogin(installation: Installation, call: RadiusCall): Promise<Settled<string>> {
  const passwords = new PasswordCheck(installation);
  const { decisionId, value } = await installation.decider.settle(
    { kind: "login", action: "NetworkLogin", target: NETWORK_NODE },
    (decision) => decideLogin(installation, decision, call, passwords),
  );
  // Only now: a report without a Class would open a session on a login whose record was then refused.
  await installation.database.calls.insert(NETWORK_LOGINS, value.login).catch((error: unknown) => {
    throw asRefusal(error).with({ decisionId });
  });
  return { decisionId, value: value.accept };
}
