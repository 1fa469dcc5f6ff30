import { findAuditRecord } from "../a4c/audit-search.js";
import { INSTALLATION_NODE } from "../policy/attachments.js";
import { type StoredPolicyRecord, withDefaults } from "../policy/explain.js";
import { findVersion } from "../policy/history.js";
import { parseNode, ROOT } from "../policy/node.js";
import { INSTALLATION } from "../store/database.js";
import type { Handlers } from "./context.js";
import { notFound } from "./permissions.js";
import { VOS } from "./vo.js";

export const explainHandlers: Handlers<"ExplainDecision"> = {
  async ExplainDecision({ db, vo }, { id }) {
    // Only the operator gets this far without a VO.
    const found = await findAuditRecord(db, id, vo.id === INSTALLATION ? undefined : vo.id);
    if (!found) throw notFound("decision", id, "id");
    const { record, voId } = found;
    const { policies: used = [] } = JSON.parse(record.facts) as { policies?: StoredPolicyRecord[] };
    const baseId = (await db.findOneBy(VOS, { id: voId }))?.baseId;
    const policies = [];
    for (const policy of used.map(withDefaults)) {
      const isOperators = policy.node === INSTALLATION_NODE;
      const [node = "", operative] = policy.node.split(" in ");
      const key = {
        voId: isOperators ? INSTALLATION : operative ? voId : (baseId ?? voId),
        ...parseNode(isOperators ? ROOT : node),
        name: policy.name,
      };
      const version = await findVersion(db, key, policy.version);
      policies.push({ ...policy, author: version?.authorId, document: version?.resolved ?? undefined });
    }
    return { record, policies };
  },
};
