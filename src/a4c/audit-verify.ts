import type { KeyObject } from "node:crypto";
import type { AuditVerdict } from "../contracts/types.js";
import { type Db, INSTALLATION } from "../store/database.js";
import {
  type AuditRow,
  type ChainHead,
  type Checkpoint,
  emptyChain,
  hasTrueFacts,
  isSigned,
  linkHash,
} from "./audit-chain.js";
import { isOurCut, readCuts } from "./audit-cut.js";
import type { StoredAuditRow } from "./audit-search.js";

const ROWS_PER_READ = 2000;
const MAX_PROBLEMS = 100;

export function toChained(row: StoredAuditRow): AuditRow {
  return { ...row, sequence: Number(row.sequence), time: row.time.toISOString() };
}

async function* rowsInOrder(db: Db, voId: string | undefined): AsyncGenerator<AuditRow> {
  let after = [voId ?? INSTALLATION, "0"];
  for (;;) {
    const rows = await db.query<StoredAuditRow[]>(
      `SELECT * FROM audit_record WHERE (vo_id, position) > ($1, $2) AND ($3::uuid IS NULL OR vo_id = $3)
       ORDER BY vo_id, position LIMIT ${ROWS_PER_READ}`,
      [...after, voId ?? null],
    );
    for (const row of rows) yield toChained(row);
    const last = rows.at(-1);
    if (!last) return;
    after = [last.vo_id, last.position];
  }
}

export function problemOf(row: AuditRow, head: ChainHead, key: KeyObject): string | undefined {
  if (row.sequence !== head.sequence + 1) return `Records are missing, repeated or out of order before ${row.id}.`;
  const intact = hasTrueFacts(row, key) && row.hash === linkHash(head.hash, row);
  return intact ? undefined : `The record ${row.id} was altered.`;
}

/** Verifies one VO's chains, or all. `db` must be a snapshot, or new records would outrun their checkpoints. */
export async function verifyAudit(db: Db, key: KeyObject, voId: string | undefined): Promise<AuditVerdict> {
  const chainOf = ({ vo_id, writer }: ChainHead): string => `${vo_id}/${writer}`;
  const heads = new Map<string, ChainHead>();
  const problems: string[] = [];
  let records = 0;
  let prunedBefore: Date | undefined;
  for (const cut of await readCuts(db, voId)) {
    if (isOurCut(cut, key)) {
      heads.set(chainOf(cut), cut);
      if (!prunedBefore || cut.before > prunedBefore) prunedBefore = cut.before;
    } else problems.push(`The cut at the start of the chain ${chainOf(cut)} is not signed by us.`);
  }
  for await (const row of rowsInOrder(db, voId)) {
    const problem = problemOf(row, heads.get(chainOf(row)) ?? emptyChain(row.vo_id, row.writer), key);
    if (problem && problems.length < MAX_PROBLEMS) problems.push(problem);
    heads.set(chainOf(row), row);
    records++;
  }
  const checkpoints = await db.query<Checkpoint[]>(
    `SELECT vo_id, writer, sequence::float8, hash, signature FROM audit_checkpoint
     WHERE $1::uuid IS NULL OR vo_id = $1 ORDER BY vo_id, writer`,
    [voId ?? null],
  );
  for (const checkpoint of checkpoints) {
    const chain = chainOf(checkpoint);
    if (!isSigned(checkpoint, key)) problems.push(`The checkpoint of the chain ${chain} is not signed by us.`);
    else if (heads.get(chain)?.hash !== checkpoint.hash)
      problems.push(`The chain ${chain} does not end at its checkpoint.`);
    heads.delete(chain);
  }
  for (const chain of heads.keys()) problems.push(`The chain ${chain} has no checkpoint.`);
  return {
    intact: problems.length === 0,
    records,
    prunedBefore,
    chains: checkpoints.map(({ vo_id, writer, sequence, hash }) => ({ vo: vo_id, writer, records: sequence, hash })),
    problems: problems.slice(0, MAX_PROBLEMS),
  };
}
