// The authorization sequence: the A4C authenticates, the Registry gives the profile, the Policy Manager decides.
import type { Authenticated, Credential } from "../a4c/authenticator.js";
import { GuildhallError, quote } from "../errors.js";
import { decide, explain } from "../policy/decide.js";
import { effectivePolicy } from "../policy/effective.js";
import { serviceFact, type ServiceRow } from "../registry/services.js";
import { foldOperation, type NamedOperation, type OperationClaim, resolveOperation } from "../soap/operation.js";
import type { WsdlOperation } from "../soap/provider-wsdl.js";
import { INSTALLATION } from "../store/database.js";
import { parseXml } from "../xml/parse.js";
import type { Handlers, Installation } from "./context.js";
import type { Decision } from "./decision.js";
import { memberInStanding, notFound, requireOversees } from "./permissions.js";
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
  /** With those inherited. */
  readonly roles: readonly string[];
}

export function noteCaller(decision: Decision, { identity, vouchedBy, assertion }: Authenticated): void {
  decision.actor = identity;
  decision.note({ vouchedBy: vouchedBy === INSTALLATION ? "operator" : "vo", token: assertion.id.slice(0, 256) });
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

/** Returns a permit or throws a refusal. Neither counts until the decision's record is committed. */
export async function authorize({ a4c, site }: Installation, decision: Decision, call: Call): Promise<Permit> {
  const { vo } = call;
  const { facts, now } = decision;
  const audiences = [site.vo(vo.name), site.service(vo.name, call.service)];
  const caller = await a4c.authenticator.authenticate(facts, call.credential, { vo, audiences, now });
  noteCaller(decision, caller);

  const member = await memberInStanding(decision, vo, caller);
  const held = withInherited(vo.roles, member.roles);
  const roles = [...held].sort();
  decision.note({ roles });

  const service = await serviceFact(facts, vo.id, call.service);
  if (!service) throw notFound("service", call.service);
  if (service.suspended !== null) throw new GuildhallError("service-suspended", "The service is suspended.");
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
  return { vo, service, operation, caller, roles };
}

export const authorizeHandlers: Handlers<"Authorize"> = {
  async Authorize(context, { service, operation, token, claimedIdentity }) {
    const { decision, vo, caller, limits } = context;
    const found = await serviceFact(decision.facts, vo.id, service);
    if (!found) throw notFound("service", service, "service");
    requireOversees(caller, found.provider);

    // From here on the record is about the token's holder, like that of any other call.
    Object.assign(decision, { kind: "call", target: service, actor: undefined });
    decision.note({ enforcementPoint: caller.identity, vouchedBy: undefined, token: undefined });
    try {
      if (token.length > limits.headerBytes) throw new GuildhallError("token-invalid", "The token is too large.");
      const credential = { token: { element: parseXml(token, limits), source: token }, claimedIdentity };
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
