import { ERASED, eraseFromAudit } from "../a4c/audit-erasure.js";
import { hasManaged, recordsAbout } from "../a4c/audit-search.js";
import { eraseNetworkUse } from "../a4c/network-sessions.js";
import { PastManagers } from "../a4c/past-managers.js";
import { OPERATIONS } from "../contracts/index.js";
import type { PersonalData } from "../contracts/joining.js";
import type { Paging } from "../contracts/operation.js";
import { type Identity, SERVICE_ISSUER } from "../contracts/types.js";
import { touchGrantRules } from "../registry/grant-rules.js";
import { grantsHeldBy } from "../registry/grants.js";
import { ACCEPTANCES, APPLICATIONS, removeAcceptances } from "../registry/joining.js";
import { sameIdentity } from "../registry/links.js";
import { membersWithIds } from "../registry/members.js";
import { findService } from "../registry/services.js";
import type { Db } from "../store/database.js";
import { toApplication } from "./applications.js";
import { bansOf } from "./bans.js";
import { ChangeLog } from "./change-log.js";
import type { ChangeContext, Handlers, ReadContext } from "./context.js";
import { endGrantsOf } from "./direct-grants.js";
import { toGrant } from "./grants.js";
import { dropMembers, toMember } from "./members.js";
import { denied, notFound } from "./permissions.js";
import { namedIdentity, type Person, personOf } from "./persons.js";
import { VOS } from "./vo.js";

/** What any member may read, and the changes that people make only to themselves. */
export const OWN_AFFAIRS = [
  ...Object.entries(OPERATIONS).flatMap(([name, { effect, permission }]) =>
    effect === "read" && ["member", "authenticated"].includes(permission) ? name : [],
  ),
  "AcceptInvitation",
  "ApplyForMembership",
  "AcceptUsagePolicy",
  "OfferLink",
  "ConfirmLink",
  "RemoveLink",
  "LeaveVo",
  "UpdateProfile",
  "IssueAttributeCertificate",
  "RequestTerms",
  "CounterTerms",
  "AcceptTerms",
  "RejectTerms",
  "BuyReservation",
  "UpdateReservation",
  "EndReservation",
];

const WITHHELD = "(withheld)";

/** The VO's id, and those of its operative VOs. */
async function familyOf({ db, vo }: ReadContext): Promise<string[]> {
  return [vo.id, ...(await db.findBy(VOS, { baseId: vo.id })).map(({ id }) => id)];
}

async function dataOf(context: ReadContext, identity: Identity, paging: Paging, isOwn = false): Promise<PersonalData> {
  const { db, vo, decision } = context;
  const { rows, identities } = await personOf(context, identity);
  const where = identities.map((each) => ({ voId: vo.id, ...each }));
  const { items: records, next } = await recordsAbout(db, vo.id, identities, paging, isOwn);
  const grants = [];
  for (const each of identities)
    for (const row of await grantsHeldBy(db, vo.id, each)) grants.push(await toGrant(context, row));
  return {
    grants,
    memberships: rows.map((row) => toMember(row, vo.terms, decision.now, rows)),
    acceptances: await db.find(ACCEPTANCES, { where, order: { time: "ASC" } }),
    applications: (await db.find(APPLICATIONS, { where, order: { reference: "ASC" } })).map(toApplication),
    bans: await bansOf(context, identities),
    records,
    next,
  };
}

/** Otherwise a manager could wipe out who did what, their own traces included. */
async function requireMayErase(context: ChangeContext, { identities }: Person): Promise<void> {
  const { db, box, vo, caller } = context;
  if (identities.some(({ issuer }) => issuer === SERVICE_ISSUER)) throw denied("A service has no personal data.");
  if (caller.operator) return;
  const isThem = (other: Identity): boolean => identities.some((each) => sameIdentity(each, other));
  for (const voId of await familyOf(context)) {
    // In this order, since retention may be moving them from the one to the other.
    const managed =
      (await hasManaged(db, voId, identities, OWN_AFFAIRS)) ||
      (await new PastManagers(db, box, voId).includeAny(identities));
    if (isThem(caller.identity) || managed)
      throw denied("Only the operator may erase you, or someone who has managed the VO.");
  }
  for (const { id } of identities) {
    const namesAThing =
      id === vo.name ||
      vo.roles.has(id) ||
      vo.entitlements.has(id) ||
      /^(\/|provider:)/.test(id) ||
      (await findService(db, vo.id, id.split("/")[0] ?? "")) !== undefined;
    if (namesAThing)
      throw denied("This id also names a part of the VO, and some records do not tell them apart. Ask the operator.");
  }
  const namesakes = await membersWithIds(
    db,
    vo.id,
    identities.map(({ id }) => id),
  );
  if (!namesakes.every(isThem))
    throw denied("Another member has the same id, and some records do not tell them apart. Ask the operator.");
}

/** Where they stand as the author of something that is about others. */
async function eraseAuthorship(db: Db, voId: string, identity: Identity): Promise<void> {
  for (const [table, author] of [
    ["member_grant", "grantor"],
    ["delegation", "grantor"],
    ["policy_version", "author"],
  ]) {
    await db.query(
      `UPDATE ${table} SET (${author}_id, ${author}_issuer) = ($4, $4) WHERE (vo_id, ${author}_id, ${author}_issuer) = ($1, $2, $3)`,
      [voId, identity.id, identity.issuer, ERASED],
    );
  }
  const values = [voId, JSON.stringify(identity), JSON.stringify({ id: ERASED, issuer: ERASED })];
  await db.query("UPDATE member SET suspended_by = $3 WHERE vo_id = $1 AND suspended_by = $2", values);
  await db.query("UPDATE ban SET author = $3 WHERE vo_id = $1 AND author = $2", values);
  await db.query(
    `UPDATE application SET history = (
       SELECT jsonb_agg(CASE WHEN event->'author' = $2 THEN jsonb_set(event, '{author}', $3) ELSE event END ORDER BY n)
       FROM jsonb_array_elements(history) WITH ORDINALITY AS events(event, n))
     WHERE vo_id = $1 AND history @> jsonb_build_array(jsonb_build_object('author', $2::jsonb))`,
    values,
  );
  await db.query("DELETE FROM invitation WHERE vo_id = $1 AND inviter = $2", values.slice(0, 2));
  await db.query("DELETE FROM subscription WHERE vo_id = $1 AND subscriber->'identity' = $2", values.slice(0, 2));
  await db.query("DELETE FROM link_offer WHERE vo_id = $1 AND further = $2", values.slice(0, 2));
}

export const personalDataHandlers: Handlers<"ExportMemberData" | "ExportOwnData" | "EraseMember"> = {
  ExportMemberData: async (context, input) => dataOf(context, await namedIdentity(context, input), input),

  /** Without what managers and providers wrote for themselves, and without anything about others. */
  async ExportOwnData(context, paging) {
    const data = await dataOf(context, context.caller.identity, paging, true);
    const own = [context.caller.identity, ...data.memberships];
    return {
      ...data,
      grants: data.grants.map((grant) => ({ ...grant, grantor: { id: WITHHELD, issuer: WITHHELD } })),
      memberships: data.memberships.map(({ suspended, suspendedBy, ...member }) => member),
      applications: data.applications.map((application) => ({
        ...application,
        history: application.history.filter(({ event }) => event !== "noted").map(({ author, ...event }) => event),
      })),
      bans: data.bans.map(({ reason, author, ...ban }) => ban),
      records: data.records
        .filter(({ actor }) => actor && own.some((each) => sameIdentity(each, actor)))
        .map(({ reason, facts, ...record }) => {
          const { address, method, certificate, login, attributes, roles, groups } = JSON.parse(facts) as Record<
            string,
            unknown
          >;
          return {
            ...record,
            facts: JSON.stringify({ address, method, certificate, login, attributes, roles, groups }),
          };
        }),
    };
  },

  async EraseMember(context, name) {
    const { db, vo, log, a4c, transaction, decision } = context;
    const person = await personOf(context, await namedIdentity(context, name));
    const { rows, identities } = person;
    await requireMayErase(context, person);
    // In a log of its own, or the record of the erasure would name them.
    const quietly = { ...context, log: new ChangeLog() };
    await dropMembers(quietly, rows);
    await endGrantsOf(quietly, identities);
    touchGrantRules(transaction, vo.id);
    const family = await familyOf(context);
    for (const identity of identities) {
      await db.delete(APPLICATIONS, { voId: vo.id, ...identity });
      await eraseNetworkUse(transaction, vo.id, identity);
      await removeAcceptances(transaction, vo.id, identity);
      for (const voId of family) await eraseAuthorship(db, voId, identity);
    }
    await db.query("DELETE FROM invitation WHERE vo_id = $1 AND email = ANY($2)", [
      vo.id,
      rows.map(({ email }) => email),
    ]);
    let records = 0;
    for (const voId of family)
      records += await eraseFromAudit(db, a4c.auditKey, voId, identities, context.caller.operator);
    for (const voId of family) records += await new PastManagers(db, context.box, voId).forget(identities);
    if (rows.length + records === 0) throw notFound("record of", name.id, "id");
    // Last, since a refund locks budgets that calls are waiting for.
    await context.providerDomain.erase(quietly, identities);
    decision.target = ERASED;
    log.removed("personal data", ERASED, `identities: ${identities.length}, audit records: ${records}`);
    if ((await bansOf(context, identities)).length > 0)
      log.warnings.push("A provider's ban on them is kept, with their id, until that provider lifts it.");
    if (vo.admissions.length > 0 && rows.some(({ suspended }) => suspended !== null))
      log.warnings.push("Their suspension is kept, with their id, since the VO admits by attributes.");
  },
};
