import { NETWORK_NODE } from "../../../contracts/network.js";
import type { Service } from "../../../contracts/types.js";
import { isStore, parseNode, providerSubject, ROOT, storeOf } from "../../../policy/node.js";
import { filters } from "../../forms.js";
import { type Content, type Html, html } from "../../html.js";
import { isOperative } from "../../navigation.js";
import { type Page, VO_PAGES } from "../../page.js";
import { empty, muted, notice, pager, section } from "../../parts.js";
import type { Visit } from "../../visit.js";
import {
  type Attached,
  coverageBadge,
  labelOf,
  operationNodes,
  plainWords,
  policiesByNode,
  policyLink,
  policyXml,
} from "./policy-parts.js";
import { serviceFilters, shownProvider, shownServices } from "./services.js";

function policyCard(visit: Visit, policy: Attached): Html {
  const label = labelOf(policy);
  const of = html`<span class="unseen"> of ${label}</span>`;
  return html`<div class="policy">
    <div>
      ${plainWords(policy.words)}
      <p class="links">
        ${muted(`${policy.name}, version ${policy.version}`)}
        <a href="${policyLink(visit, "edit", policy)}">Edit<span class="unseen"> the policy</span>${of}</a>
        <a href="${policyLink(visit, "versions", policy)}">Versions${of}</a>
      </p>
    </div>
    ${policyXml(policy.document, `The XML of ${label}`)}
  </div>`;
}

class Tree {
  constructor(
    private readonly visit: Visit,
    private readonly nodes: ReadonlyMap<string, Attached[]>,
    private readonly tellsDenial: boolean,
  ) {}

  of(services: readonly Service[]): Html {
    const { manager, vo } = this.visit.membership;
    // No call in an operative VO passes a provider's node of that VO.
    const branches = isOperative(this.visit.membership)
      ? services.map((service) => this.service(service))
      : this.byProvider(services);
    return html`<ul class="tree">
      ${manager ? this.node("VO", vo, ROOT, branches) : branches}
    </ul>`;
  }

  private byProvider(services: readonly Service[]): Html[] {
    const own = this.visit.membership.providers;
    const under = (provider: string | undefined): Html[] =>
      services.filter((each) => each.provider === provider).map((service) => this.service(service));
    const named = [...this.nodes.keys()].flatMap((at) => /^provider:([^/]+)$/.exec(at)?.[1] ?? []);
    const chosen = shownProvider(this.visit);
    const providers = [...new Set([...services.flatMap(({ provider }) => provider ?? []), ...own, ...named])]
      .filter((provider) => !chosen || provider === chosen)
      .sort();
    return [
      ...(this.nodes.has(NETWORK_NODE) && !chosen ? [this.node("Network", "Logins", NETWORK_NODE, [])] : []),
      ...under(undefined),
      ...providers.map((name) => this.node("Provider", name, providerSubject(name), under(name))),
    ];
  }

  private service({ name, operations = [] }: Service): Html {
    const { visit, nodes } = this;
    const below = operationNodes(nodes, name).map((at) => this.node("Operation", parseNode(at).operation, at, []));
    const others = operations
      .filter((operation) => !nodes.has(`${name}/${operation}`))
      .map(
        (operation) => html`<a href="${policyLink(visit, "edit", { at: `${name}/${operation}` })}">${operation}</a> `,
      );
    if (others.length > 0)
      below.push(html`<li><p class="links">${muted("Add a policy for an operation:")} ${others}</p></li>`);
    const title = html`<a href="${visit.link(`services/${name}`)}">${name}</a>`;
    return this.node("Service", title, name, below, this.tellsDenial && coverageBadge(nodes, name));
  }

  private node(kind: string, title: Content, at: string, children: Html[], flag?: Content): Html {
    const policies = this.nodes.get(at) ?? [];
    const add = html`<a class="add" href="${policyLink(this.visit, "edit", { at })}"
      >Add a policy<span class="unseen"> at ${at}</span></a
    >`;
    return html`<li>
      <p class="node">
        <span class="kind">${kind}</span> <strong>${title}</strong> ${flag} ${policies.length === 0 && add}
      </p>
      ${policies.map((policy) => policyCard(this.visit, policy))}
      ${
        children.length > 0 &&
        html`<ul>
          ${children}
        </ul>`
      }
    </li>`;
  }
}

function elsewhere(visit: Visit): Html {
  const { manager, providers } = visit.membership;
  const store = storeOf(manager ? null : (providers[0] ?? null));
  return html`<form method="get" action="${visit.link("policies/edit")}" class="filters">
      <div class="field">
        <label for="other-at">Node</label><input id="other-at" name="at" required aria-describedby="other-hint" />
      </div>
      <div class="field">
        <label for="other-name">Policy's name</label><input id="other-name" name="name" value="main" />
      </div>
      <button class="plain">Open the editor</button>
    </form>
    <p class="hint" id="other-hint">
      A node is <code>/</code>, <code>/network</code>, <code>provider:NAME</code>, <code>SERVICE</code> or
      <code>SERVICE/OPERATION</code>, and may have several policies. Those at <code>${store}</code> apply only where
      another policy refers to them.
    </p>`;
}

export const POLICY_TREE: Page = {
  path: `${VO_PAGES}/policies`,
  async show(visit) {
    const { nodes, isWhole, tellsDenial } = await policiesByNode(visit);
    const { items, next, isFiltered } = await shownServices(visit, 20);
    const stored = [...nodes].flatMap(([at, policies]) => (isStore(parseNode(at)) ? policies : []));
    const others = isOperative(visit.membership)
      ? " The base VO's policies apply as well."
      : !visit.membership.manager && " The VO's own policies apply as well.";
    const wantsFilters = isFiltered || next || visit.query("after") || visit.membership.providers.length > 1;
    return {
      title: "Policies",
      lead: ["A call must meet every policy on the way from the VO down to its operation.", others],
      body: [
        !isWhole && notice("warn", "There are too many policies to show them all. Open one by its node, below."),
        html`<div class="card">
          ${wantsFilters && filters(visit, (f) => serviceFilters(visit, f))}
          ${new Tree(visit, nodes, tellsDenial).of(items)}
          ${items.length === 0 && empty(isFiltered ? "No service matches." : "There are no services yet.", html`They are added under <a href="${visit.link("services")}">Services</a>.`)}
          ${pager(visit, next)}
        </div>`,
        stored.length > 0 &&
          section(
            "Stored policies",
            stored.map((policy) => policyCard(visit, policy)),
          ),
        section("Another policy", elsewhere(visit)),
      ],
    };
  },
};
