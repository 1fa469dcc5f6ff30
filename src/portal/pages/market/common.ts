// What the market's pages share. Who is on which side only chooses the forms to show: the operations decide.
import type { Reservation, Sla } from "../../../contracts/market.js";
import type { Identity } from "../../../contracts/types.js";
import { sameIdentity } from "../../../registry/links.js";
import { type Content, type Html, html } from "../../html.js";
import { muted, when } from "../../parts.js";
import type { Visit } from "../../visit.js";
import { tabs, twoLines } from "../manager/common.js";

export type Parties = Pick<Sla, "service" | "provider" | "customer">;

export const offerPath = (visit: Visit, service: string): string => visit.link(`market/offers/${service}`);
export const advertisePath = (visit: Visit, service: string): string => `${offerPath(visit, service)}/advertise`;
export const negotiationPath = (visit: Visit, id: string): string => visit.link(`market/negotiations/${id}`);
export const slaPath = (visit: Visit, id: string): string => visit.link(`market/slas/${id}`);
export const reservationPath = (visit: Visit, id: string): string => visit.link(`reservations/${id}`);

/** What the page's path names. */
export const byId = (visit: Visit): { vo: string; id: string } => ({ vo: visit.vo, id: visit.params.id ?? "" });
export const byService = (visit: Visit): { vo: string; service: string } => ({
  vo: visit.vo,
  service: visit.params.service ?? "",
});

export function marketTabs(visit: Visit): Html {
  return tabs(visit, {
    Search: "market",
    "All offers": "market/offers",
    Negotiations: "market/negotiations",
    SLAs: "market/slas",
  });
}

export function reservationTabs(visit: Visit): Html {
  return tabs(visit, { Reservations: "reservations", Violations: "reservations/violations" });
}

export function isOwn({ caller, membership }: Visit, person: Identity): boolean {
  return [caller?.identity, membership.member, ...membership.linked].some((own) => own && sameIdentity(own, person));
}

export const isUser = (visit: Visit, { users = [] }: Reservation): boolean =>
  users.some((user) => isOwn(visit, { issuer: "", ...user }));

export const actsForCustomer = (visit: Visit, { customer }: Parties): boolean =>
  visit.membership.manager || isOwn(visit, customer);

export function actsForProvider({ caller, membership }: Visit, { provider }: { provider?: string }): boolean {
  return provider === undefined ? membership.manager : !!caller?.operator || membership.providers.includes(provider);
}

export const providerName = (provider: string | undefined): string => provider || "the VO itself";

export function serviceCell(path: string, { service, provider }: Omit<Parties, "customer">): Html {
  return twoLines(html`<a href="${path}">${service}</a>`, `by ${providerName(provider)}`);
}

export function partiesOf({ provider, customer }: Parties): Record<string, Content> {
  return { Provider: providerName(provider), Customer: twoLines(customer.id, customer.issuer) };
}

export function period({ starts, ends }: { starts: Date; ends: Date }, precision?: "second"): Html {
  return html`${when(starts, precision)}<br />${muted("to")} ${when(ends, precision)}`;
}

export const onLines = (lines: readonly Content[]): Html[] => lines.map((line) => html`<div>${line}</div>`);

/** Short fields, side by side where there is room. */
export const fieldRow = (...fields: Content[]): Html => html`<div class="field-row">${fields}</div>`;

export function fieldGroup(legend: string, ...fields: Content[]): Html {
  return html`<fieldset class="part">
    <legend>${legend}</legend>
    ${fields}
  </fieldset>`;
}
