import type { Breach, Violation } from "../../../contracts/market.js";
import { type Content, html } from "../../html.js";
import { type Page, VO_PAGES } from "../../page.js";
import { empty, muted, pager, section, table } from "../../parts.js";
import type { Visit } from "../../visit.js";
import { paging } from "../manager/common.js";
import { onLines, period, reservationTabs, serviceCell, slaPath } from "./common.js";

const RECENT = 10;
const MEASURED = new Map([
  ["latencyMs", ["Latency", " ms"]],
  ["availability", ["Availability", "%"]],
]);

function breachText({ metric, measured, agreed }: Breach): string {
  const [name = metric, unit = ""] = MEASURED.get(metric) ?? [];
  return `${name} was ${measured}${unit}, and ${agreed}${unit} is agreed.`;
}

function violationsTable(visit: Visit, rows: readonly Violation[]): Content {
  return table(
    rows,
    {
      SLA: (each) => serviceCell(slaPath(visit, each.sla), each),
      Window: (each) => period(each, "second"),
      Missed: ({ breaches }) => onLines(breaches.map(breachText)),
      Remedy: ({ outcome }) => outcome ?? muted("being decided"),
    },
    empty("There are no violations.", "A window in which a service misses its SLA is listed here."),
  );
}

export async function recentViolations(visit: Visit, reservation: string): Promise<Content> {
  const { items, next } = await visit.invoke("ListViolations", { vo: visit.vo, reservation, limit: RECENT });
  const all = html`<p class="after">
    <a href="${visit.link("reservations/violations", { reservation })}">All its violations</a>
  </p>`;
  return section("Violations", violationsTable(visit, items), next && all);
}

export const VIOLATIONS: Page = {
  path: `${VO_PAGES}/reservations/violations`,
  async show(visit) {
    const [service, reservation] = [visit.query("service"), visit.query("reservation")];
    const { items, next } = await visit.invoke("ListViolations", { ...paging(visit), service, reservation });
    const only = service ?? (reservation && "one reservation");
    return {
      title: "Violations",
      lead: only
        ? html`Only those of ${only}. <a href="${visit.path}">Show all</a>`
        : "Where a service missed its SLA, and what was done.",
      body: [
        reservationTabs(visit),
        html`<div class="card">${violationsTable(visit, items)}${pager(visit, next)}</div>`,
      ],
    };
  },
};
