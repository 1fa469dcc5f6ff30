import { hash } from "node:crypto";
import type { RowProblem } from "../contracts/import.js";
import { GuildhallError } from "../errors.js";
import { MEMBERS } from "../registry/members.js";
import { unpackRows } from "../roster/packed-rows.js";
import { byLine, lineRanges, mistake, warningAt } from "../roster/problems.js";
import { rowsOf } from "../store/table.js";
import { printable } from "../xml/write.js";
import { ChangeLog } from "./change-log.js";
import type { ChangeContext, Handlers } from "./context.js";
import { batchesOf, type Candidate, checkRows } from "./import-check.js";
import { MemberIssuers } from "./member-issuers.js";
import { identityKey, putMembers } from "./members.js";

/** How many changes, and how many warnings, the answer and the record spell out. */
const SHOWN = 20;
const SHOWN_PROBLEMS = 200;
/** Each row that only `putMembers` refuses costs another try of its batch. */
const MAX_RETRIES = 200;
const REASON = "Suspended in an imported file";

interface Tally {
  added: number;
  changed: number;
  warnings: number;
  retries: number;
}

/** A suspension that stands keeps its reason and its author, whatever the file says. */
async function withSuspensions({ db, vo, log }: ChangeContext, candidates: Candidate[]): Promise<Candidate[]> {
  const rows = rowsOf(db, MEMBERS, vo.id).andWhere("row.suspended IS NOT NULL").select(["row.id", "row.issuer"]);
  const suspended = new Set((await rows.getMany()).map(identityKey));
  const staying: number[] = [];
  const result = candidates.map(({ row, spec }) => {
    const stands = suspended.size > 0 && suspended.has(identityKey(spec));
    if (stands && !row.suspended) staying.push(row.line);
    return { row, spec: row.suspended && !stands ? { ...spec, suspended: REASON } : spec };
  });
  log.warnings.push(...warningAt(staying, "the member stays suspended. An import lifts no suspension."));
  return result;
}

/** Writes a batch without the rows that are refused. Returns what it changed, or nothing once too many were. */
async function putBatch(
  context: ChangeContext,
  batch: Candidate[],
  tally: Tally,
  problems: RowProblem[],
): Promise<ChangeLog | undefined> {
  for (; tally.retries < MAX_RETRIES; tally.retries++) {
    const log = new ChangeLog();
    try {
      const specs = batch.map(({ spec }) => spec);
      await putMembers({ ...context, log }, specs, (index) => `rows[${index}]`);
      return log;
    } catch (error) {
      if (!(error instanceof GuildhallError)) throw error;
      const index = /^rows\[(\d+)\]/.exec(error.details.field ?? "")?.[1];
      const [refused] = index === undefined ? [] : batch.splice(Number(index), 1);
      if (!refused) throw error;
      problems.push({ line: refused.row.line, message: error.message });
    }
  }
  context.log.warnings.push(`Checking stopped at line ${problems.at(-1)?.line}. Later rows may be bad too.`);
  return undefined;
}

async function putAll(context: ChangeContext, candidates: Candidate[], problems: RowProblem[]): Promise<Tally> {
  const { changes, warnings } = context.log;
  const tally = { added: 0, changed: 0, warnings: 0, retries: 0 };
  for await (const batch of batchesOf(await withSuspensions(context, candidates), ({ row }) => row)) {
    const log = await putBatch(context, batch, tally, problems);
    if (!log) break;
    for (const { kind, action } of log.changes) if (kind === "member" && action !== "removed") tally[action]++;
    changes.push(...log.changes.slice(0, SHOWN - changes.length));
    warnings.push(...log.warnings.slice(0, Math.max(0, SHOWN - tally.warnings)));
    tally.warnings += log.warnings.length;
  }
  // Subscribers are told these changes, and must know that there are more.
  const more = tally.added + tally.changed - changes.length;
  if (more > 0) changes.push({ action: "changed", kind: "member", name: "*", detail: `${more} more` });
  if (tally.warnings > SHOWN) warnings.push(`${tally.warnings - SHOWN} more warnings are not shown.`);
  return tally;
}

export const importHandlers: Handlers<"ImportMembers"> = {
  async ImportMembers(context, { issuer, rows: packed, dryRun }) {
    const { transaction, db, decision, log } = context;
    const rows = await unpackRows(packed);
    // These would be said of every row, so they are said once.
    if (issuer !== undefined) (await MemberIssuers.load(context, [{ issuer, id: "" }])).requireTrusted(issuer);
    else if (rows.length > 0 && rows.every((row) => row.issuer === undefined)) {
      throw mistake("Name the members' issuer, with --issuer or in a column.").with({ field: "issuer" });
    }
    const found: RowProblem[] = [];
    const candidates = await checkRows(context, rows, issuer, found);

    // The good rows are written even beside bad ones, since some mistakes show only then.
    const touched = transaction.touched.length;
    await db.query("SAVEPOINT import");
    const { added, changed } = await putAll(context, candidates, found);
    const imported = !dryRun && found.length === 0;
    if (!imported) {
      await db.query("ROLLBACK TO SAVEPOINT import");
      transaction.touched.length = touched;
    }

    const badRows = found.length;
    const counts =
      badRows > 0
        ? { added: 0, changed: 0, unchanged: 0, badRows }
        : { added, changed, unchanged: rows.length - added - changed, badRows };
    decision.note({ issuer, dryRun, ...counts, rowsSha256: hash("sha256", packed) });
    if (dryRun) decision.kind = "read";
    if (badRows > 0) {
      log.changes.length = 0;
      // Recorded as a refusal, but answered with the list, for which a fault has no place.
      decision.refusal = mistake(`Nothing was imported. Bad rows: ${badRows}.`);
    }
    const problems = byLine(found);
    return {
      imported,
      ...counts,
      problems: problems.slice(0, SHOWN_PROBLEMS).map(({ line, message }) => ({ line, message: printable(message) })),
      moreBadLines: lineRanges(problems.slice(SHOWN_PROBLEMS).map(({ line }) => line)) || undefined,
    };
  },
};
