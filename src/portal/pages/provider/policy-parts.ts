// What the pages about policies have in common.
import type { PolicyLine } from "../../../contracts/policy.js";
import { DEFAULT_POLICY_NAME } from "../../../policy/attachments.js";
import { isStore, parseNode, providerOf, ROOT } from "../../../policy/node.js";
import { type Content, type Html, html } from "../../html.js";
import { isOperative } from "../../navigation.js";
import { badge, code } from "../../parts.js";
import type { ItemOf, Visit } from "../../visit.js";
import { indented } from "./indent.js";

export type Attached = ItemOf<"ListPolicies">;

export interface PolicyName {
  readonly at: string;
  readonly name: string;
}

const MAX_PAGES = 4;
const DENIES_EVERYONE = badge("no policy: denies everyone", "bad");

export function askedPolicy(visit: Visit): PolicyName {
  return { at: visit.query("at") ?? ROOT, name: visit.query("name") ?? DEFAULT_POLICY_NAME };
}

export async function attachedAt(visit: Visit, { at, name }: PolicyName): Promise<Attached | undefined> {
  const all = await visit.all("ListPolicies", { vo: visit.vo, at });
  return all.find((policy) => policy.at === at && policy.name === name);
}

export function policyLink(
  visit: Visit,
  page: "edit" | "versions",
  { at, name }: { at: string; name?: string },
): string {
  return visit.link(`policies/${page}`, { at, name: name === DEFAULT_POLICY_NAME ? undefined : name });
}

export function labelOf({ at, name }: PolicyName): string {
  const node = parseNode(at);
  const provider = providerOf(node);
  const owner = provider ? `the provider ${provider}` : "the VO";
  if (isStore(node)) return `${name}, stored by ${owner}`;
  return (provider || at === ROOT ? owner : at) + (name === DEFAULT_POLICY_NAME ? "" : ` (${name})`);
}

/** The lines that are below `lines[parent]`, as nested lists. */
function outline(lines: readonly PolicyLine[], parent: number): Content {
  const depth = (lines[parent]?.depth ?? 0) + 1;
  const items: Html[] = [];
  for (let at = parent + 1, line; (line = lines[at]) && line.depth >= depth; at++)
    if (line.depth === depth) items.push(html`<li>${line.text}${outline(lines, at)}</li>`);
  return (
    items.length > 0 &&
    html`<ul>
      ${items}
    </ul>`
  );
}

export function plainWords(lines: readonly PolicyLine[] = []): Html {
  return html`<div class="words">
    <p>${lines[0]?.text}</p>
    ${outline(lines, 0)}
  </div>`;
}

export function policyXml(document: string, label: string): Html {
  return html`<div class="xml">${code(indented(document), { label })}</div>`;
}

export interface Policies {
  readonly nodes: ReadonlyMap<string, Attached[]>;
  /** False if there are too many to read. */
  readonly isWhole: boolean;
  /** Whether a service without one here denies everyone. In an operative VO, the base's policies settle that. */
  readonly tellsDenial: boolean;
}

/** Those that the caller may see. */
export async function policiesByNode(visit: Visit): Promise<Policies> {
  const nodes = new Map<string, Attached[]>();
  let after: string | undefined;
  for (let pages = 0; pages < MAX_PAGES; pages++) {
    const { items, next } = await visit.invoke("ListPolicies", { vo: visit.vo, limit: 500, after });
    for (const policy of items) nodes.set(policy.at, [...(nodes.get(policy.at) ?? []), policy]);
    if (!(after = next)) break;
  }
  return { nodes, isWhole: !after, tellsDenial: !after && !isOperative(visit.membership) };
}

/** A service's operations that have a policy, as nodes. */
export function operationNodes(nodes: ReadonlyMap<string, unknown>, service: string): string[] {
  return [...nodes.keys()].filter((at) => at.startsWith(`${service}/`));
}

export function coverageBadge(nodes: ReadonlyMap<string, unknown>, service: string): Content {
  if (nodes.has(service)) return undefined;
  return operationNodes(nodes, service).length > 0
    ? badge("operations without a policy deny everyone", "warn")
    : DENIES_EVERYONE;
}
