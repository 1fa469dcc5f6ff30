import type { Reservation } from "../../contracts/market.js";
import type { Service } from "../../contracts/types.js";
import { type Content, html } from "../html.js";
import { isOperative } from "../navigation.js";
import { badge, empty, muted, pager, section, table } from "../parts.js";
import type { ItemOf, Visit } from "../visit.js";
import { isUser, offerPath, reservationPath } from "./market/common.js";

const PAGE_SIZE = 50;

export interface Usable {
  readonly service: Service;
  readonly nodes: readonly ItemOf<"WhatCan">[];
  /** It is called through a reservation, and not here. */
  readonly isOffered: boolean;
}

/** Only the services that the member may use. Both lists come in one order, so one cursor serves them. */
export async function usableServices(visit: Visit): Promise<{ usable: Usable[]; next: string | undefined }> {
  const input = { vo: visit.vo, limit: PAGE_SIZE, after: visit.query("after") };
  const { items: nodes, next } = await visit.invoke("WhatCan", input);
  const { items: services } = await visit.invoke("ListServices", input);
  const mayBeOffered = !isOperative(visit.membership) && nodes.some(({ answer }) => answer === "depends");
  const offers = mayBeOffered ? await visit.all("ListOffers", { vo: visit.vo }) : [];
  const all = services.map((service) => ({
    service,
    isOffered: offers.some((offer) => offer.service === service.name),
    nodes: nodes.filter(({ at }) => at.split("/")[0] === service.name),
  }));
  return { usable: all.filter((each) => each.nodes.length > 0), next };
}

function operations({ nodes, isOffered }: Usable): Content {
  if (isOffered) return badge("by reservation");
  const names = nodes.map(({ at, answer }) =>
    badge(at.split("/")[1] ?? (nodes.length > 1 ? "others" : "all"), answer === "yes" ? "good" : "warn"),
  );
  const conditions = new Set(nodes.flatMap(({ answer, reason }) => (answer === "depends" ? reason : [])));
  return html`<span class="tags">${names}</span>${[...conditions].map((reason) => html`<br />${muted(reason)}`)}`;
}

function use(visit: Visit, { service, isOffered }: Usable, reservations: readonly Reservation[]): Content {
  const { name, application } = service;
  const link = (path: string, label: string): Content =>
    html`<a href="${path}">${label}<span class="unseen"> ${name}</span></a>`;
  if (application) return link(application, "Open");
  if (!isOffered) return link(visit.link("token", { service: name }), "Call");
  const own = reservations.find((each) => each.service === name && isUser(visit, each));
  return own ? link(reservationPath(visit, own.id), "Your reservation") : link(offerPath(visit, name), "See the offer");
}

async function runningReservations(visit: Visit): Promise<Reservation[]> {
  const listed = async (status: Reservation["status"]): Promise<Reservation[]> =>
    (await visit.invoke("ListReservations", { vo: visit.vo, status, limit: PAGE_SIZE })).items;
  return [...(await listed("active")), ...(await listed("pending"))];
}

export async function ownServices(visit: Visit): Promise<Content> {
  const { usable, next } = await usableServices(visit);
  const reservations = usable.some(({ isOffered }) => isOffered) ? await runningReservations(visit) : [];
  const columns = {
    Service: ({ service }: Usable) =>
      html`<strong>${service.name}</strong>${service.description && html`<br />${muted(service.description)}`}`,
    Operations: operations,
    "(Use)": (each: Usable) => use(visit, each, reservations),
  };
  const none = !next && empty("No service is open to you yet.", "A manager can give you a role that opens some.");
  return section("Services that you may use", table(usable, columns, none), pager(visit, next));
}
