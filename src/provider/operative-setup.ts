// The operative VO of a reservation. Its customer does not become a manager there, who could read the base's policies
// and other members' attributes. They set users, roles and one policy at each node of the service, and no more.
import type { Input } from "../contracts/index.js";
import type { User } from "../contracts/market.js";
import type { Identity } from "../contracts/types.js";
import { atField, GuildhallError, placed, quote } from "../errors.js";
import { refuseRepeats } from "../manager/change-log.js";
import type { ChangeContext } from "../manager/context.js";
import { namedPerson } from "../manager/grants.js";
import { invalid } from "../manager/issuer-rules.js";
import { identityKey } from "../manager/members.js";
import { unlistedMember } from "../manager/membership.js";
import { within } from "../manager/operative-participants.js";
import { operativeHandlers } from "../manager/operative-vos.js";
import { denied, isManager } from "../manager/permissions.js";
import { dropAttachment } from "../manager/policy-store.js";
import { hasEnded, OPERATIVE_MARK, requireNotEnded, type VoRow, VOS } from "../manager/vo.js";
import { attachmentsAt } from "../policy/attachments.js";
import { formatNode, parseNode } from "../policy/node.js";
import { finderIn, identityIn } from "../registry/links.js";
import { actsForCustomer, isAmong, customerOf, ownIdentities } from "./parties.js";
import { RESERVATIONS, running } from "./reservation-store.js";

const POLICY_NAME = "reservation";
const MAX_USERS = 1000;
const MAX_FOUNDED = 20;
const MAX_POLICIES = 50;
const MAX_ROLES = 50;

export interface Setup extends Pick<Input<"Reserve">, "users" | "roles" | "policies"> {
  readonly service: string;
  readonly ends: Date;
  /** Only buying takes the service's operations from the base, whose provider may since have lost the reservation. */
  readonly buying?: boolean;
}

function asManager(context: ChangeContext): ChangeContext {
  const { caller, vo, decision } = context;
  const member = { ...unlistedMember(vo.id, caller.identity, decision.now), manager: true };
  return { ...context, caller: { ...caller, member } };
}

export async function namedUsers(context: ChangeContext, users: readonly User[]): Promise<(User & Identity)[]> {
  if (users.length === 0 || users.length > MAX_USERS) throw invalid("users", `Name 1 to ${MAX_USERS} users.`);
  const found: (User & Identity)[] = [];
  for (const [index, user] of users.entries()) {
    const person = await namedPerson(context, user).catch((error: unknown) => {
      throw placed(`users[${index}]`, error);
    });
    found.push({ ...identityIn(person), roles: user.roles });
  }
  refuseRepeats(found, "users", identityKey);
  return found;
}

/** Undefined if it is yet to be made. Throws unless the caller manages it, or made it by buying. */
export async function operativeVoFor(
  context: ChangeContext,
  name: string,
): Promise<{ row: VoRow; founded: boolean } | undefined> {
  const { db, vo, caller, decision } = context;
  const row = await db.findOneBy(VOS, { baseId: vo.id, name: vo.name + OPERATIVE_MARK + name });
  if (!row) return undefined;
  const first = await db.findOneBy(RESERVATIONS, { operativeId: row.id, founded: true });
  let may = isManager(caller) || (first !== null && (await actsForCustomer(context, first)));
  for (const identity of may ? [] : await ownIdentities(context)) {
    const member = await finderIn(db, row.id)(identity);
    may ||=
      member?.manager === true && member.suspended === null && (member.expires?.getTime() ?? Infinity) > decision.now;
  }
  if (!may) throw denied(`The operative VO ${quote(name)} is someone else's. Choose another name.`, "operativeVo");
  atField("operativeVo", () => requireNotEnded(row, decision.now));
  return { row, founded: first !== null };
}

async function checkMayFound(context: ChangeContext): Promise<void> {
  if (isManager(context.caller)) return;
  const { db, vo, decision } = context;
  const ids = (await ownIdentities(context)).map(({ id }) => id);
  const rows = await running(db, vo.id, decision.now).andWhere("row.customerId = ANY(:ids)", { ids }).getMany();
  const own = new Set<string>();
  for (const row of rows) if (await isAmong(context, [customerOf(row)])) own.add(row.operativeId);
  if (own.size >= MAX_FOUNDED) {
    const message = `A customer has at most ${MAX_FOUNDED} operative VOs at a time. Buy into one of them.`;
    throw new GuildhallError("limit-exceeded", message, { field: "operativeVo" });
  }
}

async function contentOf(
  context: ChangeContext,
  existing: VoRow | undefined,
  { service, buying, users = [], roles = [], policies = [] }: Setup,
): Promise<Omit<Input<"UpdateOperativeVo">, "vo" | "name">> {
  if (policies.length > MAX_POLICIES) throw invalid("policies", `Give at most ${MAX_POLICIES} policies.`);
  if (roles.length > MAX_ROLES) throw invalid("roles", `Give at most ${MAX_ROLES} roles.`);
  refuseRepeats(policies, "policies", ({ at }) => at);
  policies.forEach(({ at }, index) => {
    if (atField(`policies[${index}]`, () => parseNode(at)).subject !== service)
      throw invalid(`policies[${index}].at`, `A reservation's policy is at ${service}, or at one of its operations.`);
  });
  const members = [];
  for (const user of users) {
    const held = existing && user.roles && (await finderIn(context.db, existing.id)(user as Identity))?.roles;
    members.push({ ...user, roles: user.roles && [...(held ?? []), ...user.roles] });
  }
  const named = policies.map((policy) => ({ ...policy, name: POLICY_NAME }));
  return { members, roles, services: buying ? [{ name: service }] : [], policies: named };
}

async function dropOtherPolicies(context: ChangeContext, row: VoRow, { service, policies }: Setup): Promise<void> {
  const [inner] = policies ? await within(context, [row]) : [];
  for (const attachment of inner ? await attachmentsAt(context.db, row.id, service) : []) {
    const at = formatNode(attachment);
    if (!inner || attachment.name !== POLICY_NAME || policies?.some((policy) => policy.at === at)) continue;
    await dropAttachment(inner, attachment);
    context.log.removed("operative policy", at);
  }
}

/** Our fields, where the operative VO's operations name their own. */
function renamed(error: unknown): never {
  if (!(error instanceof GuildhallError)) throw error;
  throw error.with({ field: error.details.field?.replace(/^members/, "users").replace(/^name$/, "operativeVo") });
}

/** Makes the operative VO, or adds to it. One that buying made lasts as long as its reservations. */
export async function setUpOperativeVo(
  context: ChangeContext,
  name: string,
  existing: { row: VoRow; founded: boolean } | undefined,
  setup: Setup,
): Promise<VoRow> {
  const { db, vo, decision } = context;
  const { ends } = setup;
  const input = { vo: vo.name, name, ...(await contentOf(context, existing?.row, setup)) };
  if (!existing) {
    await checkMayFound(context);
    await operativeHandlers.CreateOperativeVo(asManager(context), { ...input, ends }).catch(renamed);
    return db.findOneByOrFail(VOS, { name: vo.name + OPERATIVE_MARK + name });
  }
  const { row, founded } = existing;
  const outlasts = hasEnded(row, ends.getTime() - 1);
  if (outlasts && !founded)
    throw invalid("operativeVo", `${row.name} ends at ${row.ends?.toISOString()}, before the reservation would.`);
  requireNotEnded(row, decision.now);
  await operativeHandlers.UpdateOperativeVo(asManager(context), { ...input, ...(outlasts && { ends }) }).catch(renamed);
  await dropOtherPolicies(asManager(context), row, setup);
  return row;
}
