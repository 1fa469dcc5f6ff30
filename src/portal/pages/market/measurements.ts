// What was measured in an SLA's windows, against what was agreed.
import type { Measurement, Sla } from "../../../contracts/market.js";
import { type Content, html } from "../../html.js";
import { counted, empty, pager, section, table, when } from "../../parts.js";
import type { Visit } from "../../visit.js";
import { figure } from "../provider/chart.js";
import { onLines } from "./common.js";
import { type Series, windowChart } from "./window-chart.js";
import { duration } from "./words.js";

/** As many marks as a phone has room for. */
const WINDOWS = 30;

function seriesOf({ terms }: Sla): Series[] {
  return [
    {
      name: "Latency of 95% of calls",
      unit: " ms",
      atMost: terms.latencyMs?.toString(),
      floor: 0,
      valueIn: (window) => window.latencyMs?.toString(),
    },
    {
      name: "Availability",
      unit: "%",
      atLeast: terms.availability,
      ceiling: 100,
      valueIn: (window) => window.availability,
    },
    ...(terms.guarantees ?? []).map(({ metric, atLeast, atMost }) => ({
      name: metric,
      unit: "",
      atLeast,
      atMost,
      valueIn: ({ figures }: Measurement) => figures.find((each) => each.metric === metric)?.value,
    })),
  ];
}

function windowsTable(windows: readonly Measurement[]): Content {
  return table(
    windows,
    {
      Window: ({ starts }) => when(starts, "second"),
      Calls: ({ calls }) => figure(calls),
      Faults: ({ faults }) => figure(faults),
      Bytes: ({ bytes }) => figure(bytes),
      Latency: ({ latencyMs }) => latencyMs !== undefined && `${figure(latencyMs)} ms`,
      Answered: ({ availability }) => availability && `${availability}%`,
      Reported: ({ figures }) => onLines(figures.map(({ metric, value }) => `${metric} ${value}`)),
    },
    undefined,
  );
}

export async function measurementsOf(visit: Visit, sla: Sla, more?: Content): Promise<Content> {
  const asked = { vo: visit.vo, sla: sla.id, limit: WINDOWS, after: visit.query("windowsAfter") };
  const { items, next } = await visit.invoke("ListMeasurements", asked);
  const length = duration(sla.terms.windowSeconds);
  const shown =
    items.length === 0
      ? empty(
          "Nothing is measured yet.",
          `A window of ${length} appears here once it has closed, if it had calls or figures.`,
        )
      : html`<p class="muted">
            Each mark is a window of ${length}. Latency and availability are judged only in those with at least
            ${counted(sla.terms.minimumCalls, "call")}.
          </p>
          ${seriesOf(sla).map((series) => windowChart(series, items.toReversed()))}
          <details class="folded">
            <summary>The windows as a table</summary>
            ${windowsTable(items)}
          </details>`;
  return section("Measured against agreed", shown, pager(visit, next, "windowsAfter"), more);
}
