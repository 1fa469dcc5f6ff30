import { NETWORK_NODE } from "../contracts/network.js";
import { NAME_PATTERN } from "../contracts/types.js";
import { GuildhallError, quote } from "../errors.js";

/** A node of the policy tree. A subject and all its operations are stored, cached and versioned together. */
export interface PolicyNode {
  /** `/`, `/network`, `provider:NAME`, or a service's name. */
  readonly subject: string;
  /** Empty, except at an operation. */
  readonly operation: string;
}

export const ROOT = "/";
const PROVIDER = "provider:";
/** Ends the subject under which an owner's policies are kept for references. It is on no call's path. */
const STORED = "/stored";
const NODE = new RegExp(
  `^(?:(/|${NETWORK_NODE}|${STORED}|${PROVIDER}${NAME_PATTERN}(?:${STORED})?)|(${NAME_PATTERN})(?:/([^\\s/:]+))?)$`,
);

export function parseNode(at: string): PolicyNode {
  const [, upper, service, operation = ""] = NODE.exec(at) ?? [];
  const subject = upper ?? service;
  if (!subject) {
    const forms = "/, /network, provider:NAME, SERVICE or SERVICE/OPERATION";
    throw new GuildhallError("request-invalid", `${quote(at)} is not a node. Write ${forms}.`, { field: "at" });
  }
  return { subject, operation };
}

export function formatNode({ subject, operation }: PolicyNode): string {
  return operation ? `${subject}/${operation}` : subject;
}

export function providerSubject(provider: string): string {
  return PROVIDER + provider;
}

export function providerOf({ subject }: PolicyNode): string | undefined {
  return subject.startsWith(PROVIDER) ? subject.slice(PROVIDER.length).replace(STORED, "") : undefined;
}

export function serviceOf(node: PolicyNode): string | undefined {
  return node.subject.startsWith(ROOT) || providerOf(node) ? undefined : node.subject;
}

/** Where the stored policies of a provider, or of the VO itself, are. */
export function storeOf(owner: string | null): string {
  return (owner === null ? "" : providerSubject(owner)) + STORED;
}

export function isStore({ subject }: PolicyNode): boolean {
  return subject.endsWith(STORED);
}
