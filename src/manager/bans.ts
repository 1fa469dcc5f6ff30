import { randomUUID } from "node:crypto";
import type { Identity } from "../contracts/types.js";
import { GuildhallError } from "../errors.js";
import { type BanRow, BANS, removeBan, saveBans } from "../registry/bans.js";
import { identityIn, sameIdentity } from "../registry/links.js";
import { pageOf, rowsOf } from "../store/table.js";
import { dnId } from "../x509/dn.js";
import type { ChangeContext, Handlers, ReadContext } from "./context.js";
import { issuerName } from "./member-issuers.js";
import { notFound, requireActsFor, requireOversees } from "./permissions.js";
import { namedIdentity, personOf } from "./persons.js";

/** By all providers. */
export async function bansOf({ db, vo }: ReadContext, identities: readonly Identity[]): Promise<BanRow[]> {
  const ids = identities.map(({ id }) => id);
  const bans = await rowsOf(db, BANS, vo.id).andWhere("row.id = ANY(:ids)", { ids }).getMany();
  return bans.filter((ban) => identities.some((each) => sameIdentity(each, ban)));
}

/** Makes a ban on any of one person's identities a ban on each. */
export async function shareBans(context: ChangeContext, identities: readonly Identity[]): Promise<void> {
  const bans = await bansOf(context, identities);
  const copies = [...new Map(bans.map((ban) => [ban.provider, ban])).values()].flatMap((ban) =>
    identities
      .filter((each) => !bans.some((other) => other.provider === ban.provider && sameIdentity(other, each)))
      .map((each) => ({ ...ban, ...identityIn(each), copied: true })),
  );
  await saveBans(context.transaction, copies);
}

export const banHandlers: Handlers<"BanMember" | "LiftBan" | "ListBans"> = {
  async BanMember(context, { provider, reason, ...name }) {
    const { vo, log, caller, decision, transaction } = context;
    requireActsFor(caller, provider);
    const named = await namedIdentity(context, name);
    const { identities } = await personOf(context, named);
    const earlier = (await bansOf(context, identities)).filter((ban) => ban.provider === provider);
    const common = { voId: vo.id, provider, person: earlier[0]?.person ?? randomUUID(), reason };
    const bans = identities.map((each) => ({
      ...common,
      ...each,
      copied: !sameIdentity(each, named),
      author: identityIn(caller.identity),
      time: new Date(decision.now),
    }));
    const isNews = (ban: BanRow): boolean =>
      log.compare(
        "ban",
        ban.id,
        earlier.find((each) => sameIdentity(each, ban)),
        ban,
        ["provider", "issuer", "reason"],
      );
    await saveBans(transaction, bans.filter(isNews));
  },

  async LiftBan(context, { provider, id, issuer }) {
    const { db, vo, log, caller, transaction } = context;
    requireActsFor(caller, provider);
    // Found among the bans, since a manager chooses what the list of members says.
    const query = rowsOf(db, BANS, vo.id).andWhere("row.provider = :provider AND row.id = ANY(:ids)", {
      provider,
      ids: [id, dnId(id) ?? id],
    });
    if (issuer) query.andWhere("row.issuer = :issuer", { issuer: issuerName(context, issuer) });
    const bans = await query.getMany();
    const [ban] = bans;
    if (!ban) throw notFound("ban on", id, "id");
    if (bans.some(({ person }) => person !== ban.person))
      throw new GuildhallError("conflict", "Several banned people have this id. Name the issuer.", { field: "issuer" });
    if (ban.copied) log.warnings.push("This ban came by a linked identity. The ban on that one stands.");
    for (const lifted of await removeBan(transaction, ban)) log.removed("ban", lifted.id, `provider: ${provider}`);
  },

  async ListBans({ db, vo, caller }, { provider, ...paging }) {
    requireOversees(caller, provider);
    return pageOf(rowsOf(db, BANS, vo.id).andWhere("row.provider = :provider", { provider }), ["id", "issuer"], paging);
  },
};
