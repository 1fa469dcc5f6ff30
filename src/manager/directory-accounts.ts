import { isDeepStrictEqual } from "node:util";
import { type AccountRow, ACCOUNTS, findAccount, identityHolder, newAccount, saveAccount } from "../a4c/accounts.js";
import type { DirectoryEntry } from "../a4c/directory.js";
import { checkId } from "../a4c/token-rules.js";
import type { Db } from "../store/database.js";
import { ChangeLog } from "./change-log.js";
import type { Installation } from "./context.js";
import { lockNameOf } from "./decision.js";
import { spreadProfile } from "./profiles.js";

const SYNCED = ["identities", "name", "email", "attributes"];
const oneLine = (values: string[] | undefined): string | null =>
  values?.[0]?.replace(/\s+/g, " ").trim().slice(0, 254) || null;

async function plan(
  db: Db,
  { uniqueId, id, attributes }: DirectoryEntry,
): Promise<{ before?: AccountRow; after?: AccountRow }> {
  const before = (await db.findOneBy(ACCOUNTS, { directoryId: uniqueId })) ?? undefined;
  // A name that the directory has given to someone new must not bring its memberships along.
  if (!before && ((await findAccount(db, id)) ?? (await identityHolder(db, [id])))) return {};
  const base = before ?? { ...newAccount(id), identities: [checkId(id)], directoryId: uniqueId };
  const email = oneLine(attributes.mail);
  const name = oneLine(attributes.displayName ?? attributes.cn);
  return { before, after: { ...base, attributes, name, email: email && /^[^@ ]+@[^@ ]+$/.test(email) ? email : null } };
}

/** The account that stands for a directory's entry, made on its first login and kept up to date on later ones. */
export async function directoryAccount(
  installation: Installation,
  entry: DirectoryEntry,
): Promise<AccountRow | undefined> {
  const { database, decider } = installation;
  const known = await plan(database.calls, entry);
  if (!known.after || isDeepStrictEqual({ ...known.before }, known.after)) return known.after;
  const { value } = await decider.settle(
    { kind: "change", action: "SyncAccount", target: known.after.username },
    (decision) =>
      decider.change(decision, lockNameOf(""), async (transaction) => {
        const { before, after } = await plan(transaction.db, entry);
        const log = new ChangeLog();
        if (after && log.compare("account", after.username, before, after, SYNCED)) {
          await saveAccount(transaction, after);
          await spreadProfile(installation, transaction, before, after);
        }
        decision.note({ changes: log.changes });
        return after;
      }),
  );
  return value;
}
