// An operative VO's members and services are the base's, so they come only from there, and go when they go there.
import { MoreThan } from "typeorm";
import type { Identity } from "../contracts/types.js";
import { GuildhallError } from "../errors.js";
import { membersWithIds } from "../registry/members.js";
import { findService, saveService, type ServiceRow } from "../registry/services.js";
import { ChangeLog, sorted } from "./change-log.js";
import type { ChangeContext } from "./context.js";
import { checkExist } from "./graphs.js";
import { dropMembers, identityKey } from "./members.js";
import { namedService } from "./permissions.js";
import { loadVo, roleGraph, VOS } from "./vo.js";

/** `context` in each of its VO's operative VOs that has not ended. */
export async function inOperativeVos(context: ChangeContext): Promise<ChangeContext[]> {
  const rows = await context.db.findBy(VOS, {
    baseId: context.vo.id,
    ended: false,
    ends: MoreThan(new Date(context.decision.now)),
  });
  return within(context, rows);
}

/** What follows there from a change in the base is not logged, or it would pass for the base's own. */
export async function within(
  context: ChangeContext,
  operativeVos: readonly { name: string }[],
): Promise<ChangeContext[]> {
  const contexts: ChangeContext[] = [];
  for (const { name } of operativeVos) {
    const vo = await loadVo(context.db, name);
    if (vo) contexts.push({ ...context, vo: { ...vo, base: context.vo }, log: new ChangeLog() });
  }
  return contexts;
}

async function listedAmong(
  { db }: ChangeContext,
  voId: string,
  people: readonly Identity[],
): ReturnType<typeof membersWithIds> {
  const keys = new Set(people.map(identityKey));
  return (
    await membersWithIds(
      db,
      voId,
      people.map(({ id }) => id),
    )
  ).filter((row) => keys.has(identityKey(row)));
}

export async function checkBaseMembers(context: ChangeContext, joining: readonly Identity[]): Promise<void> {
  const { base } = context.vo;
  if (!base || base.admissions.length > 0) return;
  const listed = new Set((await listedAmong(context, base.id, joining)).map(identityKey));
  const stranger = joining.find((each) => !listed.has(identityKey(each)));
  if (stranger) throw new GuildhallError("not-found", `${stranger.id} is not a member of ${base.name}.`);
}

export async function leaveOperativeVos(context: ChangeContext, leaving: readonly Identity[]): Promise<void> {
  // Those that have ended too, whose records their managers can still read.
  const joined = await context.db.query<{ name: string }[]>(
    "SELECT name FROM vo WHERE base_id = $1 AND EXISTS (SELECT FROM member WHERE vo_id = vo.id AND member.id = ANY($2))",
    [context.vo.id, leaving.map(({ id }) => id)],
  );
  for (const inner of await within(context, joined))
    await dropMembers(inner, await listedAmong(context, inner.vo.id, leaving));
}

/**
 * The row only holds the operative VO's own part: the service's roles there, and a node for its policies, which is
 * its managers'. Calls go by the base's row.
 */
export async function putOperativeService(
  base: ChangeContext,
  inner: ChangeContext,
  { name, roles }: { name: string; roles?: string[] },
): Promise<void> {
  const { db, vo, log, decision, transaction } = inner;
  const source = await namedService(base, name);
  checkExist("role", await roleGraph(db, vo.id), roles, "roles");
  const before = await findService(db, vo.id, name);
  const after: ServiceRow = {
    ...source,
    ...(before ?? { suspended: null, suspendedBy: [], created: new Date(decision.now) }),
    voId: vo.id,
    endpoint: inner.site.service(base.vo.name, name),
    replicas: [],
    threshold: null,
    provider: null,
    expires: null,
    wsdl: [],
    operations: source.operations,
    wsdlPolicies: [],
    samlMetadata: null,
    relyingParty: null,
    guarded: false,
    sealedCredentials: null,
    roles: sorted(roles) ?? before?.roles ?? [],
  };
  log.compare("service", name, before, after, ["roles"]);
  await saveService(transaction, after);
}
