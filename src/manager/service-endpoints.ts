import { GuildhallError, quote } from "../errors.js";
import { entriesFor, parseEndpoint } from "../net/endpoint-rule.js";
import { endpointsOf, hasSameEndpoints, type Located, type ServiceRow } from "../registry/services.js";
import { allowListOf } from "./allow-list.js";
import type { ChangeContext } from "./context.js";
import { invalid } from "./issuer-rules.js";

const MAX_REPLICAS = 15;

/** Returns whether the endpoints stand on the operator's word, and not on the allow-list. */
export async function checkEndpoints(
  { db, vo, site, caller, log }: ChangeContext,
  located: Located,
  provider: string | null,
  before: ServiceRow | undefined,
): Promise<boolean> {
  const unchanged = before !== undefined && hasSameEndpoints(before, located) && before.provider === provider;
  // An edit of something else must not free the service from the allow-list.
  const isApplied = caller.operator && ["document", "prune"].includes(log.mode);
  if (unchanged && (before.setByOperator || !isApplied)) return before.setByOperator;
  if (located.replicas.length > MAX_REPLICAS)
    throw invalid("replicas", `A service has at most ${MAX_REPLICAS} replicas.`);
  const allowList = await allowListOf(db, vo.id);
  const endpoints = endpointsOf(located);
  const listed = endpoints.map((endpoint, index) => {
    const field = index === 0 ? "endpoint" : `replicas[${index - 1}]`;
    const refuse = (problem: string): GuildhallError =>
      new GuildhallError("endpoint-refused", `${quote(endpoint)} ${problem}`, { field });
    parseEndpoint(endpoint, field);
    if (endpoints.indexOf(endpoint) < index) throw invalid(field, `${quote(endpoint)} is listed twice.`);
    if (site.contains(endpoint)) throw refuse("is under Guildhall's own URL.");
    if (entriesFor(allowList, provider, endpoint).length > 0) return true;
    if (caller.operator) return false;
    const command = `guildhall endpoints allow URL --vo ${vo.name}${provider ? ` --provider ${provider}` : ""}`;
    throw refuse(`is not on the allow-list. Ask the operator to run: ${command}`);
  });
  return caller.operator && !(unchanged && listed.every(Boolean));
}
