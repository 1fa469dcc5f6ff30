// A forest as SVG: roots at the left, and each branch to the right of its parent.
import { type Content, type Html, html } from "../../html.js";
import { muted, type Tone } from "../../parts.js";

export interface Branch {
  readonly label: string;
  readonly notes?: readonly string[];
  /** Any but "good" draws the box, and the link to it, with a broken line. */
  readonly tone?: Tone;
  /** Asked for only while there is room, so a large graph costs no more than is drawn. */
  children(): readonly Branch[];
}

const MAX_BOXES = 150;
const BOX_WIDTH = 204;
const GAP = { x: 40, y: 12 };
const LINE_HEIGHT = 17;
const PADDING = 10;
/** In widths of an average letter. */
const ROOM = { label: 19, note: 24 };

function cut(text: string, room: number): string {
  let [kept, used] = ["", 0];
  for (const { segment } of new Intl.Segmenter().segment(text)) {
    used += /^[\u1100-\u{10ffff}]/u.test(segment)
      ? 1.9
      : /[A-Zmw@]/.test(segment)
        ? 1.3
        : /[ijlt.,: ]/.test(segment)
          ? 0.6
          : 1;
    if (used > room) return `${kept.trimEnd()}…`;
    kept += segment;
  }
  return kept;
}

function box({ label, notes = [], tone = "good" }: Branch, x: number, y: number, height: number): Html {
  const top = (height - (notes.length + 1) * LINE_HEIGHT) / 2 + 13;
  // The inner svg clips what a wide font would still push out of the box.
  return html`<g class="box ${tone}">
    <title>${[label, ...notes].join(", ")}</title>
    <rect x="${x}" y="${y}" width="${BOX_WIDTH}" height="${height}" rx="8" />
    <svg x="${x + PADDING}" y="${y}" width="${BOX_WIDTH - PADDING - 4}" height="${height}">
      <text y="${top}">${cut(label, ROOM.label)}</text>
      ${notes.map((note, index) => html`<text class="muted" y="${top + (index + 1) * LINE_HEIGHT}">${cut(note, ROOM.note)}</text>`)}
    </svg>
  </g>`;
}

/** `name` is for those who cannot see it, and says where the same is in words. A box has room for `notes` lines. */
export function treePicture(name: string, roots: readonly Branch[], notes: number): Content {
  const height = (notes + 1) * LINE_HEIGHT + 16;
  const [boxes, links]: [Html[], Html[]] = [[], []];
  let [bottom, right, isCut] = [2, 0, false];
  const draw = (branches: readonly Branch[], x: number, parentY?: number): void => {
    let from = parentY;
    for (const branch of branches) {
      if ((isCut ||= boxes.length >= MAX_BOXES)) return;
      const [y, middle] = [bottom, bottom + height / 2];
      boxes.push(box(branch, x, y, height));
      right = Math.max(right, x + BOX_WIDTH + 2);
      if (from !== undefined) {
        const trunk = from === middle ? `M${x - GAP.x} ${middle}h${GAP.x / 2}` : `M${x - GAP.x / 2} ${from}V${middle}`;
        links.push(
          html`<path class="link" d="${trunk}" /><path
              class="link ${branch.tone}"
              d="M${x - GAP.x / 2} ${middle}H${x}"
            />`,
        );
        from = middle;
      }
      draw(branch.children(), x + BOX_WIDTH + GAP.x, middle);
      bottom = Math.max(bottom, y + height + GAP.y);
    }
  };
  draw(roots, 2);
  if (boxes.length === 0) return undefined;
  return html`<div class="picture tree" tabindex="0" role="img" aria-label="${name}">
      <svg width="${right}" height="${bottom}" aria-hidden="true">${links}${boxes}</svg>
    </div>
    ${isCut && html`<p>${muted(`The picture stops after ${MAX_BOXES} boxes. The list has them all.`)}</p>`}`;
}

export function groupBy<T>(items: readonly T[], keysOf: (item: T) => readonly string[]): Map<string, T[]> {
  const groups = new Map<string, T[]>();
  for (const item of items) for (const key of keysOf(item)) if (!groups.get(key)?.push(item)) groups.set(key, [item]);
  return groups;
}
