import type { Sla } from "../../../contracts/market.js";
import { type Html, html } from "../../html.js";
import { type Page, VO_PAGES } from "../../page.js";
import { badge, empty, pager, table } from "../../parts.js";
import { paging } from "../manager/common.js";
import { marketTabs, onLines, period, serviceCell, slaPath } from "./common.js";
import { priceLines } from "./words.js";

export const hasLapsed = ({ terms }: Sla): boolean => terms.ends.getTime() <= Date.now();

export function boughtBadge(sla: Sla): Html {
  if (sla.reservation) return badge("bought", "good");
  return hasLapsed(sla) ? badge("lapsed") : badge("not bought yet", "warn");
}

export const SLAS: Page = {
  path: `${VO_PAGES}/market/slas`,
  async show(visit) {
    const { items, next } = await visit.invoke("ListSlas", paging(visit));
    const rows = table(
      items,
      {
        Service: (sla) => serviceCell(slaPath(visit, sla.id), sla),
        Customer: ({ customer }) => customer.id,
        Time: ({ terms }) => period(terms),
        Price: ({ terms }) => onLines(priceLines(terms.tariff)),
        Status: boughtBadge,
      },
      empty("Nothing is agreed yet.", "An SLA is made when one side accepts the other's terms."),
    );
    return {
      title: "SLAs",
      lead: "Service level agreements, which both sides can read and neither can change.",
      body: [marketTabs(visit), html`<div class="card">${rows}${pager(visit, next)}</div>`],
    };
  },
};
