import { countOlder } from "../a4c/audit-prune.js";
import { searchAudit, UUID } from "../a4c/audit-search.js";
import { verifyAudit } from "../a4c/audit-verify.js";
import { GuildhallError } from "../errors.js";
import { INSTALLATION } from "../store/database.js";
import type { Handlers, ReadContext } from "./context.js";
import { cautiousNow, pruneAudit } from "./retention.js";

/** Only the operator gets this far without a VO, so only the operator can name a deleted one. */
function chosenVo({ vo }: ReadContext, deletedVo: string | undefined): string | undefined {
  if (deletedVo === undefined) return vo.id === INSTALLATION ? undefined : vo.id;
  if (vo.id === INSTALLATION && UUID.test(deletedVo)) return deletedVo;
  throw new GuildhallError("request-invalid", "deletedVo is the id of a VO, given in place of vo.", {
    field: "deletedVo",
  });
}

export const auditHandlers: Handlers<"ListAuditRecords" | "VerifyAudit" | "PruneAudit"> = {
  ListAuditRecords: async (context, filter) =>
    searchAudit(context.db, chosenVo(context, filter.deletedVo) ?? INSTALLATION, filter),
  VerifyAudit: (context, { deletedVo }) =>
    context.database.snapshot((db) => verifyAudit(db, context.a4c.auditKey, chosenVo(context, deletedVo))),

  async PruneAudit(context, { deletedVo, before, dryRun }) {
    const { db, log, caller, decision } = context;
    const voId = chosenVo(context, deletedVo);
    if (before.getTime() > (await cautiousNow(db)))
      throw new GuildhallError("request-invalid", "before must be in the past.", { field: "before" });
    decision.note({ before, deletedVo, dryRun });
    if (dryRun) {
      decision.kind = "read";
      return { records: await countOlder(db, voId, before), more: false };
    }
    const { records, more, problems } = await pruneAudit(context, { voId, before, actor: caller.identity });
    if (records > 0) log.removed("audit records", `before ${before.toISOString()}`, String(records));
    log.warnings.push(...problems);
    return { records, more };
  },
};
