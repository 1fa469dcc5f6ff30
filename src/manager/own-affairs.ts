import { searchAudit } from "../a4c/audit-search.js";
import { GOOD_STANDING, type Membership } from "../contracts/own-affairs.js";
import { GuildhallError } from "../errors.js";
import { APPLICATIONS } from "../registry/joining.js";
import { identityIn } from "../registry/links.js";
import type { MemberRow } from "../registry/members.js";
import { INSTALLATION } from "../store/database.js";
import { mapPage, pageOf } from "../store/table.js";
import type { Handlers, ReadContext } from "./context.js";
import { toOwnMember } from "./members.js";
import { rowsOfCaller } from "./membership.js";
import { managingMembership } from "./permissions.js";
import { requireNotEnded, type Vo, voFact, VOS } from "./vo.js";

async function standingIn({ decision, caller }: ReadContext, vo: Vo): Promise<MemberRow | GuildhallError> {
  return managingMembership(decision, vo, caller).catch((error: unknown) => {
    if (error instanceof GuildhallError) return error;
    throw error;
  });
}

function endOf(vo: Vo, now: number): GuildhallError | undefined {
  try {
    return void requireNotEnded(vo, now);
  } catch (error) {
    return error as GuildhallError;
  }
}

async function membershipIn(context: ReadContext, vo: Vo): Promise<Membership> {
  const { db, caller, decision } = context;
  const found = await standingIn(context, vo);
  const acting = found instanceof GuildhallError ? undefined : found;
  const lack = found instanceof GuildhallError ? found : endOf(vo, decision.now);
  const { row, linked } = await rowsOfCaller(decision.facts, vo.id, caller);
  const { applications, description } = await db.findOneByOrFail(VOS, { id: vo.id });
  const latest = await db.findOne(APPLICATIONS, {
    where: { voId: vo.id, ...identityIn(row?.linkedTo ?? caller.identity) },
    order: { reference: "DESC" },
  });
  const event = latest?.history.findLast((each) => each.event !== "noted");
  const policy = vo.terms.usagePolicy?.version;
  const isUnaccepted = lack?.code === "usage-policy-unaccepted" || acting?.acceptedVersion !== policy;
  const isStranger = !caller.operator && (vo.base ? !acting && !row : lack?.code === "not-a-member");
  return {
    vo: vo.name,
    description: (isStranger && !applications ? undefined : description) ?? undefined,
    standing: lack?.code ?? GOOD_STANDING,
    reason: lack?.message,
    manager: caller.operator || acting?.manager === true,
    providers: caller.vouchedBy === INSTALLATION ? (acting?.providers ?? []) : [],
    member: row && toOwnMember(row, vo.terms, decision.now, linked),
    linked: linked.map(identityIn),
    takesApplications: applications === true,
    application:
      latest && event
        ? {
            status: latest.status,
            time: new Date(event.time),
            answer: event.event === "applied" ? undefined : event.text,
          }
        : undefined,
    usagePolicy: isUnaccepted ? policy : undefined,
    ends: isStranger ? undefined : (vo.ends ?? undefined),
  };
}

export const ownHandlers: Handlers<"GetMembership" | "ListMemberships" | "ListOwnCalls" | "GetMembershipRules"> = {
  GetMembership: (context) => membershipIn(context, context.vo),

  async ListMemberships(context, paging) {
    const { db, caller, decision } = context;
    const theirs = (name: string): string =>
      `EXISTS (SELECT FROM ${name} AS own WHERE own.vo_id = row.id AND own.id = :id AND own.issuer = :issuer)`;
    const query = db
      .createQueryBuilder(VOS, "row")
      .where("NOT row.ended AND coalesce(row.ends > now(), true)")
      .andWhere(
        `(row.applications OR row.admissions <> '[]' OR ${theirs("member")} OR ${theirs("application")})`,
        caller.identity,
      );
    const { items: rows, next } = await pageOf(query, ["name"], paging);
    const items: Membership[] = [];
    for (const { name } of rows) {
      const vo = await voFact(decision.facts, name);
      const item = vo && (await membershipIn(context, vo));
      if (item && (item.standing !== "not-a-member" || item.takesApplications || item.application)) items.push(item);
    }
    return { items, next };
  },

  async ListOwnCalls({ db, vo, caller: { identity } }, filter) {
    const found = await searchAudit(db, vo.id, { ...filter, kind: "call", actor: identity.id }, identity.issuer);
    return mapPage(found, ({ id, time, target, outcome, code, reason, facts }) => {
      const { told = reason } = JSON.parse(facts) as { told?: string };
      // Why a call was permitted may name who is banned.
      return { id, time, target, outcome, code, reason: outcome === "deny" ? told : undefined };
    });
  },

  async GetMembershipRules({ db, vo }) {
    const { applications, membershipDays, warningDays, graceDays, acceptanceDays } = await db.findOneByOrFail(VOS, {
      id: vo.id,
    });
    return { applications: applications === true, membershipDays, warningDays, graceDays, acceptanceDays };
  },
};
