import { allIssuers } from "../a4c/issuers.js";
import { entitiesNamed } from "../a4c/metadata-store.js";
import { LOCAL_ISSUER, SERVICE_ISSUER } from "../contracts/types.js";
import type { CompiledPolicy } from "../policy/compile.js";
import { assertionsIn } from "../policy/framework/expression.js";
import type { Vocabulary } from "../policy/lint.js";
import { INSTALLATION } from "../store/database.js";
import type { ReadContext } from "./context.js";
import { entitlementsFrom, reachable, withParentGroups } from "./holdings.js";
import { loadVo } from "./vo.js";

/** The VO as this transaction sees it, for the names in `policies`. */
export async function vocabularyOf(
  { db, vo: { id, name }, decision }: ReadContext,
  policies: readonly CompiledPolicy[],
): Promise<Vocabulary> {
  const vo = await loadVo(db, name);
  const named = policies.flatMap(assertionsIn).map((assertion) => assertion.negated ?? assertion);
  const asked = named.flatMap(({ kind, subject }) => (kind === "Issuer" && subject ? subject : []));
  const vouchers = asked.length > 0 ? [id, INSTALLATION] : [];
  const issuers = new Set([LOCAL_ISSUER, SERVICE_ISSUER]);
  for (const voId of vouchers)
    for (const { entityId } of [...(await allIssuers(db, voId)), ...(await entitiesNamed(db, [voId], asked))])
      issuers.add(entityId);
  const entitlements = vo && entitlementsFrom(vo, [...vo.entitlements.keys()]);
  const known: Record<string, { has(name: string): boolean } | undefined> = {
    Role: vo?.roles,
    Entitlement: entitlements,
    Issuer: id === INSTALLATION ? undefined : issuers,
  };
  return {
    now: decision.now,
    has: (kind, subject) => known[kind]?.has(subject),
    implied(kind, subject) {
      if (kind === "Group") return withParentGroups([subject]);
      if (!vo || kind !== "Entitlement") return reachable(vo && kind === "Role" ? vo.roles : new Map(), [subject]);
      return entitlementsFrom(vo, [subject.replace(`${vo.entitlementNamespace}:`, "")]);
    },
  };
}
