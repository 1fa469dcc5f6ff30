// The service that a call reaches, and the policies on its way. In an operative VO both are the base's, and its own narrow.
import type { Identity } from "../contracts/types.js";
import { GuildhallError } from "../errors.js";
import type { AttachedPolicy } from "../policy/decide.js";
import { effectivePolicy, type EffectivePolicy, type PolicySource } from "../policy/effective.js";
import { serviceFact, type ServiceRow } from "../registry/services.js";
import { requireActive } from "../registry/standing.js";
import { INSTALLATION } from "../store/database.js";
import type { Facts } from "../store/facts.js";
import type { Installation } from "./context.js";
import type { Moment } from "./held-grants.js";
import { notFound } from "./permissions.js";
import type { Booking } from "./provider-domain.js";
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

export interface Reach {
  /** The base's service that answers. */
  readonly service: ServiceRow;
  readonly booking?: Booking;
  /** The operative VO's row for the name that was called, if its reservation has moved to another service. */
  readonly front?: ServiceRow;
}

export async function reach(
  { providerDomain }: Pick<Installation, "providerDomain">,
  moment: Moment,
  vo: Vo,
  name: string,
  identities: readonly Identity[],
): Promise<Reach> {
  const booking = vo.base && (await providerDomain.findBooking(moment, vo, name, identities));
  if (!vo.base || !booking || booking.servedBy === name)
    return { service: await activeService(moment, vo, name), booking };
  const front = await activeService(moment, { ...vo, base: undefined }, name);
  return { service: await activeService(moment, vo.base, booking.servedBy), booking, front };
}

export function reservationRequired(vo: Vo, service: string): GuildhallError {
  return new GuildhallError(
    "reservation-required",
    vo.base
      ? `No reservation of ${service} for this time names you.`
      : `${service} is offered. Reserve it, and call it at the address that the reservation gives.`,
  );
}

/** A service and one of its operations. */
type Called = readonly [service: ServiceRow, operation: string];

const marked = new WeakMap<AttachedPolicy, AttachedPolicy>();

/** `service` is the one that is reached. Only the base's policies can open it. The operative VO's go by `front`. */
export function policiesOnPath(
  source: PolicySource,
  vo: Vo,
  service: ServiceRow,
  operation: string,
  front?: Called,
): Promise<EffectivePolicy> {
  return vo.base
    ? policiesInOperativeVo(source, vo, [service, operation], front)
    : effectivePolicy(source, service, operation);
}

async function policiesInOperativeVo(
  source: PolicySource,
  vo: Vo,
  reached: Called,
  [service, operation]: Called = reached,
): Promise<EffectivePolicy> {
  const effective = await effectivePolicy(source, ...reached);
  const { policies } = await effectivePolicy(
    (voId, subject) => (voId === INSTALLATION ? Promise.resolve([]) : source(voId, subject)),
    { ...service, voId: vo.id, provider: null, wsdlPolicies: [] },
    operation,
  );
  for (const policy of policies)
    if (!marked.has(policy)) marked.set(policy, { ...policy, operative: true, node: `${policy.node} in ${vo.name}` });
  return { ...effective, policies: [...effective.policies, ...policies.map((policy) => marked.get(policy) ?? policy)] };
}
