// Linking takes one call from each identity, and each names the other. So there is no secret that could be stolen.
import type { Identity } from "../contracts/types.js";
import { GuildhallError, quote } from "../errors.js";
import { grantsHeldBy } from "../registry/grants.js";
import { LINK_OFFERS } from "../registry/joining.js";
import { finderIn, identityIn, sameIdentity } from "../registry/links.js";
import { type MemberRow, saveMembers } from "../registry/members.js";
import { hasStanding } from "../registry/standing.js";
import { putRows } from "../store/table.js";
import { shareBans } from "./bans.js";
import type { ChangeContext, Handlers } from "./context.js";
import { queueMail } from "./mail.js";
import { MemberIssuers } from "./member-issuers.js";
import { dropMembers, putMembers } from "./members.js";
import { denied, notFound } from "./permissions.js";
import { identitiesOf, namedIdentity, personOf, unsuspendedCaller } from "./persons.js";

const OFFER_MS = 3_600_000;
const MAX_LINKS = 10;

async function link(context: ChangeContext, member: MemberRow, further: Identity): Promise<void> {
  const { db, vo, log, transaction } = context;
  const [stored = further] = await putMembers(context, [further], () => "");
  const row = (await finderIn(db, vo.id)(stored)) as MemberRow;
  const links = [...member.links, identityIn(row)];
  await saveMembers(transaction, [
    { ...row, linkedTo: identityIn(member) },
    { ...member, links },
  ]);
  await shareBans(context, [...(await identitiesOf(context, member)), identityIn(row)]);
  log.changes.push({ action: "added", kind: "link", name: member.id, detail: JSON.stringify(further) });
  const subject = `A further identity in ${vo.name}`;
  const text = `${further.id} of ${further.issuer} now acts with your membership of ${vo.name}.\nIf that is not you, tell a manager at once.\n`;
  await queueMail(context, [{ to: member.email, subject, text }]);
}

export const linkHandlers: Handlers<"OfferLink" | "ConfirmLink" | "RemoveLink"> = {
  async OfferLink(context, name) {
    const { db, vo, log, caller, decision } = context;
    const { member } = await personOf(context, caller.identity);
    if (!member) throw denied("Only a listed member can link a further identity.");
    if (member.links.length >= MAX_LINKS)
      throw new GuildhallError("limit-exceeded", `A member has at most ${MAX_LINKS} further identities.`);
    const further = await namedIdentity(context, name);
    log.warnings.push(...(await MemberIssuers.load(context, [further])).checkNew(further));
    const expires = new Date(decision.now + OFFER_MS);
    await putRows(db, LINK_OFFERS, [{ voId: vo.id, ...identityIn(member), further, expires }]);
    log.changes.push({
      action: "added",
      kind: "link offer",
      name: further.id,
      detail: `expires: ${expires.toISOString()}`,
    });
  },

  async ConfirmLink(context, name) {
    const { db, vo, caller, decision } = context;
    // Two memberships would add up to rights that no one granted together.
    if ((await unsuspendedCaller(context)).rows.length > 0)
      throw new GuildhallError("conflict", "This identity is a member already. Leave the VO with it first.");
    // Or a delegate could grant to an identity of theirs first, and link it then.
    if ((await grantsHeldBy(db, vo.id, caller.identity)).length > 0)
      throw new GuildhallError("conflict", "This identity holds grants of its own. Have them revoked first.");
    const { member, rows } = await personOf(context, await namedIdentity(context, name));
    const key = member && { voId: vo.id, ...identityIn(member) };
    const offer = key && (await db.findOneBy(LINK_OFFERS, key));
    const stands = offer && offer.expires.getTime() > decision.now && sameIdentity(offer.further, caller.identity);
    if (!member || !key || !stands || !hasStanding(member, rows, vo.terms, decision.now))
      throw new GuildhallError(
        "not-found",
        `${quote(name.id)} has no current offer to link ${quote(caller.identity.id)}.`,
      );
    await db.delete(LINK_OFFERS, key);
    await link(context, member, identityIn(caller.identity));
  },

  async RemoveLink(context, name) {
    const { rows } = await personOf(context, context.caller.identity);
    const identity = await namedIdentity(context, name);
    const row = rows.find((each) => each.linkedTo && sameIdentity(each, identity));
    if (!row) throw notFound("further identity of yours", name.id, "id");
    await dropMembers(context, [row]);
  },
};
