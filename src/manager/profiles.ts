// Profile changes pass between the A4C and the Registry. A manager's edit stays in their VO: only the person, or
// their home, changes what other VOs see.
import { randomUUID } from "node:crypto";
import { type AccountRow, findAccount, saveAccount } from "../a4c/accounts.js";
import type { Authenticated, Profile } from "../a4c/identity.js";
import { LOCAL_ISSUER } from "../contracts/types.js";
import { type MemberRow, membershipsOf, saveProfile } from "../registry/members.js";
import type { Transaction } from "../store/database.js";
import { lock } from "../store/database.js";
import { ChangeLog } from "./change-log.js";
import type { ChangeContext, Handlers, Installation, ReadContext } from "./context.js";
import { lockNameOf } from "./decision.js";
import { denied } from "./permissions.js";
import type { Vo } from "./vo.js";

const FIELDS = ["name", "email"] as const;

function profileIn({ name, email }: Profile): Profile {
  return Object.fromEntries(Object.entries({ name, email }).filter(([, value]) => value !== undefined));
}

async function putProfile(
  transaction: Transaction,
  log: ChangeLog,
  member: MemberRow,
  profile: Profile,
): Promise<void> {
  const after = { ...member, ...profileIn(profile) };
  if (log.compare("member", member.id, member, after, FIELDS)) await saveProfile(transaction, after);
}

/** Passes what changed in an account to the memberships of its first identity, with a record in each VO. */
export async function spreadProfile(
  { a4c }: Installation,
  transaction: Transaction,
  before: AccountRow | undefined,
  after: AccountRow,
): Promise<void> {
  const changed = FIELDS.filter((field) => (before?.[field] ?? null) !== after[field]);
  const profile: Profile = Object.fromEntries(changed.map((field) => [field, after[field]]));
  const members =
    changed.length > 0 ? await membershipsOf(transaction.db, LOCAL_ISSUER, after.identities.slice(0, 1)) : [];
  const logs = members.map((member) => ({ member, log: new ChangeLog() }));
  // All the rows first and the records after, which is the order in which a VO's own change takes its locks.
  for (const { member, log } of logs) await putProfile(transaction, log, member, profile);
  for (const { member, log } of logs.filter((each) => each.log.changes.length > 0)) {
    const subject = { kind: "change", action: "SyncProfile", outcome: "permit", target: member.id } as const;
    await a4c.audit.append(transaction, {
      id: randomUUID(),
      voId: member.voId,
      time: Date.now(),
      ...subject,
      facts: JSON.stringify({ changes: log.changes }),
    });
  }
}

/** Passes a peer's answer to the Registry. */
export async function syncFromHome(
  { decider }: Installation,
  vo: Vo,
  { home, identity }: Authenticated,
  member: MemberRow,
): Promise<void> {
  const profile = home?.takeProfile();
  if (!FIELDS.some((field) => profile?.[field] && profile[field] !== member[field])) return;
  await decider.settle({ kind: "change", action: "SyncProfile", target: identity.id }, (decision) => {
    decision.voId = vo.id;
    return decider.change(decision, lockNameOf(vo.name), async (transaction) => {
      const log = new ChangeLog();
      await putProfile(transaction, log, member, profile ?? {});
      decision.note({ changes: log.changes });
    });
  });
}

/** The home A4C first: if it refuses or is away, nothing changes here either. */
export async function tellHome({ caller }: ReadContext, profile: Profile): Promise<void> {
  await caller.home?.changeProfile(profileIn(profile));
}

async function changeAccount(context: ChangeContext, { username }: AccountRow, profile: Profile): Promise<void> {
  const { db, log, transaction } = context;
  await lock(db, lockNameOf(""));
  const before = await findAccount(db, username);
  if (before?.directoryId !== null) throw denied("Your name and address come from the directory. Change them there.");
  const after = { ...before, ...profileIn(profile) };
  if (!log.compare("profile", context.caller.identity.id, before, after, FIELDS)) return;
  await saveAccount(transaction, after);
  await spreadProfile(context, transaction, before, after);
}

export const profileHandlers: Handlers<"UpdateProfile" | "UpdateHomeProfile"> = {
  async UpdateProfile(context, profile) {
    const { caller, transaction, log } = context;
    const { member, account, identity } = caller;
    if (!member) throw denied("This changes your own membership. For someone else's, use UpdateMember.");
    if (member.unlisted) throw denied("The VO admits you by your attributes, and keeps no profile of you.");
    // Enforcement points are shown tokens for a VO, so such a token changes nothing outside it.
    const reachesAccount = caller.assertion?.audienceRestrictions.flat().includes(context.site.url) ?? true;
    if (account?.identities[0] === identity.id && reachesAccount) await changeAccount(context, account, profile);
    await putProfile(transaction, log, member, profile);
  },
  async UpdateHomeProfile(context, profile) {
    const { account, identity } = context.caller;
    if (!account) throw denied("Your profile is kept by your home institution, not here.");
    // The other identities may be pseudonyms, and have no profile at home.
    if (account.identities[0] === identity.id) await changeAccount(context, account, profile);
  },
};
