import type { Authenticated } from "../a4c/identity.js";
import type { Permission } from "../contracts/operation.js";
import { GuildhallError, quote } from "../errors.js";
import { memberFact, type MemberRow } from "../registry/members.js";
import { findService, type ServiceRow } from "../registry/services.js";
import { INSTALLATION } from "../store/database.js";
import type { Caller, ReadContext } from "./context.js";
import type { Decision } from "./decision.js";
import type { Moment } from "./held-grants.js";
import { membershipInStanding, othersOf, unlistedMember } from "./membership.js";
import type { Vo } from "./vo.js";

export function denied(message: string, field?: string): GuildhallError {
  return new GuildhallError("permission-denied", message, { field });
}

export function notFound(kind: string, name: string, field?: string): GuildhallError {
  return new GuildhallError("not-found", `There is no ${kind} ${quote(name)}.`, { field });
}

export async function namedService({ db, vo }: ReadContext, name: string, field = "name"): Promise<ServiceRow> {
  const service = await findService(db, vo.id, name);
  if (!service) throw notFound("service", name, field);
  return service;
}

/** The base's private notes stay out of an operative VO's records and answers. */
export function inBase<T>(vo: Vo | undefined, check: Promise<T>): Promise<T> {
  if (!vo?.base) return check;
  return check.catch((error: unknown) => {
    throw error instanceof GuildhallError ? error.with({ privateReason: undefined }) : error;
  });
}

/** The base's managers manage its operative VOs too. Who acts for a provider is said in the base alone. */
export async function managingMembership(
  decision: Decision,
  vo: Vo | undefined,
  who: Authenticated,
): Promise<MemberRow> {
  const { member, linked } = await inBase(vo, membershipInStanding(decision, vo?.base ?? vo, who));
  if (!vo?.base) return member;
  const { providers } = member;
  if (member.manager)
    return {
      ...((await memberFact(decision.facts, vo.id, member)) ?? unlistedMember(vo.id, member, decision.now)),
      manager: true,
      providers,
    };
  const person = { ...who, linked: await othersOf(decision.facts, who, linked) };
  return { ...(await operativeMembership(decision, vo, person, member)), providers };
}

/** For a caller whom the base has accepted, with their row there. */
export async function operativeMembership(
  decision: Moment,
  vo: Vo,
  who: Authenticated,
  { linkedTo }: MemberRow,
): Promise<MemberRow> {
  const asMember = linkedTo && { identity: linkedTo, linked: [who.identity, ...who.linked] };
  return (await membershipInStanding(decision, vo, { ...who, ...asMember, vouchedBy: vo.id })).member;
}

/** Checks the permission that an operation declares. Returns the membership that gives it, if one does. */
export async function checkPermission(
  decision: Decision,
  permission: Permission,
  who: Authenticated,
  scope: { vo: Vo | undefined } | "installation",
): Promise<MemberRow | undefined> {
  if (permission === "authenticated") return undefined;
  if (who.account?.operator) {
    return scope === "installation" || !scope.vo ? undefined : memberFact(decision.facts, scope.vo.id, who.identity);
  }
  if (permission === "operator") throw denied("Only the operator may do this.");
  if (scope === "installation") throw denied("Name a VO. Without one, only the operator may do this.");
  const stored = await managingMembership(decision, scope.vo, who);
  // A manager can make the VO trust any key. If that were enough to act for a provider, they could widen its policies.
  const member = who.vouchedBy === INSTALLATION ? stored : { ...stored, providers: [] };
  if (permission === "manager" && !member.manager) throw denied("Only a manager of the VO may do this.");
  if (permission === "provider" && !member.manager && member.providers.length === 0) {
    throw denied(
      stored.providers.length > 0
        ? "To act for a provider, your issuer must be trusted by the operator and not by the VO alone."
        : "Only a manager of the VO, or someone who acts for a provider, may do this.",
    );
  }
  return member;
}

export function isManager({ operator, member }: Caller): boolean {
  return operator || member?.manager === true;
}

/** Whether the caller may change what belongs to `provider`. Null is the VO itself. */
export function actsFor(caller: Caller, provider: string | null): boolean {
  if (provider === null) return isManager(caller);
  return caller.operator || caller.member?.providers.includes(provider) === true;
}

/** Managers may see and stop what a provider runs, but not change it. */
export function oversees(caller: Caller, provider: string | null): boolean {
  return isManager(caller) || actsFor(caller, provider);
}

export function requireActsFor(caller: Caller, provider: string | null): void {
  if (actsFor(caller, provider)) return;
  throw denied(
    provider === null
      ? "This belongs to the VO itself, so only its managers may change it."
      : `This belongs to the provider ${provider}, so only those who act for it may change it.`,
  );
}

export function requireOversees(caller: Caller, provider: string | null): void {
  if (!oversees(caller, provider)) throw denied("This belongs to a provider for which you do not act.");
}
