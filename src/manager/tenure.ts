// How long a membership lasts: its start, its renewal and leaving.
import type { Identity, MemberSpec } from "../contracts/types.js";
import { GuildhallError, quote } from "../errors.js";
import { lastAcceptance } from "../registry/joining.js";
import { finderIn, identityIn, sameIdentity } from "../registry/links.js";
import { managersOf, type MemberRow, saveMembers } from "../registry/members.js";
import { DAY_MS, lacking } from "../registry/standing.js";
import type { ChangeContext, Handlers } from "./context.js";
import { queueMail } from "./mail.js";
import { dropMembers, namedMember, putMembers } from "./members.js";
import { isInStanding } from "./membership.js";
import { notFound } from "./permissions.js";
import { personOf, unsuspendedCaller } from "./persons.js";
import { VOS } from "./vo.js";
import { putVo } from "./vos.js";

type Settings = Omit<MemberSpec, keyof Identity | "expires"> & { expires?: Date };

/** The end that a manager gave, or else that of a term from now or from the `current` end, whichever is later. */
async function endOfTerm(
  { db, vo, decision: { now } }: ChangeContext,
  given?: Date,
  current?: Date,
): Promise<Date | undefined> {
  if (given && given.getTime() <= now)
    throw new GuildhallError("request-invalid", "The membership's end is in the past.", { field: "expires" });
  const { membershipDays } = await db.findOneByOrFail(VOS, { id: vo.id });
  return (
    given ?? (membershipDays ? new Date(Math.max(now, current?.getTime() ?? 0) + membershipDays * DAY_MS) : undefined)
  );
}

export async function admitMember(context: ChangeContext, identity: Identity, settings: Settings): Promise<void> {
  const { db, vo, transaction } = context;
  if ((await personOf(context, identity)).member)
    throw new GuildhallError("conflict", `${quote(identity.id)} is a member already.`);
  const expires = await endOfTerm(context, settings.expires);
  const [stored = identity] = await putMembers(context, [{ ...settings, ...identityIn(identity), expires }], () => "");
  const accepted = await lastAcceptance(db, vo.id, stored);
  const row = accepted && (await finderIn(db, vo.id)(stored));
  if (row) await saveMembers(transaction, [{ ...row, acceptedVersion: accepted.version, acceptedAt: accepted.time }]);
}

export async function renewMember(context: ChangeContext, identity: Identity, settings: Settings): Promise<MemberRow> {
  const { member } = await personOf(context, identity);
  if (!member) throw notFound("member", identity.id, "id");
  if (!member.expires) throw new GuildhallError("conflict", "The membership has no end, so it needs no renewal.");
  const expires = await endOfTerm(context, settings.expires, member.expires);
  if (!expires)
    throw new GuildhallError("request-invalid", "The VO sets no length of membership, so say when it expires.", {
      field: "expires",
    });
  await putMembers(context, [{ ...settings, ...identityIn(member), expires }], () => "");
  return { ...member, expires };
}

export const tenureHandlers: Handlers<"SetMembershipRules" | "RenewMember" | "LeaveVo"> = {
  SetMembershipRules: (context, rules) => putVo(context, rules),

  async RenewMember(context, { expires, ...name }) {
    const member = await renewMember(context, await namedMember(context, name), { expires });
    const subject = `Your membership of ${context.vo.name} is renewed`;
    await queueMail(context, [
      { to: member.email, subject, text: `${subject} until ${member.expires?.toUTCString()}.\n` },
    ]);
  },

  async LeaveVo(context) {
    const { db, vo, decision } = context;
    const { member } = await unsuspendedCaller(context);
    if (!member) throw lacking("not-a-member");
    let isSucceeded = !member.manager;
    for (const other of isSucceeded ? [] : await managersOf(db, vo.id))
      isSucceeded ||= !sameIdentity(other, member) && (await isInStanding(decision, vo, other));
    if (!isSucceeded)
      throw new GuildhallError("conflict", "You are the VO's last manager. Make someone else a manager first.");
    // Or they would be admitted again at once, rid of their expiry and of any role that bars them.
    await dropMembers(context, [vo.admissions.length > 0 ? { ...member, suspended: "They left the VO." } : member]);
  },
};
