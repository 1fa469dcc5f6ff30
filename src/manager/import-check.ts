// What can be said against an import's rows before any is written.
import { setImmediate } from "node:timers/promises";
import type { RowProblem } from "../contracts/import.js";
import type { MemberSpec } from "../contracts/types.js";
import { quote } from "../errors.js";
import { membersWithIds } from "../registry/members.js";
import { checkRow } from "../roster/check-row.js";
import { mistake, noting } from "../roster/problems.js";
import type { RosterRow } from "../roster/roster.js";
import type { ReadContext } from "./context.js";
import { checkExist } from "./graphs.js";
import { MemberIssuers } from "./member-issuers.js";
import { identityKey } from "./members.js";
import { roleGraph } from "./vo.js";

export interface Candidate {
  readonly row: RosterRow;
  readonly spec: MemberSpec;
}

const BATCH_ROWS = 1000;
const BATCH_NAMES = 5000;

/** Pieces small enough that other requests are served between them. */
export async function* batchesOf<T>(items: readonly T[], rowOf: (item: T) => RosterRow): AsyncGenerator<T[]> {
  let [start, names] = [0, 0];
  for (const [index, item] of items.entries()) {
    const { roles = [], groups = [] } = rowOf(item);
    names += roles.length + groups.length;
    if (index + 1 - start < BATCH_ROWS && names < BATCH_NAMES && index + 1 < items.length) continue;
    yield items.slice(start, index + 1);
    [start, names] = [index + 1, 0];
    await setImmediate();
  }
}

/** The rows that may be written. The others are added to `problems`. */
export async function checkRows(
  context: ReadContext,
  rows: readonly RosterRow[],
  issuer: string | undefined,
  problems: RowProblem[],
): Promise<Candidate[]> {
  const roles = await roleGraph(context.db, context.vo.id);
  const lines = new Map<string, number>();
  const candidates: Candidate[] = [];
  for await (const batch of batchesOf(rows, (row) => row)) {
    const valid = batch.flatMap(
      (row) => noting(problems, row.line, () => ({ row, spec: checkRow(row, issuer) })) ?? [],
    );
    const issuers = await MemberIssuers.load(
      context,
      valid.map(({ spec }) => spec),
    );
    const stored = await membersOfDistrusted(context, issuers, valid);
    for (const { row, spec } of valid) {
      noting(problems, row.line, () => {
        const identity = issuers.identityOf(spec);
        const key = identityKey(identity);
        const earlier = lines.get(key);
        if (earlier !== undefined) throw mistake(`${quote(spec.id)} is on line ${earlier} already.`);
        lines.set(key, row.line);
        if (!stored.has(key)) issuers.checkNew(identity);
        checkExist("role", roles, spec.roles, "roles");
        candidates.push({ row, spec: { ...spec, ...identity } });
      });
    }
  }
  return candidates;
}

/** Those of an issuer that is no longer trusted, who may still be changed. */
async function membersOfDistrusted(
  { db, vo }: ReadContext,
  issuers: MemberIssuers,
  candidates: readonly Candidate[],
): Promise<Set<string>> {
  const ids = candidates.filter(({ spec }) => !issuers.trusts(spec.issuer)).map(({ spec }) => spec.id);
  return new Set(ids.length > 0 ? (await membersWithIds(db, vo.id, ids)).map(identityKey) : []);
}
