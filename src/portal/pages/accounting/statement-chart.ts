// A statement's totals as bars. Each is labelled with its name and exact amount, and one below zero is an outline.
import Big from "big.js";
import type { StatementLine } from "../../../contracts/accounting.js";
import { digits, moneyText } from "../../amounts.js";
import { type Content, html } from "../../html.js";
import { section } from "../../parts.js";

const MAX_BARS = 15;
const ROW = 40;
/** A name and an amount share a line, also on a phone. */
const MAX_CHARACTERS = 42;
/** A small charge beside a large one must still show. */
const MIN_PERCENT = 0.5;

interface ChartOptions {
  /** There are more lines on other pages. */
  readonly isPart: boolean;
  /** Days stay in their order, and none is left out. */
  readonly keepsOrder: boolean;
}

function shortened(name: string, most: number): string {
  const characters = [...name];
  return characters.length > most ? `${characters.slice(0, most - 1).join("")}…` : name;
}

export function statementChart(
  currency: string,
  all: readonly StatementLine[],
  { isPart, keepsOrder }: ChartOptions,
): Content {
  const lines = all.filter((line) => line.currency === currency);
  if (lines.length === 0) return undefined;
  const shown = keepsOrder ? lines : lines.toSorted((a, b) => new Big(b.total).cmp(a.total)).slice(0, MAX_BARS);
  const sizeOf = ({ total }: StatementLine): number => Math.abs(Number(total));
  const largest = Math.max(...shown.map(sizeOf));
  const bars = shown.map((line, at) => {
    const { name, total } = line;
    const percent = sizeOf(line) && Math.max(MIN_PERCENT, (100 * sizeOf(line)) / largest);
    return html`<g>
      <title>${name}: ${moneyText(total, currency)}</title>
      <text y="${at * ROW + 14}">${shortened(name, Math.max(10, MAX_CHARACTERS - digits(total).length))}</text>
      <text class="amount" x="100%" y="${at * ROW + 14}" text-anchor="end">${digits(total)}</text>
      <line class="rule" x2="100%" y1="${at * ROW + 31.5}" y2="${at * ROW + 31.5}" />
      <rect
        class="${total.startsWith("-") ? "refund" : "permitted"}"
        y="${at * ROW + 20}"
        height="12"
        width="${percent.toFixed(2)}%"
      />
    </g>`;
  });
  const scope = `${shown.length < lines.length ? `The ${MAX_BARS} largest lines` : "The lines"}${isPart ? " of this page" : ""}.`;
  return section(
    `Charges in ${currency}`,
    (isPart || shown.length < lines.length) && html`<p class="muted">${scope}</p>`,
    html`<div class="picture">
      <svg
        width="100%"
        height="${shown.length * ROW}"
        role="img"
        aria-label="Charges in ${currency} as bars. The table above has the figures."
      >
        ${bars}
      </svg>
    </div>`,
  );
}
