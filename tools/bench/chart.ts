import { xml } from "../../src/xml/write.js";
import { figure } from "./report.js";

export interface BarGroup {
  readonly title: string;
  readonly bars: readonly { readonly label: string; readonly value: number; readonly ours: boolean }[];
}

const [WIDTH, LEFT, RIGHT, ROW] = [720, 170, 70, 22];

export function barChart(title: string, groups: readonly BarGroup[]): string {
  const most = Math.max(...groups.flatMap(({ bars }) => bars.map(({ value }) => value)));
  let y = 34;
  const drawn = groups.map((group) => {
    const heading = xml`<text x="16" y="${(y += ROW + 8)}" font-weight="600">${group.title}</text>`;
    const bars = group.bars.map(({ label, value, ours }) => {
      const width = Math.max(1, Math.round((value / most) * (WIDTH - LEFT - RIGHT)));
      return xml`<text x="${LEFT - 8}" y="${(y += ROW)}" text-anchor="end">${label}</text>
        <rect x="${LEFT}" y="${y - 13}" width="${width}" height="17" fill="${ours ? "#1f6f5c" : "#a9b1b7"}"/>
        <text x="${LEFT + width + 6}" y="${y}">${figure(value)}</text>`;
    });
    return [heading, bars];
  });
  return xml`<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 ${WIDTH} ${y + ROW}" width="${WIDTH}" role="img"
    font-family="sans-serif" font-size="13" fill="#1c2226">
    <title>${title}</title><rect width="100%" height="100%" fill="#fff"/>
    <text x="16" y="28" font-size="16" font-weight="600">${title}</text>${drawn}
  </svg>`.text;
}
