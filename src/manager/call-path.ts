// The service that a call reaches, and the policies on its way. In an operative VO both are the base's, and its own narrow.
import type { AttachedPolicy } from "../policy/decide.js";
import { effectivePolicy, type EffectivePolicy, type PolicySource } from "../policy/effective.js";
import { serviceFact, type ServiceRow } from "../registry/services.js";
import { requireActive } from "../registry/standing.js";
import { INSTALLATION } from "../store/database.js";
import type { Facts } from "../store/facts.js";
import type { Moment } from "./held-grants.js";
import { notFound } from "./permissions.js";
import { requireNotEnded, type Vo } from "./vo.js";

export async function reachedService(facts: Facts, vo: Vo, name: string): Promise<ServiceRow | undefined> {
  const service = await serviceFact(facts, vo.id, name);
  return service && vo.base ? serviceFact(facts, vo.base.id, name) : service;
}

/** For a service, whether it is called or is the caller. */
export async function activeService({ facts, now }: Moment, vo: Vo, name: string): Promise<ServiceRow> {
  const service = await serviceFact(facts, vo.id, name);
  if (!service) throw notFound("service", name);
  requireNotEnded(vo, now);
  requireActive(service, now);
  return vo.base ? activeService({ facts, now }, vo.base, name) : service;
}

const marked = new WeakMap<AttachedPolicy, AttachedPolicy>();

/** `service` is the one that is reached. Only the base's policies can open it. */
export function policiesOnPath(
  source: PolicySource,
  vo: Vo,
  service: ServiceRow,
  operation: string,
): Promise<EffectivePolicy> {
  return vo.base ? policiesInOperativeVo(source, vo, service, operation) : effectivePolicy(source, service, operation);
}

async function policiesInOperativeVo(
  source: PolicySource,
  vo: Vo,
  service: ServiceRow,
  operation: string,
): Promise<EffectivePolicy> {
  const effective = await effectivePolicy(source, service, operation);
  const { policies } = await effectivePolicy(
    (voId, subject) => (voId === INSTALLATION ? Promise.resolve([]) : source(voId, subject)),
    { ...service, voId: vo.id, provider: null, wsdlPolicies: [] },
    operation,
  );
  for (const policy of policies)
    if (!marked.has(policy)) marked.set(policy, { ...policy, operative: true, node: `${policy.node} in ${vo.name}` });
  return { ...effective, policies: [...effective.policies, ...policies.map((policy) => marked.get(policy) ?? policy)] };
}
