import { NETWORK_NODE } from "../contracts/network.js";
import { foldOperation, governs } from "../soap/operation.js";
import type { WsdlOperation } from "../soap/provider-wsdl.js";
import { INSTALLATION } from "../store/database.js";
import type { Facts } from "../store/facts.js";
import { type NodePolicy, nodePolicy, policiesFact } from "./attachments.js";
import type { AttachedPolicy } from "./decide.js";
import { mergedPolicy } from "./framework/wsdl-attachment.js";
import { providerSubject, ROOT } from "./node.js";
import type { WsdlPolicy } from "./wsdl-policies.js";

export interface PolicyTarget {
  readonly voId: string;
  readonly name: string;
  readonly provider: string | null;
  readonly operations: readonly WsdlOperation[] | null;
  readonly wsdlPolicies: readonly WsdlPolicy[];
}

export interface EffectivePolicy {
  /** From the installation down. */
  readonly policies: readonly AttachedPolicy[];
  /** Whether any is attached at the service or the operation. If none is, calls are denied. */
  readonly guarded: boolean;
}

/** Gives the policies of one subject. A draft is tried by putting it in here. */
export type PolicySource = (voId: string, subject: string) => Promise<readonly NodePolicy[]>;

export function attachedPolicies(facts: Facts): PolicySource {
  return (voId, subject) => policiesFact(facts, voId, subject);
}

const compiledWsdls = new WeakMap<PolicyTarget, NodePolicy[]>();

function policiesInWsdl(service: PolicyTarget): NodePolicy[] {
  const { voId, name: subject, wsdlPolicies } = service;
  if (wsdlPolicies.length === 0) return [];
  const compiled =
    compiledWsdls.get(service) ??
    wsdlPolicies.map(({ operation, document }) =>
      nodePolicy({ voId, subject, operation, name: "(WSDL)", version: 0, resolved: document }),
    );
  compiledWsdls.set(service, compiled);
  return compiled;
}

export async function effectivePolicy(
  source: PolicySource,
  service: PolicyTarget,
  operation: string,
): Promise<EffectivePolicy> {
  const { voId, name, provider, operations } = service;
  const installation = await source(INSTALLATION, ROOT);
  const vo = await source(voId, ROOT);
  const ofProvider = provider === null ? [] : await source(voId, providerSubject(provider));
  const ofService = await source(voId, name);
  const applies = (policy: NodePolicy): boolean =>
    !policy.operation || governs(policy.operation, operation, operations ?? undefined);
  const own = ofService.filter(applies);
  return {
    policies: [...installation, ...vo, ...ofProvider, ...policiesInWsdl(service).filter(applies), ...own],
    guarded: own.length > 0,
  };
}

/** For a login to a VO's network. */
export async function networkPolicy(source: PolicySource, voId: string): Promise<EffectivePolicy> {
  const own = await source(voId, NETWORK_NODE);
  return {
    policies: [...(await source(INSTALLATION, ROOT)), ...(await source(voId, ROOT)), ...own],
    guarded: own.length > 0,
  };
}

/** The operations that can be told apart: those of the WSDL or, without one, those with a policy and "" for the rest. */
export async function knownOperations(
  source: PolicySource,
  { voId, name, operations }: PolicyTarget,
): Promise<string[]> {
  const names = operations?.map((each) => each.name) ?? [
    "",
    ...(await source(voId, name)).map(({ operation }) => operation),
  ];
  return [...new Map(names.map((each) => [operations ? each : foldOperation(each), each])).values()].sort();
}

/** The merge as a document. wsp:Policy is itself an All, so the parts go in whole. */
export function writeEffectivePolicy({ policies, guarded }: EffectivePolicy): string {
  return mergedPolicy([...policies.map(({ document }) => document), ...(guarded ? [] : ["<wsp:ExactlyOne/>"])]);
}
