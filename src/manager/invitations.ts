import { hash, randomBytes, randomUUID } from "node:crypto";
import { accountHolding } from "../a4c/accounts.js";
import { GuildhallError } from "../errors.js";
import { isMailbox } from "../net/mailer.js";
import { type InvitationRow, INVITATIONS } from "../registry/joining.js";
import { identityIn } from "../registry/links.js";
import { DAY_MS } from "../registry/standing.js";
import { mapPage, pageOf, rowsOf } from "../store/table.js";
import type { Caller, ChangeContext, Handlers } from "./context.js";
import { checkExist } from "./graphs.js";
import { queueMail } from "./mail.js";
import { isInStanding } from "./membership.js";
import { notFound } from "./permissions.js";
import { personOf, unsuspendedCaller } from "./persons.js";
import { admitMember } from "./tenure.js";
import { acceptUsagePolicy } from "./usage-policy.js";

const DEFAULT_DAYS = 7;
const MAX_OPEN = 10_000;

const hashOf = (code: string): string => hash("sha256", code);

/** What an invitation gives is granted by the inviter, and only while they could still grant it. */
async function inviterOf(context: ChangeContext, { inviter, byOperator }: InvitationRow): Promise<Caller> {
  const { caller, vo, decision } = context;
  const { member } = await personOf(context, inviter);
  const account = byOperator ? await accountHolding(decision.facts, inviter.id) : undefined;
  const operator = account?.operator === true && !account.disabled;
  if (!operator && !(member?.manager && (await isInStanding(decision, vo, inviter))))
    throw new GuildhallError(
      "permission-denied",
      "Whoever invited you cannot manage the VO now. Ask for a new invitation.",
    );
  const { address, requestId } = caller;
  const known = { vouchedBy: vo.id, method: "invitation", linked: [], attributes: new Map() };
  return { identity: inviter, ...known, operator, member, address, requestId };
}

export const invitationHandlers: Handlers<
  "InviteMember" | "ListInvitations" | "RevokeInvitation" | "AcceptInvitation"
> = {
  async InviteMember(context, { email, roles, groups, entitlements, manager, days = DEFAULT_DAYS }) {
    const { db, vo, log, caller, decision, site, mailer } = context;
    if (!isMailbox(email))
      throw new GuildhallError("request-invalid", "email must be one plain address, such as ada@example.org.", {
        field: "email",
      });
    checkExist("role", vo.roles, roles, "roles");
    checkExist("entitlement", vo.entitlements, entitlements, "entitlements");
    if ((await db.countBy(INVITATIONS, { voId: vo.id })) >= MAX_OPEN)
      throw new GuildhallError("limit-exceeded", `A VO has at most ${MAX_OPEN} open invitations.`);
    const [id, code] = [randomUUID(), randomBytes(24).toString("hex")];
    const expires = new Date(decision.now + days * DAY_MS);
    const offer = { roles, groups, entitlements, manager };
    const inviter = identityIn(caller.identity);
    await db.insert(INVITATIONS, {
      voId: vo.id,
      id,
      codeHash: hashOf(code),
      email,
      offer,
      inviter,
      byOperator: caller.operator,
      expires,
    });
    // Without the address: someone who never joins has no record to be erased from.
    log.changes.push({ action: "added", kind: "invitation", name: id, detail: JSON.stringify({ ...offer, expires }) });
    // After the #, the code reaches no server's or proxy's log.
    const link = `${site.vo(vo.name)}/join#${code}`;
    const text = `${inviter.id} invites you to join ${vo.name}. This link works once, until ${expires.toUTCString()}:\n\n${link}\n`;
    await queueMail(context, [{ to: email, subject: `An invitation to ${vo.name}`, text }]);
    return { id, expires, link: mailer ? undefined : link };
  },

  async ListInvitations({ db, vo, decision }, paging) {
    const open = rowsOf(db, INVITATIONS, vo.id).andWhere("row.expires > :now", { now: new Date(decision.now) });
    return mapPage(await pageOf(open, ["id"], paging), ({ id, email, offer, inviter, expires }) => ({
      id,
      email,
      ...offer,
      inviter,
      expires,
    }));
  },

  async RevokeInvitation({ db, vo, log }, { id }) {
    if (!(await db.delete(INVITATIONS, { voId: vo.id, id })).affected) throw notFound("invitation", id, "id");
    log.removed("invitation", id);
  },

  async AcceptInvitation(context, { code, name, usagePolicy }) {
    const { db, vo, log, caller, decision } = context;
    decision.target = caller.identity.id;
    const invitation = await db.findOneBy(INVITATIONS, { voId: vo.id, codeHash: hashOf(code) });
    if (!invitation || invitation.expires.getTime() <= decision.now)
      throw new GuildhallError(
        "not-found",
        "The invitation is unknown, used, revoked or out of date. Ask for a new one.",
        { field: "code" },
      );
    await unsuspendedCaller(context);
    const granting = { ...context, caller: await inviterOf(context, invitation) };
    await admitMember(granting, caller.identity, { ...invitation.offer, name, email: invitation.email });
    // A spare one would be a way back in after a removal.
    await db.delete(INVITATIONS, { voId: vo.id, email: invitation.email });
    log.removed("invitation", invitation.id, "used");
    if (usagePolicy) await acceptUsagePolicy(context, caller.identity, usagePolicy);
    else if (vo.terms.usagePolicy) log.warnings.push("Accept the VO's usage policy before you call its services.");
  },
};
