// Where retention has dropped the start of a chain, a signed cut stands in for the last record that went.
import { type KeyObject, sign, verify } from "node:crypto";
import type { Db } from "../store/database.js";
import type { ChainHead } from "./audit-chain.js";

export interface Cut extends ChainHead {
  /** All that was dropped is older than this. */
  readonly before: Date;
  readonly signature: string;
}

// An object, where a checkpoint is an array: a checkpoint that passed for a cut would excuse the loss of its chain.
function cutBytes({ vo_id, writer, sequence, hash }: ChainHead, before: Date): Buffer {
  return Buffer.from(JSON.stringify({ cut: [vo_id, writer, sequence, hash], before }));
}

export function cutAt(head: ChainHead, before: Date, key: KeyObject): Cut {
  const { vo_id, writer, sequence, hash } = head;
  const signature = sign(null, cutBytes(head, before), key).toString("base64");
  return { vo_id, writer, sequence, hash, before, signature };
}

export function isOurCut(cut: Cut, key: KeyObject): boolean {
  return verify(null, cutBytes(cut, cut.before), key, Buffer.from(cut.signature, "base64"));
}

/** Without `voId` those of all VOs, and without `writers` those of all chains. */
export function readCuts(db: Db, voId: string | undefined, writers?: readonly string[]): Promise<Cut[]> {
  return db.query(
    `SELECT vo_id, writer, sequence::float8, hash, before, signature FROM audit_cut
     WHERE ($1::uuid IS NULL OR vo_id = $1) AND ($2::uuid[] IS NULL OR writer = ANY($2))`,
    [voId ?? null, writers ?? null],
  );
}

export async function saveCuts(db: Db, cuts: readonly Cut[]): Promise<void> {
  await db.query(
    `INSERT INTO audit_cut SELECT * FROM json_populate_recordset(NULL::audit_cut, $1)
     ON CONFLICT (vo_id, writer) DO UPDATE
     SET sequence = excluded.sequence, hash = excluded.hash, before = excluded.before, signature = excluded.signature`,
    [JSON.stringify(cuts)],
  );
}
