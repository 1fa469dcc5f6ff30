// The authorization sequence: the A4C authenticates, the Registry gives the profile, the Policy Manager decides.
import { namedIssuer } from "../a4c/authenticator.js";
import type { Authenticated, Credential, Venue } from "../a4c/identity.js";
import { Possession } from "../a4c/possession.js";
import { TrustStore } from "../a4c/trust-store.js";
import { GuildhallError, quote } from "../errors.js";
import type { Obligations } from "../policy/decide.js";
import { attachedPolicies, effectivePolicy } from "../policy/effective.js";
import type { Persona } from "../policy/facts.js";
import type { MemberRow } from "../registry/members.js";
import { serviceFact, type ServiceRow } from "../registry/services.js";
import { requireActive } from "../registry/standing.js";
import type { Attributes } from "../saml/assertion.js";
import { foldOperation, type NamedOperation, type OperationClaim, resolveOperation } from "../soap/operation.js";
import type { WsdlOperation } from "../soap/provider-wsdl.js";
import { INSTALLATION } from "../store/database.js";
import { parseXml } from "../xml/parse.js";
import type { Handlers, Installation } from "./context.js";
import type { Decision } from "./decision.js";
import { personaOf, reliableAttributes, withheldBy, withOwnEntitlements } from "./holdings.js";
import { type Circumstances, judge } from "./judge.js";
import { membershipInStanding } from "./membership.js";
import { securityOf } from "./message-security.js";
import { isManager, notFound, requireOversees } from "./permissions.js";
import { serviceCaller } from "./service-tokens.js";
import type { Vo } from "./vo.js";

export interface Call extends Pick<Circumstances, "address" | "body"> {
  readonly vo: Vo;
  readonly service: string;
  readonly credential: Credential;
  /** The request itself or, from an enforcement point elsewhere, the operation's name. */
  readonly operation: OperationClaim | string;
}

export interface Permit {
  readonly vo: Vo;
  readonly service: ServiceRow;
  readonly operation: NamedOperation;
  readonly caller: Authenticated;
  /** The caller in the Registry: a member, or a service. */
  readonly participant: MemberRow | ServiceRow;
  readonly persona: Persona;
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
  if (typeof claim !== "string") return resolveOperation(claim, wsdl);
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

async function admitCaller(
  installation: Installation,
  decision: Decision,
  { vo, credential }: Call,
  venue: Venue & { vo: Vo },
): Promise<{ caller: Authenticated; participant: MemberRow | ServiceRow; linked: readonly MemberRow[] }> {
  const { a4c, site } = installation;
  const { facts, now } = decision;
  const { token } = credential;
  const isService = token && namedIssuer(token) === site.services(vo.name);
  const caller = isService
    ? await serviceCaller(installation, facts, { ...credential, token }, venue)
    : await a4c.authenticator.authenticate(facts, credential, venue);
  noteCaller(decision, caller);
  if (!isService) {
    const { member, linked } = await membershipInStanding(decision, vo, caller);
    return { caller, participant: member, linked };
  }
  const calling = await serviceFact(facts, vo.id, caller.identity.id);
  if (!calling) throw notFound("service", caller.identity.id);
  return { caller, participant: requireActive(calling, now), linked: [] };
}

/** A manager can put any key under any issuer's name. Where the operator knows that issuer, its word counts. */
async function isDisputed({ facts }: Decision, { vouchedBy, identity }: Authenticated): Promise<boolean> {
  return vouchedBy !== INSTALLATION && (await TrustStore.at(facts, undefined)).knows(identity.issuer);
}

/** Returns a permit or throws a refusal. Neither counts until the decision's record is committed. */
export async function authorize(installation: Installation, decision: Decision, call: Call): Promise<Permit> {
  const { site } = installation;
  const { vo, credential, address, body } = call;
  const { facts, now } = decision;
  const venue = { vo, audiences: [site.vo(vo.name), site.service(vo.name, call.service)], now };
  const { caller, participant, linked: others } = await admitCaller(installation, decision, call, venue);

  const service = await serviceFact(facts, vo.id, call.service);
  if (!service) throw notFound("service", call.service);
  requireActive(service, now);
  const operation = operationOf(call.operation, service.operations ?? undefined);
  decision.target = `${service.name}/${operation.name}`;

  const persona = personaOf(vo, caller.identity, participant, caller.attributes);
  const linked = caller.linked.map((other) =>
    personaOf(
      vo,
      other,
      others.find(({ id }) => id === other.id),
    ),
  );
  const effective = await effectivePolicy(attachedPolicies(facts), service, operation.name);
  const reliable = reliableAttributes(vo, caller);
  const circumstances = {
    caller,
    persona,
    linked,
    address,
    body,
    attributes: reliable,
    withheld: withheldBy(vo, caller.identity.issuer, reliable),
    disputed: await isDisputed(decision, caller),
    security: await securityOf(installation, facts, credential, caller, venue),
  };
  const obligations = await judge(decision, effective, circumstances, installation);
  const attributes = withOwnEntitlements(vo, caller.attributes, persona);
  return { vo, service, operation, caller, participant, persona, attributes, obligations };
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
      const content = body === undefined ? undefined : { source: `<Body>${body}</Body>`, start: 0 };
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
