import type { Service } from "../../contracts/types.js";
import { type Content, html } from "../html.js";
import { badge, empty, muted, pager, section, table } from "../parts.js";
import type { ItemOf, Visit } from "../visit.js";

const PAGE_SIZE = 50;

export interface Usable {
  readonly service: Service;
  readonly nodes: readonly ItemOf<"WhatCan">[];
}

/** Only the services that the member may use. Both lists come in one order, so one cursor serves them. */
export async function usableServices(visit: Visit): Promise<{ usable: Usable[]; next: string | undefined }> {
  const input = { vo: visit.vo, limit: PAGE_SIZE, after: visit.query("after") };
  const { items: nodes, next } = await visit.invoke("WhatCan", input);
  const { items: services } = await visit.invoke("ListServices", input);
  const all = services.map((service) => ({
    service,
    nodes: nodes.filter(({ at }) => at.split("/")[0] === service.name),
  }));
  return { usable: all.filter((each) => each.nodes.length > 0), next };
}

function operations({ nodes }: Usable): Content {
  const names = nodes.map(({ at, answer }) =>
    badge(at.split("/")[1] ?? (nodes.length > 1 ? "others" : "all"), answer === "yes" ? "good" : "warn"),
  );
  const conditions = new Set(nodes.flatMap(({ answer, reason }) => (answer === "depends" ? reason : [])));
  return html`<span class="tags">${names}</span>${[...conditions].map((reason) => html`<br />${muted(reason)}`)}`;
}

export async function ownServices(visit: Visit): Promise<Content> {
  const { usable, next } = await usableServices(visit);
  const columns = {
    Service: ({ service }: Usable) =>
      html`<strong>${service.name}</strong>${service.description && html`<br />${muted(service.description)}`}`,
    Operations: operations,
    "(Use)": ({ service: { name, application } }: Usable) =>
      application
        ? html`<a href="${application}">Open<span class="unseen"> ${name}</span></a>`
        : html`<a href="${visit.link("token", { service: name })}">Call<span class="unseen"> ${name}</span></a>`,
  };
  const none = !next && empty("No service is open to you yet.", "A manager can give you a role that opens some.");
  return section("Services that you may use", table(usable, columns, none), pager(visit, next));
}
