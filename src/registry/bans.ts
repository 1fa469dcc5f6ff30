// A provider's own bans. They are kept apart from the members, so that nothing a VO does to its list touches them.
import type { Identity } from "../contracts/types.js";
import { GuildhallError, quote } from "../errors.js";
import type { Db, Transaction } from "../store/database.js";
import type { FactName, Facts } from "../store/facts.js";
import { putRows, rowsWhere, table } from "../store/table.js";

export interface BanRow extends Identity {
  voId: string;
  provider: string;
  /** Shared by the rows of one person's identities. Each has a row, so that unlinking sheds no ban. */
  person: string;
  /** It came by a link. Lifting it frees this identity alone, since anyone can link a friend. */
  copied: boolean;
  reason: string;
  author: Identity;
  time: Date;
}

export const BANS = table<BanRow>("ban", ["voId", "provider", "id", "issuer"], {
  voId: "uuid",
  provider: "text",
  id: "text",
  issuer: "text",
  person: "uuid",
  copied: "boolean",
  reason: "text",
  author: "jsonb",
  time: "timestamptz",
});

type BanKey = Pick<BanRow, "voId" | "provider" | "id" | "issuer">;

const factName = ({ voId, provider, issuer, id }: BanKey): FactName => ["ban", voId, provider, issuer, id];

export async function saveBans(transaction: Transaction, bans: readonly BanRow[]): Promise<void> {
  await putRows(transaction.db, BANS, bans);
  for (const ban of bans) transaction.touch(factName(ban));
}

export async function removeBan(
  transaction: Transaction,
  { voId, provider, person, copied, id, issuer }: BanRow,
): Promise<BanRow[]> {
  const where = { voId, provider, person, ...(copied && { id, issuer }) };
  const bans = await transaction.db.findBy(BANS, where);
  await transaction.db.delete(BANS, where);
  for (const ban of bans) transaction.touch(factName(ban));
  return bans;
}

/** `identities` are all that the caller is known by. A null provider is the VO itself, which has no bans. */
export async function requireNotBanned(
  facts: Facts,
  voId: string,
  provider: string | null,
  identities: readonly Identity[],
): Promise<void> {
  if (provider === null) return;
  for (const { id, issuer } of identities) {
    const [ban] = await facts.get(factName({ voId, provider, id, issuer }), (db) =>
      rowsWhere(db, BANS, "vo_id = $1 AND provider = $2 AND id = $3 AND issuer = $4", [voId, provider, id, issuer]),
    );
    if (ban) {
      throw new GuildhallError("member-banned", `The provider ${provider} has banned you from its services.`, {
        privateReason: `${quote(id)} is banned by ${provider}: ${ban.reason}`,
      });
    }
  }
}

/** Reads all of a provider's bans, and returns a test for an identity. */
export async function bannedBy(db: Db, voId: string, provider: string): Promise<(identity: Identity) => boolean> {
  // Grid software knows a distinguished name without its authority, and may ignore its case.
  const keyOf = ({ id, issuer }: Identity): string => (/^\w+=./.test(id) ? id.toLowerCase() : `${issuer}\n${id}`);
  const keys = new Set((await db.findBy(BANS, { voId, provider })).map(keyOf));
  return (identity) => keys.has(keyOf(identity));
}
