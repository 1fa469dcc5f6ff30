import type { Page as ListPage } from "../../../contracts/operation.js";
import type { AllowedEndpoint, Service, Status } from "../../../contracts/types.js";
import { type Fields, filters } from "../../forms.js";
import { type Content, html } from "../../html.js";
import { isOperative } from "../../navigation.js";
import { type Page, VO_PAGES } from "../../page.js";
import { empty, muted, pager, section, statusBadge, table, tags } from "../../parts.js";
import type { Visit } from "../../visit.js";
import { coverageBadge, policiesByNode } from "./policy-parts.js";

export function kindOf({ guarded, entityId, application }: Service): string {
  if (guarded) return "Guarded application";
  if (!entityId) return "SOAP service";
  return application ? "SAML application" : "SAML requester";
}

/** A manager sees every provider's services. Someone who acts for providers sees one provider's at a time. */
export function shownProvider(visit: Visit): string | undefined {
  const [{ manager, providers }, asked] = [visit.membership, visit.query("provider")];
  return manager ? asked : (providers.find((each) => each === asked) ?? providers[0]);
}

export async function shownServices(visit: Visit, limit: number): Promise<ListPage<Service> & { isFiltered: boolean }> {
  const [search, asked, status] = ["search", "provider", "status"].map((name) => visit.query(name));
  const provider = shownProvider(visit);
  const filter = { search, provider, status: status as Status | undefined, limit, after: visit.query("after") };
  return {
    ...(await visit.invoke("ListServices", { vo: visit.vo, ...filter })),
    isFiltered: !!(search ?? asked ?? status),
  };
}

export function serviceFilters(visit: Visit, f: Fields): Content {
  const { manager, providers } = visit.membership;
  return [
    f.text("search", "Name or description", { type: "search" }),
    manager ? f.text("provider", "Provider") : providers.length > 1 && f.select("provider", "Provider", providers),
  ];
}

export const ENDPOINT_COLUMNS: Readonly<Record<string, (endpoint: AllowedEndpoint) => Content>> = {
  "At or under": ({ url }) => url,
  For: ({ provider }) => provider ?? muted("the VO itself"),
  "Private networks": ({ networks }) => tags(networks),
};

export async function allowList(visit: Visit): Promise<Content> {
  const after = visit.query("endpointsAfter");
  const { items, next } = await visit.invoke("ListAllowedEndpoints", { vo: visit.vo, limit: 50, after });
  return section(
    "Allowed endpoints",
    table(
      items,
      ENDPOINT_COLUMNS,
      empty("No endpoint is allowed yet.", "Ask the operator to allow the address where your service listens."),
    ),
    pager(visit, next, "endpointsAfter"),
  );
}

export const SERVICES: Page = {
  path: `${VO_PAGES}/services`,
  async show(visit) {
    const { nodes, tellsDenial } = await policiesByNode(visit);
    const { items, next, isFiltered } = await shownServices(visit, 50);
    const isBase = !isOperative(visit.membership);
    const advice = isBase
      ? "Register one, and then give it a policy."
      : "They are chosen in the base VO, under Operative VOs.";
    const rows = table(
      items,
      {
        Service: ({ name, description }) => [
          html`<a href="${visit.link(`services/${name}`)}">${name}</a>`,
          description && html`<br />${muted(description)}`,
        ],
        ...(isBase && { Kind: kindOf }),
        Provider: ({ provider }) => provider ?? muted("the VO itself"),
        Status: ({ name, status }) =>
          html`<span class="tags">${statusBadge(status)}${tellsDenial && coverageBadge(nodes, name)}</span>`,
      },
      isFiltered ? empty("No service matches.") : empty("There are no services yet.", advice),
    );
    const search = filters(visit, (f) => [
      serviceFilters(visit, f),
      f.select("status", "Status", [
        ["", "All"],
        ["active", "Active"],
        ["suspended", "Suspended"],
        ["expired", "Expired"],
      ]),
    ]);
    const bans = visit.membership.providers.map(
      (provider) => html`<a class="button" href="${visit.link(`services/bans/${provider}`)}">Bans by ${provider}</a>`,
    );
    return {
      title: "Services",
      lead: visit.membership.manager ? "What this VO offers to its members." : "What you offer to this VO's members.",
      body: [
        isBase &&
          html`<p class="buttons toolbar">
            <a class="button primary" href="${visit.link("services/register/soap")}">Register a SOAP service</a>
            <a class="button" href="${visit.link("services/register/application")}">Register a web application</a>
            ${bans}
          </p>`,
        html`<div class="card">
          ${(isFiltered || items.length > 0 || visit.membership.providers.length > 1) && search}${rows}${pager(visit, next)}
        </div>`,
        isBase && (await allowList(visit)),
      ],
    };
  },
};
