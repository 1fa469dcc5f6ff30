// Calls per day. Widths are percentages and there is no viewBox, so the text keeps its size on a phone.
import type { Result } from "../../../contracts/index.js";
import { type Content, type Html, html } from "../../html.js";
import { counted, empty, table, when } from "../../parts.js";

type Days = Result<"CountCalls">["days"];

const TOP = 22;
const HEIGHT = 130;
const BOTTOM = TOP + HEIGHT;
/** One denial among thousands of calls must still show. */
const MIN_BAR = 3;
const LEFT_PERCENT = 1;
const DAY = new Intl.DateTimeFormat("en-GB", { day: "numeric", month: "short", timeZone: "UTC" });

export const figure = (count: number): string => count.toLocaleString("en");

/** A round number whose half is whole. */
function ceilingOf(most: number): number {
  const unit = 10 ** Math.floor(Math.log10(Math.max(most, 1)));
  return ((unit > 1 ? [1, 2, 3, 4, 6, 8] : [2, 4, 6, 8]).find((step) => step * unit >= most) ?? 10) * unit;
}

function bars(days: Days, ceiling: number): Html[] {
  const slot = (100 - LEFT_PERCENT) / days.length;
  const heightOf = (count: number): number => count && Math.max(MIN_BAR, Math.round((count / ceiling) * HEIGHT));
  return days.map(({ day, permitted, denied }, index) => {
    const [low, high] = [heightOf(permitted), heightOf(denied)];
    const across = html`x="${(LEFT_PERCENT + slot * (index + 0.15)).toFixed(2)}%" width="${(slot * 0.7).toFixed(2)}%"`;
    return html`<g>
      <title>${DAY.format(day)}: ${figure(permitted)} permitted, ${figure(denied)} denied</title>
      ${low > 0 && html`<rect class="permitted" ${across} y="${BOTTOM - low}" height="${low}" />`}
      ${high > 0 && html`<rect class="hatched" fill="url(#hatch)" ${across} y="${BOTTOM - low - high}" height="${high}" />`}
    </g>`;
  });
}

function dayLabels(days: Days): Content {
  const middle = Math.floor(days.length / 2);
  const places = [
    [0, 0, "start"],
    [middle, LEFT_PERCENT + ((100 - LEFT_PERCENT) * (middle + 0.5)) / days.length, "middle"],
    [days.length - 1, 100, "end"],
  ] as const;
  return places.map(
    ([index, x, anchor]) =>
      html`<text class="muted" x="${x.toFixed(2)}%" y="${BOTTOM + 18}" text-anchor="${anchor}"
        >${DAY.format(days[index]?.day)}</text
      >`,
  );
}

export function callsChart(days: Days): Content {
  const sum = (of: "permitted" | "denied"): number => days.reduce((total, day) => total + day[of], 0);
  const [permitted, denied] = [sum("permitted"), sum("denied")];
  const span = `the last ${counted(days.length, "day")}`;
  if (permitted + denied === 0) return empty(`No calls in ${span}.`, "Each call is counted here, permitted or not.");
  const ceiling = ceilingOf(Math.max(...days.map((day) => day.permitted + day.denied)));
  const levels = [0, 0.5, 1].map((share) => ({ y: BOTTOM - share * HEIGHT, count: share * ceiling }));
  const swatch = (paint: Html): Html =>
    html`<svg width="14" height="14" aria-hidden="true"><rect ${paint} width="14" height="14" /></svg>`;
  const figures = table(
    days,
    {
      "Day (UTC)": ({ day }) => when(day, "day"),
      Permitted: (day) => figure(day.permitted),
      Denied: (day) => figure(day.denied),
    },
    undefined,
  );
  return html`<div class="picture chart">
      <p class="legend">
        <span>${swatch(html`class="permitted"`)}<strong>${figure(permitted)}</strong> permitted</span>
        <span>${swatch(html`class="hatched" fill="url(#hatch)"`)}<strong>${figure(denied)}</strong> denied</span>
        <span class="muted">in ${span}</span>
      </p>
      <svg
        class="plot"
        width="100%"
        height="${BOTTOM + 24}"
        role="img"
        aria-label="Calls per day. The table below has the figures."
      >
        <pattern id="hatch" width="5" height="5" patternUnits="userSpaceOnUse" patternTransform="rotate(45)">
          <rect class="denied" width="2" height="5" />
        </pattern>
        ${levels.map(
          ({ y, count }) =>
            html`<line class="rule" x2="100%" y1="${y}" y2="${y}" />
              <text class="muted" x="-6" y="${y + 4}" text-anchor="end"
                >${count.toLocaleString("en", { notation: "compact" })}</text
              >`,
        )}
        ${bars(days, ceiling)}${dayLabels(days)}
      </svg>
    </div>
    <details class="folded">
      <summary>The figures as a table</summary>
      ${figures}
    </details>`;
}
