import { WSP } from "../soap/namespaces.js";
import { governs } from "../soap/operation.js";
import type { WsdlOperation } from "../soap/provider-wsdl.js";
import { INSTALLATION } from "../store/database.js";
import type { Facts } from "../store/facts.js";
import { Markup, xml } from "../xml/write.js";
import { policiesFact } from "./attachments.js";
import type { AttachedPolicy } from "./decide.js";
import { providerSubject, ROOT } from "./node.js";

export interface PolicyTarget {
  readonly voId: string;
  readonly name: string;
  readonly provider: string | null;
  readonly operations: readonly WsdlOperation[] | null;
}

export interface EffectivePolicy {
  /** From the installation down. */
  readonly policies: readonly AttachedPolicy[];
  /** Whether any is attached at the service or the operation. If none is, calls are denied. */
  readonly guarded: boolean;
}

export async function effectivePolicy(
  facts: Facts,
  service: PolicyTarget,
  operation: string,
): Promise<EffectivePolicy> {
  const { voId, name, provider, operations } = service;
  const [installation, vo, ofProvider, ofService] = await Promise.all([
    policiesFact(facts, INSTALLATION, ROOT),
    policiesFact(facts, voId, ROOT),
    provider === null ? [] : policiesFact(facts, voId, providerSubject(provider)),
    policiesFact(facts, voId, name),
  ]);
  const own = ofService.filter(
    (each) => !each.operation || governs(each.operation, operation, operations ?? undefined),
  );
  return { policies: [...installation, ...vo, ...ofProvider, ...own], guarded: own.length > 0 };
}

/** The merge as a document. wsp:Policy is itself an All, so the parts go in whole. */
export function writeEffectivePolicy({ policies, guarded }: EffectivePolicy): string {
  const parts = policies.map(({ document }) => document);
  if (!guarded) parts.push("<wsp:ExactlyOne/>");
  return xml`<wsp:Policy xmlns:wsp="${WSP}">${new Markup(`\n${parts.join("\n")}\n`)}</wsp:Policy>`.text;
}
