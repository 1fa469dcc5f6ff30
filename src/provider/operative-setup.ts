// The operative VO of a reservation. Its customer does not become a manager there, who could read the base's policies
// and other members' attributes. They set users, roles and one policy at each node of the service, and no more.
import type { Input } from "../contracts/index.js";
import { atField, GuildhallError, quote } from "../errors.js";
import { ChangeLog, refuseRepeats } from "../manager/change-log.js";
import type { ChangeContext } from "../manager/context.js";
import { invalid } from "../manager/issuer-rules.js";
import { unlistedMember } from "../manager/membership.js";
import { within } from "../manager/operative-participants.js";
import { operativeHandlers } from "../manager/operative-vos.js";
import { denied, isManager } from "../manager/permissions.js";
import { dropAttachment } from "../manager/policy-store.js";
import { hasEnded, OPERATIVE_MARK, requireNotEnded, roleGraph, type VoRow, VOS } from "../manager/vo.js";
import { attachmentsAt } from "../policy/attachments.js";
import { formatNode, parseNode } from "../policy/node.js";
import { finderIn, sameIdentity } from "../registry/links.js";
import { customerOf, isAmong, ownIdentities } from "./parties.js";
import { followsReservations } from "./reservation-end.js";
import { hasEnded as isOver, type NamedUser, type ReservationRow, RESERVATIONS, running } from "./reservation-store.js";
import { membersFor } from "./reservation-users.js";

const MAX_FOUNDED = 20;
const MAX_RESERVATIONS = 200;
const MAX_POLICIES = 50;
const MAX_ROLES = 50;

export interface Setup extends Pick<Input<"BuyReservation">, "roles" | "policies"> {
  /** The reservation's. */
  readonly id: string;
  readonly service: string;
  readonly ends: Date;
  readonly users?: readonly NamedUser[];
  /** Only buying takes the service's operations from the base, whose provider may since have lost the reservation. */
  readonly buying?: boolean;
}

/** An operative VO that is there already. */
export interface Venue {
  readonly row: VoRow;
  readonly reservations: readonly ReservationRow[];
  /** Undefined for a manager, who may give any. */
  readonly ownRoles: readonly string[] | undefined;
}

const policyName = (reservation: string): string => `reservation-${reservation}`;

/** With a log of its own, since the members behind the users' identities are not for the customer to know. */
function asManager(context: ChangeContext): ChangeContext {
  const { caller, vo, decision } = context;
  const member = { ...unlistedMember(vo.id, caller.identity, decision.now), manager: true };
  return { ...context, log: new ChangeLog(), caller: { ...caller, member } };
}

function report({ log, decision }: ChangeContext, { changes, warnings }: ChangeLog): void {
  log.warnings.push(...warnings);
  decision.note({ members: changes.filter(({ kind }) => kind === "operative member") });
  log.changes.push(...changes.filter(({ kind }) => kind !== "operative member"));
}

/** Undefined if it is yet to be made. Throws unless the caller manages it, or made it by buying. */
export async function operativeVoFor(context: ChangeContext, name: string): Promise<Venue | undefined> {
  const { db, vo, caller, decision } = context;
  const row = await db.findOneBy(VOS, { baseId: vo.id, name: vo.name + OPERATIVE_MARK + name });
  if (!row) return undefined;
  const reservations = await db.findBy(RESERVATIONS, { operativeId: row.id });
  const identities = await ownIdentities(context);
  const own = reservations.filter((each) => identities.some((identity) => sameIdentity(identity, customerOf(each))));
  let manages = isManager(caller);
  for (const identity of manages ? [] : identities) {
    const member = await finderIn(db, row.id)(identity);
    if (member?.suspended != null) throw denied(`You are suspended in ${row.name}.`, "operativeVo");
    manages ||= member?.manager === true && (member.expires?.getTime() ?? Infinity) > decision.now;
  }
  if (!manages && !own.some(({ foundedUntil }) => foundedUntil))
    throw denied(`The operative VO ${quote(name)} is someone else's. Choose another name.`, "operativeVo");
  atField("operativeVo", () => requireNotEnded(row, decision.now));
  return { row, reservations, ownRoles: manages ? undefined : own.flatMap(({ roles }) => roles) };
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

function checkPolicies({ service, policies = [] }: Setup): void {
  if (policies.length > MAX_POLICIES) throw invalid("policies", `Give at most ${MAX_POLICIES} policies.`);
  refuseRepeats(policies, "policies", ({ at }) => at);
  policies.forEach(({ at }, index) => {
    if (atField(`policies[${index}]`, () => parseNode(at)).subject !== service)
      throw invalid(`policies[${index}].at`, `A reservation's policy is at ${service}, or at one of its operations.`);
  });
}

/** Returns the roles that are new. Those that managers made are theirs to change and to give. */
async function checkRoles({ db }: ChangeContext, venue: Venue | undefined, setup: Setup): Promise<string[]> {
  const { roles = [], users = [] } = setup;
  if (roles.length > MAX_ROLES) throw invalid("roles", `Give at most ${MAX_ROLES} roles.`);
  const defined = venue && (await roleGraph(db, venue.row.id));
  const check = (field: string, names: readonly string[] = []): void => {
    const foreign = names.find((name) => defined?.has(name) && venue?.ownRoles?.includes(name) === false);
    if (foreign)
      throw denied(`The role ${quote(foreign)} is for the operative VO's managers to define and give.`, field);
  };
  roles.forEach(({ name, inherits = [] }, index) => check(`roles[${index}]`, [name, ...inherits]));
  users.forEach((user, index) => check(`users[${index}].roles`, user.roles));
  return roles.map(({ name }) => name).filter((name) => !defined?.has(name));
}

/** Its own that are not given again, and those of reservations that have ended. */
async function dropOldPolicies(context: ChangeContext, { row, reservations }: Venue, setup: Setup): Promise<void> {
  const { id, service, policies } = setup;
  const [inner] = policies ? await within(context, [row]) : [];
  if (!inner) return;
  const ended = reservations.filter((each) => isOver(each, context.decision.now)).map((each) => policyName(each.id));
  for (const attachment of await attachmentsAt(context.db, row.id, service)) {
    const at = formatNode(attachment);
    const isLeftOut = attachment.name === policyName(id) && !policies?.some((policy) => policy.at === at);
    if (!isLeftOut && !ended.includes(attachment.name)) continue;
    await dropAttachment(inner, attachment);
    context.log.removed("operative policy", at);
  }
}

function checkRoom({ row, reservations }: Venue, { ends, buying }: Setup): void {
  if (hasEnded(row, ends.getTime() - 1) && !followsReservations(row, reservations))
    throw invalid("operativeVo", `${row.name} ends at ${row.ends?.toISOString()}, before the reservation would.`);
  if (buying && reservations.length >= MAX_RESERVATIONS) {
    const message = `An operative VO takes at most ${MAX_RESERVATIONS} reservations. Choose another name.`;
    throw new GuildhallError("limit-exceeded", message, { field: "operativeVo" });
  }
}

/** Our fields, where the operative VO's operations name their own. */
function renamed(error: unknown): never {
  if (!(error instanceof GuildhallError)) throw error;
  throw error.with({ field: error.details.field?.replace(/^members/, "users").replace(/^name$/, "operativeVo") });
}

/** Makes the operative VO, or adds to it. Gives it with the roles that are new. */
export async function setUpOperativeVo(
  context: ChangeContext,
  name: string,
  venue: Venue | undefined,
  setup: Setup,
): Promise<Pick<ReservationRow, "roles"> & { row: VoRow; holders: NamedUser[] | undefined }> {
  const { db, vo } = context;
  const { id, service, ends, users, buying, roles, policies = [] } = setup;
  checkPolicies(setup);
  const made = await checkRoles(context, venue, setup);
  const naming =
    users && (await membersFor(context, venue?.reservations ?? [], { id, users, operativeId: venue?.row.id }));
  const input = {
    vo: vo.name,
    name,
    roles,
    members: naming?.members,
    services: buying ? [{ name: service }] : [],
    policies: policies.map((policy) => ({ ...policy, name: policyName(id) })),
  };
  const manager = asManager(context);
  if (venue) {
    checkRoom(venue, setup);
    await dropOldPolicies(manager, venue, setup);
    await operativeHandlers.UpdateOperativeVo(manager, input).catch(renamed);
  } else {
    await checkMayFound(context);
    await operativeHandlers.CreateOperativeVo(manager, { ...input, ends }).catch(renamed);
  }
  report(context, manager.log);
  return {
    row: await db.findOneByOrFail(VOS, { name: vo.name + OPERATIVE_MARK + name }),
    roles: made,
    holders: naming?.holders,
  };
}

/** For a reservation that loses users or roles, which needs no right in the operative VO. Gives its holders. */
export async function takeRoles(
  context: ChangeContext,
  name: string,
  { id, operativeId }: ReservationRow,
  users: readonly NamedUser[],
): Promise<NamedUser[]> {
  const reservations = await context.db.findBy(RESERVATIONS, { operativeId });
  const { members, holders } = await membersFor(context, reservations, { id, users, operativeId, takingOnly: true });
  const manager = asManager(context);
  await operativeHandlers.UpdateOperativeVo(manager, { vo: context.vo.name, name, members });
  report(context, manager.log);
  return holders;
}
