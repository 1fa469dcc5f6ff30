// The authorization sequence: the A4C authenticates, the Registry gives the profile, the Policy Manager decides.
import { namedIssuer } from "../a4c/authenticator.js";
import type { Authenticated, Credential, Venue } from "../a4c/identity.js";
import { liveSessions } from "../a4c/network-sessions.js";
import { Possession } from "../a4c/possession.js";
import { TrustStore } from "../a4c/trust-store.js";
import type { Identity } from "../contracts/types.js";
import { GuildhallError, quote } from "../errors.js";
import type { Obligations } from "../policy/decide.js";
import { attachedPolicies } from "../policy/effective.js";
import type { Persona } from "../policy/facts.js";
import { requireNotBanned } from "../registry/bans.js";
import type { MemberRow } from "../registry/members.js";
import { serviceFact, type ServiceRow } from "../registry/services.js";
import type { Attributes } from "../saml/assertion.js";
import type { PresentedToken } from "../saml/find-token.js";
import { foldOperation, type NamedOperation, type OperationClaim, resolveOperation } from "../soap/operation.js";
import type { WsdlOperation } from "../soap/provider-wsdl.js";
import type { Debit } from "../store/counters.js";
import { INSTALLATION } from "../store/database.js";
import { parseXml } from "../xml/parse.js";
import { certifiedRoles } from "./attribute-certificates.js";
import { activeService, policiesOnPath, type Reach, reach, reservationRequired } from "./call-path.js";
import type { Handlers, Installation } from "./context.js";
import type { Decision } from "./decision.js";
import { personaOf, reliableAttributes, withheldBy, withOwnEntitlements } from "./holdings.js";
import { bodyHolding, type Circumstances, judge } from "./judge.js";
import { membershipInStanding, othersOf } from "./membership.js";
import { securityOf } from "./message-security.js";
import { inBase, isManager, notFound, operativeMembership, requireOversees } from "./permissions.js";
import { holdingsOf } from "./principal.js";
import type { Booking } from "./provider-domain.js";
import { serviceCaller } from "./service-tokens.js";
import { requireNotEnded, type Vo } from "./vo.js";

export interface Call extends Pick<Circumstances, "address" | "body"> {
  readonly vo: Vo;
  readonly service: string;
  readonly credential: Credential;
  readonly attributeCertificates?: readonly string[];
  /** The request itself or, from an enforcement point elsewhere, the operation's name. Or one of ours, such as SignOn. */
  readonly operation: OperationClaim | string | NamedOperation;
  /** Someone whom an authenticated provider asks about. They take the place of the credential. */
  readonly subject?: Authenticated;
}

export interface Permit {
  /** The base, for a call in an operative VO: the provider deals with that alone. */
  readonly vo: Vo;
  readonly service: ServiceRow;
  readonly operation: NamedOperation;
  readonly caller: Authenticated;
  /** The caller in the Registry: a member, or a service. */
  readonly participant: MemberRow | ServiceRow;
  readonly persona: Persona;
  /** All that the caller is known by. */
  readonly identities: readonly Identity[];
  readonly booking?: Booking;
  readonly operative?: { readonly vo: Vo; readonly roles: ReadonlySet<string> };
  readonly attributes: Attributes;
  readonly obligations: Obligations;
}

export function noteCaller(
  decision: Decision,
  { identity, vouchedBy, method, assertion, certificate }: Authenticated,
): void {
  decision.actor = identity;
  decision.note({
    vouchedBy: vouchedBy === INSTALLATION ? "operator" : "vo",
    method,
    token: assertion?.id.slice(0, 256),
    certificate: certificate?.fingerprint256,
  });
}

function operationOf(claim: Call["operation"], wsdl: WsdlOperation[] | undefined): Permit["operation"] {
  if (typeof claim !== "string") return "envelope" in claim ? resolveOperation(claim, wsdl) : claim;
  // A QName or an action would match no operation's policy, and be judged by the service's alone.
  if (!/^[\p{L}_][\p{L}\p{M}\p{N}._-]*$/u.test(claim)) {
    throw new GuildhallError("operation-unknown", `Give the operation's plain name, not ${quote(claim)}.`);
  }
  if (!wsdl) return { name: claim };
  const alike = wsdl.filter(({ name }) => foldOperation(name) === foldOperation(claim));
  const found = alike.find(({ name }) => name === claim) ?? (alike.length === 1 ? alike[0] : undefined);
  if (!found) throw new GuildhallError("operation-unknown", `The service has no operation ${quote(claim)}.`);
  return found;
}

type Approach = Omit<Call, "operation" | "address" | "body">;

interface Admitted extends Pick<Circumstances, "caller" | "holdings" | "operative"> {
  readonly participant: MemberRow | ServiceRow;
}

async function admitService(
  installation: Installation,
  decision: Decision,
  { vo }: Approach,
  credential: Credential & { token: PresentedToken },
  venue: Venue,
): Promise<Admitted> {
  const { facts } = decision;
  const caller = await serviceCaller(installation, facts, credential, { ...venue, vo });
  noteCaller(decision, caller);
  const { identity } = caller;
  const participant = await activeService(decision, vo, identity.id);
  const holdings = { ...personaOf(vo.base ?? vo, identity, participant), linked: [] };
  const operative = vo.base && { ...personaOf(vo, identity, await serviceFact(facts, vo.id, identity.id)), linked: [] };
  return { caller, participant, holdings, operative };
}

async function admitCaller(
  installation: Installation,
  decision: Decision,
  call: Approach,
  venue: Venue & { vo: Vo },
): Promise<Admitted> {
  const { a4c, site } = installation;
  const { vo, credential, attributeCertificates = [] } = call;
  const { token } = credential;
  if (token && !call.subject && namedIssuer(token) === site.services(vo.name))
    return admitService(installation, decision, call, { ...credential, token }, venue);
  const caller = call.subject ?? (await a4c.authenticator.authenticate(decision.facts, credential, venue));
  noteCaller(decision, caller);
  const { identity, attributes } = caller;
  const { member, linked } = await inBase(vo, membershipInStanding(decision, venue.vo, caller));
  const others = linked.length > 0 ? await othersOf(decision.facts, caller, linked) : caller.linked;
  const certified = await certifiedRoles(installation, decision, attributeCertificates, caller, venue);
  const own = certified.length > 0 ? { ...member, roles: [...member.roles, ...certified] } : member;
  const holdings = await holdingsOf(decision, venue.vo, identity, own, others, attributes);
  const inner = vo.base && (await operativeMembership(decision, vo, { ...caller, linked: others }, member));
  return {
    caller,
    participant: member,
    holdings,
    operative: inner && (await holdingsOf(decision, vo, identity, inner, others)),
  };
}

/** A manager can put any key under any issuer's name. Where the operator knows that issuer, its word counts. */
export async function isDisputed({ facts }: Decision, { vouchedBy, identity }: Authenticated): Promise<boolean> {
  return vouchedBy !== INSTALLATION && (await TrustStore.at(facts, undefined)).knows(identity.issuer);
}

interface Admission extends Admitted, Reach {
  readonly venue: Venue & { vo: Vo };
  readonly identities: readonly Identity[];
  readonly rate: readonly Debit[];
}

/** All that comes before the policies: who it is, their standing and holdings, the service and its provider's bans. */
export async function admit(installation: Installation, decision: Decision, call: Approach): Promise<Admission> {
  const { site } = installation;
  const { facts, now } = decision;
  const vo = call.vo.base ?? call.vo;
  const venue = { vo, audiences: [site.vo(call.vo.name), site.service(call.vo.name, call.service)], now };
  requireNotEnded(call.vo, now);
  const { caller, participant, holdings, operative } = await admitCaller(installation, decision, call, venue);

  const identities = [holdings, ...holdings.linked].map(({ identity }) => identity);
  const { service, booking, front } = await reach(installation, decision, call.vo, call.service, identities);
  const rate = caller.method === "named" ? [] : installation.callerRate.debitsFor(decision, vo.id, identities);
  await inBase(call.vo, requireNotBanned(facts, vo.id, service.provider, identities));
  return { caller, participant, holdings, operative, venue, identities, service, booking, front, rate };
}

/** Returns a permit or throws a refusal. Neither counts until the decision's record is committed. */
export async function authorize(installation: Installation, decision: Decision, call: Call): Promise<Permit> {
  const { credential, address, body } = call;
  const { facts } = decision;
  const admission = await admit(installation, decision, call);
  const { caller, participant, holdings, operative, venue, identities, service, booking, front, rate } = admission;
  const { vo } = venue;
  const operation = operationOf(call.operation, service.operations ?? undefined);
  // By the WSDL that the operative VO's policies were written for, which the other service need not share.
  const called = front ? operationOf(call.operation, front.operations ?? undefined) : operation;
  decision.target = `${call.service}/${called.name}`;
  if (booking) decision.note({ reservation: booking.id, servedBy: front && service.name });
  else if (await installation.providerDomain.isOffered(decision, service))
    throw reservationRequired(call.vo, service.name);

  const source = attachedPolicies(facts);
  const effective = await policiesOnPath(source, call.vo, service, operation.name, front && [front, called.name]);
  const reliable = reliableAttributes(vo, caller);
  const circumstances = {
    caller,
    holdings,
    operative,
    address,
    body,
    attributes: reliable,
    withheld: withheldBy(vo, caller.identity.issuer, reliable),
    network: effective.policies.some(({ asksNetwork }) => asksNetwork)
      ? await liveSessions(facts, vo.id, identities, decision.now)
      : undefined,
    disputed: await isDisputed(decision, caller),
    security: await securityOf(installation, facts, credential, caller, venue),
  };
  const obligations = await judge(decision, effective, circumstances, installation);
  if (rate.length > 0) decision.debits = decision.debits.concat(rate);
  const attributes = withOwnEntitlements(vo, caller.attributes, holdings);
  return {
    vo,
    service,
    operation,
    caller,
    participant,
    persona: holdings,
    identities,
    booking,
    operative: operative && { vo: call.vo, roles: operative.roles },
    attributes,
    obligations,
  };
}

export const authorizeHandlers: Handlers<"Authorize"> = {
  async Authorize(context, { service, operation, token, claimedIdentity, address, body }) {
    const { decision, vo, caller, limits } = context;
    const found = await serviceFact(decision.facts, vo.id, service);
    if (!found) throw notFound("service", service, "service");
    requireOversees(caller, found.provider);

    // From here on the record is about the token's holder, like that of any other call.
    Object.assign(decision, { kind: "call", target: service, actor: undefined });
    decision.note({
      enforcementPoint: caller.identity,
      vouchedBy: undefined,
      method: undefined,
      token: undefined,
      certificate: undefined,
    });
    try {
      if (token.length > limits.headerBytes) throw new GuildhallError("token-invalid", "The token is too large.");
      const credential = {
        token: { element: parseXml(token, limits), source: token },
        claimedIdentity,
        possession: new Possession(undefined, caller.requestId),
        address: caller.address,
      };
      const content = bodyHolding(body);
      const permit = await authorize(context, decision, { vo, service, operation, credential, address, body: content });
      return {
        decisionId: decision.id,
        permitted: true,
        // The VO's own policies may name who is banned.
        reason: isManager(caller) ? (decision.reason ?? "") : "Every policy on the path is met.",
        identity: decision.actor,
        roles: [...permit.persona.roles].sort(),
        ...permit.obligations,
      };
    } catch (error) {
      if (!(error instanceof GuildhallError)) throw error;
      decision.refusal = error;
      return { decisionId: decision.id, permitted: false, code: error.code, reason: error.message };
    }
  },
};
