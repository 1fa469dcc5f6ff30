import { isDeepStrictEqual } from "node:util";
import { dnId } from "../a4c/certificate-callers.js";
import type { Identity, Member, MemberSpec } from "../contracts/types.js";
import { atField, GuildhallError, quote } from "../errors.js";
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
import { refuseRepeats, sorted, withoutBlanks } from "./change-log.js";
import type { ChangeContext, Handlers, ReadContext } from "./context.js";
import { guessIssuer, issuerName, MemberIssuers } from "./member-issuers.js";
import { denied, notFound } from "./permissions.js";
import { checkRolesExist } from "./roles.js";
import { roleGraph } from "./vo.js";

type Settings = Pick<MemberRow, "name" | "email" | "roles" | "manager" | "providers" | "expires">;
type MemberName = { id: string; issuer?: string };

const DEFAULTS: Settings = { name: null, email: null, roles: [], manager: false, providers: [], expires: null };
const COMPARED = ["issuer", ...Object.keys(DEFAULTS), "suspended"];
export const NO_REASON = "No reason given";

export function toMemberSpec(row: MemberRow): MemberSpec {
  const { id, issuer, name, email, roles, manager, providers, expires, suspended } = row;
  return { id, issuer, ...withoutBlanks({ name, email, roles, manager, providers, expires, suspended }) };
}

function toMember(row: MemberRow, now: number): Member {
  const { id, issuer, name, email, roles, manager, providers, expires, suspended, created } = row;
  const optional = withoutBlanks({ name, email, expires, suspended });
  return { id, issuer, roles, manager, providers, status: statusOf(row, now), created, ...optional };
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
  const graph = await roleGraph(db, vo.id);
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
    checkRolesExist(graph, spec.roles, "roles");
    const after: MemberRow = {
      voId: vo.id,
      ...identity,
      ...log.merge(spec.id, DEFAULTS, before, {
        ...spec,
        roles: sorted(spec.roles),
        providers: sorted(spec.providers),
      }),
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
  await saveMembers(
    context.transaction,
    specs.flatMap((spec, index) => atField(fieldOf(index), () => put(spec, identities[index] as Identity))),
  );
  return identities;
}

export async function dropMembers(
  { transaction, vo, log }: ChangeContext,
  members: readonly MemberRow[],
): Promise<void> {
  await removeMembers(transaction, vo.id, members);
  for (const { id, issuer } of members) log.removed("member", id, `issuer: ${JSON.stringify(issuer)}`);
}

async function candidates(context: ReadContext, { id, issuer }: MemberName): Promise<MemberRow[]> {
  const rows = await membersWithIds(context.db, context.vo.id, [id, dnId(id) ?? id]);
  return rows.filter((row) => issuer === undefined || row.issuer === issuerName(context, issuer));
}

async function namedMember(context: ReadContext, name: MemberName): Promise<MemberRow> {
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

async function setSuspension(context: ChangeContext, name: MemberName, suspended: string | null): Promise<void> {
  const before = await namedMember(context, name);
  const after = { ...before, suspended };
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
    if ((await candidates(context, member)).length > 0) {
      throw new GuildhallError("conflict", `${quote(spec.id)} is a member already.`, { field: "id" });
    }
    await putMembers(context, [member], () => "");
  },
  async UpdateMember(context, spec) {
    const { id, issuer } = await namedMember(context, spec);
    await putMembers(context, [{ ...spec, id, issuer }], () => "");
  },
  SuspendMember: (context, input) => setSuspension(context, input, input.reason ?? NO_REASON),
  RestoreMember: (context, name) => setSuspension(context, name, null),
  RemoveMember: async (context, name) => dropMembers(context, [await namedMember(context, name)]),
};
