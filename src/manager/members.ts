import { isDeepStrictEqual } from "node:util";
import type { Identity, Member, MemberSpec } from "../contracts/types.js";
import { atField, GuildhallError, quote } from "../errors.js";
import { groupName } from "../policy/assertions/who.js";
import {
  memberFact,
  type MemberRow,
  membersWithIds,
  removeMembers,
  saveMembers,
  searchMembers,
} from "../registry/members.js";
import { statusOf } from "../registry/standing.js";
import { mapPage } from "../store/table.js";
import { dnId } from "../x509/dn.js";
import { refuseRepeats, settingsIn, sorted, withoutBlanks } from "./change-log.js";
import type { ChangeContext, Handlers, ReadContext } from "./context.js";
import { endGrantsOf, noteDirectGrants } from "./direct-grants.js";
import { checkExist } from "./graphs.js";
import { guessIssuer, issuerName, MemberIssuers } from "./member-issuers.js";
import { unlistedMember } from "./membership.js";
import { denied, notFound } from "./permissions.js";
import { entitlementGraph, roleGraph, VOS } from "./vo.js";

type Settings = Pick<
  MemberRow,
  "name" | "email" | "roles" | "groups" | "entitlements" | "manager" | "providers" | "expires"
>;
type MemberName = { id: string; issuer?: string };

const DEFAULTS: Settings = {
  name: null,
  email: null,
  roles: [],
  groups: [],
  entitlements: [],
  manager: false,
  providers: [],
  expires: null,
};
const COMPARED = ["issuer", ...Object.keys(DEFAULTS), "suspended", "unlisted"];
export const NO_REASON = "No reason given";

export function toMemberSpec(row: MemberRow): MemberSpec {
  const { id, issuer, suspended, unlisted } = row;
  return { id, issuer, ...withoutBlanks({ ...settingsIn(row, DEFAULTS), suspended, unlisted }) };
}

function toMember(row: MemberRow, now: number): Member {
  const { voId, name, email, expires, suspended, ...always } = row;
  return { ...always, status: statusOf(row, now), ...withoutBlanks({ name, email, expires, suspended }) };
}

export function identityKey({ id, issuer }: Identity): string {
  return `${id} of ${JSON.stringify(issuer)}`;
}

/** Adds or changes members in bulk, and returns their identities as stored. `fieldOf` places a mistake in the request. */
export async function putMembers(
  context: ChangeContext,
  specs: readonly MemberSpec[],
  fieldOf: (index: number) => string,
): Promise<Identity[]> {
  const { db, vo, log, caller, decision } = context;
  const [roles, entitlements] = [await roleGraph(db, vo.id), await entitlementGraph(db, vo.id)];
  const issuers = await MemberIssuers.load(context, specs);
  const identities = specs.map((spec, index) => atField(fieldOf(index), () => issuers.identityOf(spec)));
  refuseRepeats(identities, "members", identityKey);
  const stored = await membersWithIds(
    db,
    vo.id,
    identities.map(({ id }) => id),
  );
  const existing = new Map(stored.map((row) => [identityKey(row), row]));

  const put = (spec: MemberSpec, identity: Identity): MemberRow[] => {
    const before = existing.get(identityKey(identity));
    if (!before) log.warnings.push(...issuers.checkNew(identity));
    checkExist("role", roles, spec.roles, "roles");
    checkExist("entitlement", entitlements, spec.entitlements, "entitlements");
    if (spec.unlisted && !spec.suspended) {
      throw new GuildhallError("request-invalid", "An unlisted entry needs the reason for its suspension.", {
        field: "suspended",
      });
    }
    const after: MemberRow = {
      voId: vo.id,
      ...identity,
      ...log.merge(spec.id, DEFAULTS, before, {
        ...spec,
        roles: sorted(spec.roles),
        groups: sorted(spec.groups?.map(groupName).filter(Boolean)),
        entitlements: sorted(spec.entitlements),
        providers: sorted(spec.providers),
      }),
      unlisted: spec.unlisted ?? false,
      suspended: spec.suspended ?? before?.suspended ?? null,
      created: before?.created ?? new Date(decision.now),
    };
    // Otherwise a manager could act for a provider, and widen what it allowed.
    if (!caller.operator && !isDeepStrictEqual(after.providers, before?.providers ?? [])) {
      throw denied("Only the operator says who acts for a provider.", "providers");
    }
    if (spec.providers?.length && !issuers.operatorVouches(identity)) {
      log.warnings.push(
        `${spec.id} can act for a provider only once the operator trusts ${identity.issuer}, without --vo.`,
      );
    }
    return log.compare("member", identity.id, before, after, COMPARED) ? [after] : [];
  };
  const changed = specs.flatMap((spec, index) =>
    atField(fieldOf(index), () => put(spec, identities[index] as Identity)),
  );
  await saveMembers(context.transaction, changed);
  await noteDirectGrants(
    context,
    changed.map((after) => ({ before: existing.get(identityKey(after)), after })),
  );
  return identities;
}

/** Where the VO admits by attributes, a suspension outlasts the membership, or its holder would simply come back. */
export async function dropMembers(context: ChangeContext, members: readonly MemberRow[]): Promise<void> {
  const { db, transaction, vo, log } = context;
  await endGrantsOf(context, members);
  const { admissions } = await db.findOneByOrFail(VOS, { id: vo.id });
  const stays = ({ suspended }: MemberRow): boolean => admissions.length > 0 && suspended !== null;
  await removeMembers(
    transaction,
    vo.id,
    members.filter((member) => !stays(member)),
  );
  await saveMembers(
    transaction,
    members
      .filter(stays)
      .map((member) => ({ ...unlistedMember(vo.id, member, member.created.getTime()), suspended: member.suspended })),
  );
  for (const member of members) {
    if (stays(member))
      log.warnings.push(`${member.id} stays suspended, since the VO admits by attributes. Restore them to lift that.`);
    if (!stays(member) || !member.unlisted)
      log.removed("member", member.id, `issuer: ${JSON.stringify(member.issuer)}`);
  }
}

async function candidates(context: ReadContext, { id, issuer }: MemberName): Promise<MemberRow[]> {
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

async function suspend(context: ChangeContext, name: MemberName, suspended: string): Promise<void> {
  if (context.vo.admissions.length === 0 || (await candidates(context, name)).length > 0) {
    return setSuspension(context, await namedMember(context, name), suspended);
  }
  const issuer = name.issuer ?? (await guessIssuer(context, name.id));
  await putMembers(context, [{ id: name.id, issuer, suspended, unlisted: true }], () => "");
}

async function setSuspension(context: ChangeContext, before: MemberRow, suspended: string | null): Promise<void> {
  const after = { ...before, suspended };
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
  async WhoAmI({ caller: { identity, operator }, vo, decision }) {
    const row = await memberFact(decision.facts, vo.id, identity);
    // The reason for a suspension is the managers' note.
    return { identity, operator, member: row && { ...toMember(row, decision.now), suspended: undefined } };
  },
  async ListMembers(context, filter) {
    const { db, vo, decision } = context;
    const issuer = filter.issuer && issuerName(context, filter.issuer);
    return mapPage(await searchMembers(db, vo.id, { ...filter, issuer }, decision.now), (row) =>
      toMember(row, decision.now),
    );
  },
  GetMember: async (context, name) => toMember(await namedMember(context, name), context.decision.now),
  async AddMember(context, spec) {
    const member = { ...spec, issuer: spec.issuer ?? (await guessIssuer(context, spec.id)) };
    if ((await candidates(context, member)).some(({ unlisted }) => !unlisted)) {
      throw new GuildhallError("conflict", `${quote(spec.id)} is a member already.`, { field: "id" });
    }
    await putMembers(context, [member], () => "");
  },
  async UpdateMember(context, spec) {
    const { id, issuer, unlisted } = await namedMember(context, spec);
    if (unlisted) throw notFound("member", id, "id");
    await putMembers(context, [{ ...spec, id, issuer }], () => "");
  },
  SuspendMember: (context, input) => suspend(context, input, input.reason ?? NO_REASON),
  RestoreMember: async (context, name) => setSuspension(context, await namedMember(context, name), null),
  RemoveMember: async (context, name) => dropMembers(context, [await namedMember(context, name)]),
};
