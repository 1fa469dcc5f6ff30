// One figure over an SLA's windows. A dot is within the agreed bounds and a cross is not, so colour is never needed.
import Big from "big.js";
import type { Measurement } from "../../../contracts/market.js";
import { type Content, type Html, html } from "../../html.js";
import { counted } from "../../parts.js";

export interface Series {
  readonly name: string;
  readonly unit: string;
  readonly atLeast?: string;
  readonly atMost?: string;
  /** The scale reaches these, whatever was measured. */
  readonly floor?: number;
  readonly ceiling?: number;
  readonly valueIn: (window: Measurement) => string | undefined;
}

const TOP = 18;
const HEIGHT = 80;
const BOTTOM = TOP + HEIGHT;
const TIME = new Intl.DateTimeFormat("en-GB", {
  day: "numeric",
  month: "short",
  hour: "2-digit",
  minute: "2-digit",
  second: "2-digit",
  timeZone: "UTC",
});
const DOT = html`<circle class="permitted" r="3.5" />`;
const CROSS = html`<path class="cross" d="M-4-4 4 4M4-4-4 4" />`;

const axisText = (value: number): string =>
  value.toLocaleString("en", Math.abs(value) < 10_000 ? { maximumSignificantDigits: 5 } : { notation: "compact" });

function key(shape: Html, text: string, width = 12): Html {
  return html`<span
    ><svg width="${width}" height="12" viewBox="${-width / 2} -6 ${width} 12" aria-hidden="true">${shape}</svg
    >${text}</span
  >`;
}

/** `windows` are the oldest first. Nothing, if none has this figure. */
export function windowChart(series: Series, windows: readonly Measurement[]): Content {
  const { name, unit, atLeast, atMost, floor, ceiling } = series;
  const points = windows.flatMap((window, at) => {
    const value = series.valueIn(window);
    if (value === undefined) return [];
    const isOutside = (!!atLeast && new Big(value).lt(atLeast)) || (!!atMost && new Big(value).gt(atMost));
    return { value, isOutside, starts: window.starts, x: (100 * (at + 0.5)) / windows.length };
  });
  if (points.length === 0) return undefined;
  const bounds = [atLeast ?? [], atMost ?? []].flat();
  const all = [...points.map(({ value }) => value), ...bounds, floor ?? [], ceiling ?? []].flat().map(Number);
  const [least, most] = [Math.min(...all), Math.max(...all)];
  const [low, high] = least < most ? [least, most] : floor === undefined ? [most - 1, most] : [least, least + 1];
  const y = (value: string | number): number => Math.round(BOTTOM - (HEIGHT * (Number(value) - low)) / (high - low));
  const agreed = [atLeast && `at least ${atLeast}${unit}`, atMost && `at most ${atMost}${unit}`]
    .filter(Boolean)
    .join(", ");
  const outside = points.filter(({ isOutside }) => isOutside).length;
  const summary = `${name} in ${counted(points.length, "window")}${agreed && `, ${outside} outside what is agreed`}.`;
  return html`<div class="picture chart windows part">
    <h3>${name}${unit && ` (${unit.trim()})`}</h3>
    <p class="legend">
      ${
        agreed
          ? [
              key(html`<path class="agreed" d="M-12 0h24" />`, `agreed: ${agreed}`, 24),
              key(DOT, `${points.length - outside} within`),
              key(CROSS, `${outside} outside`),
            ]
          : html`<span class="muted">No bound is agreed.</span>`
      }
    </p>
    <svg
      class="plot"
      width="100%"
      height="${BOTTOM + 26}"
      role="img"
      aria-label="${summary} The table below has the figures."
    >
      ${[low, high].map(
        (level) =>
          html`<line class="rule" x2="100%" y1="${y(level)}" y2="${y(level)}" />
            <text class="muted" x="-6" y="${y(level) + 4}" text-anchor="end">${axisText(level)}</text>`,
      )}
      ${bounds.map((bound) => html`<line class="agreed" x2="100%" y1="${y(bound)}" y2="${y(bound)}" />`)}
      ${points.map(
        ({ value, isOutside, starts, x }) =>
          html`<svg x="${x.toFixed(2)}%" y="${y(value)}" overflow="visible">
            <title>${TIME.format(starts)}: ${value}${unit}</title>
            ${isOutside ? CROSS : DOT}
          </svg>`,
      )}
      <text class="muted" y="${BOTTOM + 21}">${TIME.format(windows[0]?.starts)}</text>
      <text class="muted" x="100%" y="${BOTTOM + 21}" text-anchor="end">${TIME.format(windows.at(-1)?.ends)} UTC</text>
    </svg>
  </div>`;
}
