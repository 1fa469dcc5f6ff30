// The Policy Manager's part of a call: its facts, the verdict, and what the verdict spends and leaves on record.
import type { Authenticated } from "../a4c/identity.js";
import { PASSWORD_CONTEXT } from "../a4c/local-tokens.js";
import { GuildhallError } from "../errors.js";
import type { Limits } from "../limits.js";
import { X509_CONTEXT } from "../policy/assertions/who.js";
import { INSTALLATION_NODE } from "../policy/attachments.js";
import { type BodyPath, readBodyValues } from "../policy/body-values.js";
import { type AttachedPolicy, decide, type Obligations } from "../policy/decide.js";
import type { EffectivePolicy } from "../policy/effective.js";
import { accountOf, explainToCaller } from "../policy/explain.js";
import type { CallFacts, LoginFacts, SecurityFacts } from "../policy/facts.js";
import { ROOT } from "../policy/node.js";
import { debitsOf, periodEnd, type Quota } from "../policy/quota.js";
import type { Attributes } from "../saml/assertion.js";
import { type Debit, distinctDebits, readCounters } from "../store/counters.js";
import { type Db, INSTALLATION } from "../store/database.js";
import { recordCall } from "./call-record.js";
import type { Installation } from "./context.js";
import type { Decision } from "./decision.js";
import type { Holdings } from "./principal.js";

const MAX_QUOTAS_SPENT = 16;

export interface Circumstances extends Pick<CallFacts, "withheld" | "disputed" | "operative" | "network"> {
  readonly caller: Authenticated;
  readonly holdings: Holdings;
  readonly attributes: Attributes;
  readonly address: string | undefined;
  readonly security: SecurityFacts | undefined;
  /** XML text, and where in it the element starts whose children are the Body's. */
  readonly body: { readonly source: string; readonly start: number } | undefined;
}

export function loginOf({ method, assertion, login }: Authenticated, now: number): LoginFacts {
  if (login) return login;
  if (assertion)
    return { contextClass: assertion.authentication?.contextClass, instant: assertion.authentication?.instant };
  return { contextClass: method === "password" ? PASSWORD_CONTEXT : X509_CONTEXT, instant: now };
}

/** For the Body's children given as text, and not in an envelope. */
export function bodyHolding(children: string | undefined): Circumstances["body"] {
  return children === undefined ? undefined : { source: `<Body>${children}</Body>`, start: 0 };
}

/** The values that `policies` ask about. Without a Body, all are missing. */
export async function bodyValuesFor(
  policies: readonly AttachedPolicy[],
  body: Circumstances["body"],
  limits: Limits,
): Promise<Map<string, string | undefined>> {
  const paths: BodyPath[] = [];
  for (const { assertions } of policies) for (const { bodyPath } of assertions) if (bodyPath) paths.push(bodyPath);
  return body && paths.length > 0
    ? readBodyValues(body.source, body.start, paths, limits)
    : new Map(paths.map(({ key }) => [key, undefined]));
}

export function quotaDebits(
  { identity, linked, vouchedIn, now }: CallFacts,
  quota: Quota,
  { place }: AttachedPolicy,
): Debit[] {
  const where = vouchedIn && place.startsWith(INSTALLATION) ? `${place} ${vouchedIn}` : place;
  return debitsOf(quota, where, [identity, ...linked.map((each) => each.identity)], now);
}

/** A provider that only names a member is bound by the quotas above its own nodes, and cannot use them up. */
function spentBy({ method }: Authenticated, { node }: AttachedPolicy, debits: Debit[]): Debit[] {
  if (method !== "named" || (node !== ROOT && node !== INSTALLATION_NODE)) return debits;
  return debits.map((debit) => ({ ...debit, amount: 0, limit: debit.limit - 1 }));
}

export function countersOn(
  db: Db,
  policies: readonly AttachedPolicy[],
  facts: CallFacts,
): Promise<Map<string, number>> {
  const debits = policies.flatMap((policy) =>
    policy.assertions.flatMap(({ quota }) => (quota ? quotaDebits(facts, quota, policy) : [])),
  );
  return readCounters(
    db,
    debits.map(({ key }) => key),
  );
}

export function hasRoomIn(
  counters: ReadonlyMap<string, number>,
  facts: CallFacts,
): (quota: Quota, policy: AttachedPolicy) => boolean {
  return (quota, policy) =>
    counters.size === 0 ||
    quotaDebits(facts, quota, policy).every(({ key, limit }) => (counters.get(key) ?? 0) < limit);
}

/** Returns the obligations of a permit, or throws the refusal. */
export async function judge(
  decision: Decision,
  { policies, guarded }: EffectivePolicy,
  call: Circumstances,
  { limits, database }: Installation,
): Promise<Obligations> {
  const { now, target } = decision;
  const { holdings, operative, attributes, address, security, withheld, disputed, network } = call;
  const body = await bodyValuesFor(policies, call.body, limits);
  const { identity, roles, groups, entitlements, linked } = holdings;
  const facts: CallFacts = {
    identity,
    roles,
    groups,
    entitlements,
    linked,
    operative,
    withheld,
    disputed,
    vouchedIn: call.caller.vouchedBy === INSTALLATION ? undefined : call.caller.vouchedBy,
    now,
    attributes,
    login: loginOf(call.caller, now),
    address,
    security,
    network,
    bodyValue: (path) => body.get(path),
  };
  decision.note({ address });
  decision.noteJson(recordCall(facts, body));
  if (!guarded) {
    throw new GuildhallError(
      "no-policy",
      network === "joining"
        ? `No policy is attached at ${target}, so no one is admitted. Ask a manager of the VO.`
        : `No policy is attached at ${target} or at its service, so the call is denied. Ask its provider.`,
    );
  }

  // Counters are read only once a commit has found one full. All of them then, or each try would learn of one more.
  const counters = decision.counters.size > 0 ? await countersOn(database.calls, policies, facts) : decision.counters;
  const hasRoom = hasRoomIn(counters, facts);
  const verdict = decide(policies, facts, { hasRoom });
  const { reason, json } = accountOf(verdict);
  decision.noteJson(json);
  if (!verdict.permitted) {
    const spent = decide(policies, facts).quotas.filter(({ quota, policy }) => !hasRoom(quota, policy));
    const ends = spent.map(({ quota }) => periodEnd(quota.period, now));
    throw new GuildhallError(ends.length > 0 ? "quota-exceeded" : "policy-denied", explainToCaller(verdict), {
      privateReason: reason,
      retryAfterSeconds: ends.length > 0 ? Math.ceil((Math.max(...ends) - now) / 1000) : undefined,
    });
  }
  if (verdict.quotas.length > MAX_QUOTAS_SPENT) {
    throw new GuildhallError(
      "policy-denied",
      `The call would count under more than ${MAX_QUOTAS_SPENT} quotas. Ask a manager of the VO.`,
    );
  }
  decision.reason = reason;
  if (verdict.quotas.length > 0)
    decision.debits = distinctDebits(
      verdict.quotas.flatMap(({ quota, policy }) => spentBy(call.caller, policy, quotaDebits(facts, quota, policy))),
    );
  return verdict.obligations;
}
