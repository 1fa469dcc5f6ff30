import type { Reservation } from "../../../contracts/market.js";
import { money } from "../../amounts.js";
import { filtered, filters } from "../../forms.js";
import { type Html, html } from "../../html.js";
import { type Page, VO_PAGES } from "../../page.js";
import { badge, empty, pager, table } from "../../parts.js";
import { paging } from "../manager/common.js";
import { period, reservationPath, reservationTabs, serviceCell } from "./common.js";

export function reservationBadge({ status }: Reservation): Html {
  return badge(status, ({ active: "good", pending: "warn", ended: "plain" } as const)[status]);
}

export const RESERVATIONS: Page = {
  path: `${VO_PAGES}/reservations`,
  async show(visit) {
    const [service, status] = [visit.query("service"), visit.query("status") as Reservation["status"] | undefined];
    const listed = await filtered(visit, () => visit.invoke("ListReservations", { ...paging(visit), service, status }));
    const { items = [], next } = listed ?? {};
    const isFiltered = !!(service ?? status);
    const rows = table(
      items,
      {
        Service: (each) => serviceCell(reservationPath(visit, each.id), each),
        Customer: ({ customer }) => customer.id,
        Time: (each) => period(each),
        Charged: ({ charged, currency }) => money(charged, currency),
        Status: reservationBadge,
      },
      isFiltered
        ? empty("No reservation matches.")
        : empty(
            "There are no reservations yet.",
            html`Find an offer on the <a href="${visit.link("market")}">market</a>, agree terms, and buy.`,
          ),
    );
    const search = filters(visit, (f) => [
      f.text("service", "Service"),
      f.select("status", "Status", [
        ["", "All"],
        ["pending", "Pending"],
        ["active", "Active"],
        ["ended", "Ended"],
      ]),
    ]);
    return {
      title: "Reservations",
      lead: visit.membership.manager
        ? "All that were bought in this VO."
        : "Those that you bought, may use or provide.",
      body: [
        reservationTabs(visit),
        html`<div class="card">${(isFiltered || items.length > 0) && search}${rows}${pager(visit, next)}</div>`,
      ],
    };
  },
};
