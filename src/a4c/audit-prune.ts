import type { KeyObject } from "node:crypto";
import type { Db } from "../store/database.js";
import { type AuditRow, type ChainHead, emptyChain } from "./audit-chain.js";
import { cutAt, isOurCut, readCuts, saveCuts } from "./audit-cut.js";
import type { StoredAuditRow } from "./audit-search.js";
import { problemOf, toChained } from "./audit-verify.js";

const ROWS_PER_BATCH = 1000;

/** Every VO that has had records, deleted ones and the installation included. */
export async function auditedVos(db: Db): Promise<string[]> {
  const rows = await db.query<{ vo_id: string }[]>("SELECT DISTINCT vo_id FROM audit_checkpoint ORDER BY vo_id");
  return rows.map(({ vo_id }) => vo_id);
}

export async function countOlder(db: Db, voId: string | undefined, before: Date): Promise<number> {
  const [row] = await db.query<{ count: number }[]>(
    "SELECT count(*)::float8 AS count FROM audit_record WHERE ($1::uuid IS NULL OR vo_id = $1) AND time < $2",
    [voId ?? null, before],
  );
  return row?.count ?? 0;
}

/** Drops one VO's records from before a time, a batch at a time. Only the start of a chain ever goes. */
export class Pruner {
  /** Why a chain was left as it is. */
  readonly problems: string[] = [];
  done = false;
  /** The writers whose chains have come to a record that stays. */
  private readonly ended = new Set<string>();

  constructor(
    private readonly key: KeyObject,
    private readonly voId: string,
    private readonly before: Date,
  ) {}

  /** Returns what it dropped. `db` must be a transaction, under a lock that all pruners of the VO take. */
  async dropBatch(db: Db): Promise<AuditRow[]> {
    const { key, voId, before, ended } = this;
    const stored = await db.query<StoredAuditRow[]>(
      `SELECT * FROM audit_record WHERE vo_id = $1 AND writer <> ALL($2) ORDER BY position LIMIT ${ROWS_PER_BATCH}`,
      [voId, [...ended]],
    );
    // Records lie in the order of their commits, so nothing old is looked for behind a batch of new ones.
    this.done = stored.length < ROWS_PER_BATCH || !stored.some(({ time }) => time < before);
    const cuts = await readCuts(db, voId, [...new Set(stored.map(({ writer }) => writer))]);
    for (const cut of cuts) if (!isOurCut(cut, key)) this.leave(cut, "Its cut is not signed by us.");

    const starts = new Map(cuts.map((cut) => [cut.writer, cut]));
    const heads = new Map<string, ChainHead>();
    const dropped = stored.flatMap((each) => {
      const { writer, time } = each;
      if (!(time < before)) ended.add(writer);
      if (ended.has(writer)) return [];
      const row = toChained(each);
      // A cut behind a gap or an altered record would be our word that all was well.
      const problem = problemOf(row, heads.get(writer) ?? starts.get(writer) ?? emptyChain(voId, writer), key);
      if (problem) this.leave(row, problem);
      else heads.set(writer, row);
      return problem ? [] : [{ row, position: each.position }];
    });
    if (dropped.length === 0) return [];
    const latest = (writer: string): Date => new Date(Math.max(+before, +(starts.get(writer)?.before ?? before)));
    await saveCuts(
      db,
      [...heads.values()].map((head) => cutAt(head, latest(head.writer), key)),
    );
    await db.query("DELETE FROM audit_record WHERE vo_id = $1 AND position = ANY($2)", [
      voId,
      dropped.map(({ position }) => position),
    ]);
    return dropped.map(({ row }) => row);
  }

  private leave({ vo_id, writer }: ChainHead, problem: string): void {
    this.ended.add(writer);
    this.problems.push(`The chain ${vo_id}/${writer} does not verify, so it is pruned no further. ${problem}`);
  }
}
