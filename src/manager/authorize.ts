// The authorization sequence: the A4C authenticates, the Registry gives the profile, the Policy Manager decides.
import { namedIssuer } from "../a4c/authenticator.js";
import type { Authenticated, Credential } from "../a4c/identity.js";
import { Possession } from "../a4c/possession.js";
import { GuildhallError, quote } from "../errors.js";
import { decide, explain } from "../policy/decide.js";
import { effectivePolicy } from "../policy/effective.js";
import type { MemberRow } from "../registry/members.js";
import { serviceFact, type ServiceRow } from "../registry/services.js";
import { requireActive } from "../registry/standing.js";
import { foldOperation, type NamedOperation, type OperationClaim, resolveOperation } from "../soap/operation.js";
import type { WsdlOperation } from "../soap/provider-wsdl.js";
import { INSTALLATION } from "../store/database.js";
import { parseXml } from "../xml/parse.js";
import type { Handlers, Installation } from "./context.js";
import type { Decision } from "./decision.js";
import { memberInStanding, notFound, requireOversees } from "./permissions.js";
import { serviceCaller } from "./service-tokens.js";
import { type Vo, withInherited } from "./vo.js";

export interface Call {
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
  /** With those inherited. */
  readonly roles: readonly string[];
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
  { vo, service, credential }: Call,
): Promise<{ caller: Authenticated; participant: MemberRow | ServiceRow }> {
  const { a4c, site } = installation;
  const { facts, now } = decision;
  const { token } = credential;
  const venue = { vo, audiences: [site.vo(vo.name), site.service(vo.name, service)], now };
  const isService = token && namedIssuer(token) === site.services(vo.name);
  const caller = isService
    ? await serviceCaller(installation, facts, { ...credential, token }, venue)
    : await a4c.authenticator.authenticate(facts, credential, venue);
  noteCaller(decision, caller);
  if (!isService) return { caller, participant: await memberInStanding(decision, vo, caller) };
  const calling = await serviceFact(facts, vo.id, caller.identity.id);
  if (!calling) throw notFound("service", caller.identity.id);
  return { caller, participant: requireActive(calling, now) };
}

/** Returns a permit or throws a refusal. Neither counts until the decision's record is committed. */
export async function authorize(installation: Installation, decision: Decision, call: Call): Promise<Permit> {
  const { vo } = call;
  const { facts, now } = decision;
  const { caller, participant } = await admitCaller(installation, decision, call);
  const held = withInherited(vo.roles, participant.roles);
  const roles = [...held].sort();
  decision.note({ roles });

  const service = await serviceFact(facts, vo.id, call.service);
  if (!service) throw notFound("service", call.service);
  requireActive(service, now);
  const operation = operationOf(call.operation, service.operations ?? undefined);
  decision.target = `${service.name}/${operation.name}`;

  const { policies, guarded } = await effectivePolicy(facts, service, operation.name);
  if (!guarded) {
    throw new GuildhallError(
      "no-policy",
      `No policy is attached at ${service.name} or at ${decision.target}, so the call is denied.`,
    );
  }
  const verdict = decide(policies, { roles: held });
  decision.note({ policies: verdict.reasons });
  if (!verdict.permitted) throw new GuildhallError("policy-denied", explain(verdict));
  decision.reason = explain(verdict);
  return { vo, service, operation, caller, participant, roles };
}

export const authorizeHandlers: Handlers<"Authorize"> = {
  async Authorize(context, { service, operation, token, claimedIdentity }) {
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
      const { roles } = await authorize(context, decision, { vo, service, operation, credential });
      const reason = decision.reason ?? "";
      return { decisionId: decision.id, permitted: true, reason, identity: decision.actor, roles: [...roles] };
    } catch (error) {
      if (!(error instanceof GuildhallError)) throw error;
      decision.refusal = error;
      return { decisionId: decision.id, permitted: false, code: error.code, reason: error.message };
    }
  },
};
