import { isDeepStrictEqual } from "node:util";
import type { Identity, Member, MemberSpec } from "../contracts/types.js";
import { atField, GuildhallError, quote } from "../errors.js";
import { groupName } from "../policy/assertions/who.js";
import { finderIn, identityIn, linkedAmong, linkedRows, sameIdentity } from "../registry/links.js";
import { type MemberRow, membersWithIds, removeMembers, saveMembers, searchMembers } from "../registry/members.js";
import { actingRow, hasAccepted, statusOf, type Terms } from "../registry/standing.js";
import { dnId } from "../x509/dn.js";
import { refuseRepeats, settingsIn, sorted, withoutBlanks } from "./change-log.js";
import type { ChangeContext, Handlers, ReadContext } from "./context.js";
import { endGrantsOf, noteDirectGrants } from "./direct-grants.js";
import { checkExist } from "./graphs.js";
import { guessIssuer, guessNewMembersIssuer, issuerName, MemberIssuers } from "./member-issuers.js";
import { MEMBER_DEFAULTS, rowsOfCaller, unlistedMember } from "./membership.js";
import { denied, notFound } from "./permissions.js";
import { entitlementGraph, roleGraph, VOS } from "./vo.js";

export type MemberName = { id: string; issuer?: string };

const COMPARED = ["issuer", ...Object.keys(MEMBER_DEFAULTS), "suspended", "unlisted"];
const LISTS = ["roles", "groups", "entitlements"] as const;
const HELD = [...LISTS, "manager", "expires"] as const;
const MAX_GROUP_TEXT = 16_384;
export const NO_REASON = "No reason given";

export function toMemberSpec(row: MemberRow): MemberSpec {
  const { id, issuer, suspended, unlisted } = row;
  return { id, issuer, ...withoutBlanks({ ...settingsIn(row, MEMBER_DEFAULTS), suspended, unlisted }) };
}

export function toMember(stored: MemberRow, terms: Terms, now: number, linked: readonly MemberRow[]): Member {
  const row = actingRow(stored, linked) ?? stored;
  const {
    voId,
    links,
    name,
    email,
    expires,
    suspended,
    suspendedBy,
    linkedTo,
    acceptedVersion,
    acceptedAt,
    ...always
  } = row;
  const mustAccept = !hasAccepted(row, terms, now);
  return {
    ...always,
    status: statusOf(row, now, terms.graceMs),
    ...withoutBlanks({
      name,
      email,
      expires,
      suspended,
      suspendedBy,
      linkedTo,
      acceptedVersion,
      acceptedAt,
      mustAccept,
    }),
  };
}

async function shown({ db, vo, decision }: ReadContext, rows: readonly MemberRow[]): Promise<Member[]> {
  const ids = rows.flatMap(({ linkedTo }) => linkedTo?.id ?? []);
  const firsts = ids.length > 0 ? await membersWithIds(db, vo.id, ids) : [];
  return rows.map((row) => toMember(row, vo.terms, decision.now, firsts));
}

/** A further identity holds nothing itself. A list may repeat what it holds through its member. */
function asFurtherIdentity(row: MemberRow, spec: MemberSpec, first: MemberRow | undefined): MemberRow {
  const own = HELD.find((key) => spec[key] !== undefined && !isDeepStrictEqual(row[key], first?.[key]));
  if (!own) return { ...row, ...Object.fromEntries(HELD.map((key) => [key, MEMBER_DEFAULTS[key]])) };
  const message = `${quote(row.id)} is a further identity of ${quote(row.linkedTo?.id ?? "")}. Change that member.`;
  throw new GuildhallError("conflict", message, { field: own });
}

/** The reason for a suspension is the managers' note. */
export function toOwnMember(...args: Parameters<typeof toMember>): Member {
  return { ...toMember(...args), suspended: undefined, suspendedBy: undefined };
}

export function identityKey({ id, issuer }: Identity): string {
  return `${id} of ${JSON.stringify(issuer)}`;
}

/** Adds or changes members in bulk, and returns their identities as stored. `fieldOf` places a mistake in the request. */
export async function putMembers(
  context: ChangeContext,
  specs: readonly MemberSpec[],
  fieldOf: (index: number) => string,
  /** The row of the only one in `specs`, if it has just been read. */
  known?: MemberRow,
): Promise<Identity[]> {
  const { db, vo, log, caller, decision } = context;
  // The decision's copy holds until this change has altered something.
  const { roles, entitlements } =
    context.transaction.touched.length === 0
      ? vo
      : { roles: await roleGraph(db, vo.id), entitlements: await entitlementGraph(db, vo.id) };
  const issuers = known && !specs[0]?.providers?.length ? undefined : await MemberIssuers.load(context, specs);
  const identities = specs.map((spec, index) =>
    atField(fieldOf(index), () => issuers?.identityOf(spec) ?? identityIn(spec)),
  );
  refuseRepeats(identities, "members", identityKey);
  const stored = known
    ? [known]
    : await membersWithIds(
        db,
        vo.id,
        identities.map(({ id }) => id),
      );
  const firstIds = stored.flatMap(({ linkedTo }) => linkedTo?.id ?? []);
  if (firstIds.length > 0) stored.push(...(await membersWithIds(db, vo.id, firstIds)));
  const existing = new Map(stored.map((row) => [identityKey(row), row]));

  const put = (spec: MemberSpec, identity: Identity): MemberRow[] => {
    const before = existing.get(identityKey(identity));
    if (!before && issuers) log.warnings.push(...issuers.checkNew(identity));
    checkExist("role", roles, spec.roles, "roles");
    checkExist("entitlement", entitlements, spec.entitlements, "entitlements");
    // With the groups above them, they go into every call's record and every feed.
    if ((spec.groups ?? []).reduce((sum, group) => sum + group.length * group.split("/").length, 0) > MAX_GROUP_TEXT) {
      throw new GuildhallError("limit-exceeded", "These groups are too many or too deep for one member.", {
        field: "groups",
      });
    }
    if (spec.unlisted && !spec.suspended) {
      throw new GuildhallError("request-invalid", "An unlisted entry needs the reason for its suspension.", {
        field: "suspended",
      });
    }
    const merged: MemberRow = {
      ...(before ?? unlistedMember(vo.id, identity, decision.now)),
      ...log.merge(spec.id, MEMBER_DEFAULTS, before, {
        ...spec,
        roles: sorted(spec.roles),
        groups: sorted(spec.groups?.map(groupName).filter(Boolean)),
        entitlements: sorted(spec.entitlements),
        providers: sorted(spec.providers),
      }),
      unlisted: spec.unlisted ?? false,
      suspended: spec.suspended ?? before?.suspended ?? null,
    };
    if (merged.suspended !== (before?.suspended ?? null)) merged.suspendedBy = identityIn(caller.identity);
    const after = merged.linkedTo
      ? asFurtherIdentity(merged, spec, existing.get(identityKey(merged.linkedTo)))
      : merged;
    // Otherwise a manager could act for a provider, and widen what it allowed.
    if (!caller.operator && !isDeepStrictEqual(after.providers, before?.providers ?? [])) {
      throw denied("Only the operator says who acts for a provider.", "providers");
    }
    if (spec.providers?.length && !issuers?.operatorVouches(identity)) {
      log.warnings.push(
        `${spec.id} can act for a provider only once the operator trusts ${identity.issuer}, without --vo.`,
      );
    }
    return log.compare("member", identity.id, before, after, COMPARED) ? [after] : [];
  };
  const changed = specs.flatMap((spec, index) =>
    atField(fieldOf(index), () => put(spec, identities[index] as Identity)),
  );
  const places = new Map(identities.map((identity, index) => [identityKey(identity), index]));
  await noteDirectGrants(
    context,
    changed.map((after) => {
      const key = identityKey(after);
      return { before: existing.get(key), after, field: fieldOf(places.get(key) ?? 0) };
    }),
  );
  await saveMembers(context.transaction, changed);
  return identities;
}

/** Adds the further identities of those who go, and takes those that go alone off their member's row. */
async function withLinks({ db, vo, transaction }: ChangeContext, given: readonly MemberRow[]): Promise<MemberRow[]> {
  const find = finderIn(db, vo.id);
  const going = new Map(given.map((row) => [identityKey(row), row]));
  for (const row of given.filter(({ links }) => links.length > 0)) {
    for (const further of await linkedRows(row, find)) going.set(identityKey(further), further);
  }
  for (const row of given) {
    const first = row.linkedTo && !going.has(identityKey(row.linkedTo)) && (await find(row.linkedTo));
    if (first)
      await saveMembers(transaction, [{ ...first, links: first.links.filter((each) => !sameIdentity(each, row)) }]);
  }
  const linkedTo = linkedAmong([...going.values()]);
  // Each identity keeps the person's suspension, since nothing will link them any more.
  return [...going.values()].map((row) => {
    const { suspended, suspendedBy } = [row, ...linkedTo(row)].find((each) => each.suspended !== null) ?? row;
    return { ...row, suspended, suspendedBy };
  });
}

/** Where the VO admits by attributes, a suspension outlasts the membership, or its holder would simply come back. */
export async function dropMembers(context: ChangeContext, given: readonly MemberRow[]): Promise<void> {
  const { db, transaction, vo, log } = context;
  const members = await withLinks(context, given);
  // Lifting a suspension or a link ends no membership, and must shed no grant that is a ban.
  await endGrantsOf(
    context,
    members.filter(({ unlisted, linkedTo }) => !unlisted && !linkedTo),
  );
  const { admissions } = await db.findOneByOrFail(VOS, { id: vo.id });
  const stays = ({ suspended }: MemberRow): boolean => admissions.length > 0 && suspended !== null;
  await removeMembers(
    transaction,
    vo.id,
    members.filter((member) => !stays(member)),
  );
  await saveMembers(
    transaction,
    members.filter(stays).map((member) => ({
      ...unlistedMember(vo.id, member, member.created.getTime()),
      suspended: member.suspended,
      suspendedBy: member.suspendedBy,
    })),
  );
  for (const member of members) {
    if (stays(member))
      log.warnings.push(`${member.id} stays suspended, since the VO admits by attributes. Restore them to lift that.`);
    if (!stays(member) || !member.unlisted)
      log.removed("member", member.id, `issuer: ${JSON.stringify(member.issuer)}`);
  }
}

export async function candidates(context: ReadContext, { id, issuer }: MemberName): Promise<MemberRow[]> {
  const rows = await membersWithIds(context.db, context.vo.id, [id, dnId(id) ?? id]);
  return rows.filter((row) => issuer === undefined || row.issuer === issuerName(context, issuer));
}

export async function namedMember(context: ReadContext, name: MemberName): Promise<MemberRow> {
  const rows = await candidates(context, name);
  const [member, other] = rows;
  if (!member) throw notFound("member", name.id, "id");
  if (other) {
    const issuers = rows.map(({ issuer }) => issuer).join(", ");
    throw new GuildhallError("conflict", `Several members have this id. Name the issuer: ${issuers}.`, {
      field: "issuer",
    });
  }
  return member;
}

/** Looks up the `member` of a request that is about something else. */
export function ofMember<T>(
  context: ReadContext,
  { member, issuer }: { member: string; issuer?: string },
  find: (context: ReadContext, name: MemberName) => Promise<T>,
): Promise<T> {
  return find(context, { id: member, issuer }).catch((error: unknown) => {
    throw error instanceof GuildhallError && error.details.field === "id" ? error.with({ field: "member" }) : error;
  });
}

async function suspend(context: ChangeContext, name: MemberName, suspended: string): Promise<void> {
  if (context.vo.admissions.length === 0 || (await candidates(context, name)).length > 0) {
    return setSuspension(context, await namedMember(context, name), suspended);
  }
  const issuer = name.issuer ?? (await guessIssuer(context, name.id));
  await putMembers(context, [{ id: name.id, issuer, suspended, unlisted: true }], () => "");
}

async function setSuspension(context: ChangeContext, before: MemberRow, suspended: string | null): Promise<void> {
  const after = { ...before, suspended, suspendedBy: suspended === null ? null : identityIn(context.caller.identity) };
  if (before.unlisted && suspended === null) return dropMembers(context, [after]);
  if (context.log.compare("member", before.id, before, after, COMPARED))
    await saveMembers(context.transaction, [after]);
}

export const memberHandlers: Handlers<
  | "WhoAmI"
  | "ListMembers"
  | "GetMember"
  | "AddMember"
  | "UpdateMember"
  | "SuspendMember"
  | "RestoreMember"
  | "RemoveMember"
> = {
  async WhoAmI({ caller, vo, decision }) {
    const { identity, operator } = caller;
    const { row, linked } = await rowsOfCaller(decision.facts, vo.id, caller);
    return { identity, operator, member: row && toOwnMember(row, vo.terms, decision.now, linked) };
  },
  async ListMembers(context, filter) {
    const { db, vo, decision } = context;
    const issuer = filter.issuer && issuerName(context, filter.issuer);
    const { items, next } = await searchMembers(db, vo.id, { ...filter, issuer }, decision.now - vo.terms.graceMs);
    return { items: await shown(context, items), next };
  },
  GetMember: async (context, name) => (await shown(context, [await namedMember(context, name)]))[0] as Member,
  async AddMember(context, spec) {
    const member = { ...spec, issuer: spec.issuer ?? (await guessNewMembersIssuer(context, spec.id)) };
    if ((await candidates(context, member)).some(({ unlisted }) => !unlisted)) {
      throw new GuildhallError("conflict", `${quote(spec.id)} is a member already.`, { field: "id" });
    }
    await putMembers(context, [member], () => "");
  },
  async UpdateMember(context, { basedOn = {}, ...spec }) {
    const member = await namedMember(context, spec);
    const { id, issuer, unlisted } = member;
    if (unlisted) throw notFound("member", id, "id");
    const stale = LISTS.find((key) => basedOn[key] && !isDeepStrictEqual(sorted(basedOn[key]), sorted(member[key])));
    if (stale) throw new GuildhallError("conflict", `Their ${stale} have just been changed. Read them again.`);
    await putMembers(context, [{ ...spec, id, issuer }], () => "", member);
  },
  SuspendMember: (context, input) => suspend(context, input, input.reason ?? NO_REASON),
  RestoreMember: async (context, name) => setSuspension(context, await namedMember(context, name), null),
  RemoveMember: async (context, name) => dropMembers(context, [await namedMember(context, name)]),
};
