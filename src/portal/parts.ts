// The pieces that pages are made of.
import { type Content, type Html, html } from "./html.js";
import type { Visit } from "./visit.js";

export type Tone = "good" | "warn" | "bad" | "plain";

export function section(title: string, ...content: Content[]): Html {
  return html`<section>
    <h2>${title}</h2>
    ${content}
  </section>`;
}

export function badge(text: string, tone: Tone = "plain"): Html {
  return html`<span class="badge ${tone}">${text}</span>`;
}

export function statusBadge(status: string): Html {
  const tones: Record<string, Tone> = { active: "good", approved: "good", pending: "warn", expired: "warn" };
  return badge(status, tones[status] ?? "bad");
}

export function outcomeBadge(outcome: "permit" | "deny"): Html {
  return outcome === "permit" ? badge("permitted", "good") : badge("denied", "bad");
}

export function tags(names: readonly string[] | undefined): Content {
  return names?.length ? html`<span class="tags">${names.map((name) => badge(name))}</span>` : muted("none");
}

export function muted(text: Content): Html {
  return html`<span class="muted">${text}</span>`;
}

export function notice(tone: Tone, ...content: Content[]): Html {
  return html`<div class="notice ${tone}">${content}</div>`;
}

/** Says what would be here, and how to get it. */
export function empty(what: string, advice?: Content): Html {
  return html`<div class="empty">
    <p><strong>${what}</strong></p>
    ${advice && html`<p>${advice}</p>`}
  </div>`;
}

/** In UTC, as everywhere in Guildhall. */
export function when(time: Date | null | undefined, precision: "day" | "minute" | "second" = "minute"): Content {
  if (!time) return undefined;
  const text = time.toISOString();
  const shown = text.slice(0, { day: 10, minute: 16, second: 19 }[precision]).replace("T", " ");
  return html`<time datetime="${text}">${shown}${precision !== "day" && " UTC"}</time>`;
}

export function counted(count: number, noun: string): string {
  return `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;
}

/** On a phone each row becomes a card. A column whose name is in brackets has no visible heading. */
export function table<Row>(
  rows: readonly Row[],
  columns: Readonly<Record<string, (row: Row) => Content>>,
  ifEmpty: Content,
): Content {
  if (rows.length === 0) return ifEmpty;
  const all = Object.entries(columns).map(([name, cell]) => ({ hidden: /^\((.*)\)$/.exec(name)?.[1], name, cell }));
  const head = all.map(
    ({ name, hidden }) => html`<th scope="col">${hidden ? html`<span class="unseen">${hidden}</span>` : name}</th>`,
  );
  const cells = (row: Row): Html[] =>
    all.map(
      ({ name, hidden, cell }) =>
        html`<td ${hidden ? html`class="tight"` : html`data-label="${name}"`}><div>${cell(row)}</div></td>`,
    );
  return html`<table>
    <thead>
      <tr>
        ${head}
      </tr>
    </thead>
    <tbody>
      ${rows.map(
        (row) =>
          html`<tr>
            ${cells(row)}
          </tr>`,
      )}
    </tbody>
  </table>`;
}

/** Those without a value are left out. */
export function properties(all: Readonly<Record<string, Content>>): Html {
  const given = Object.entries(all).filter(([, value]) => value || value === 0);
  return html`<dl>
    ${given.map(
      ([name, value]) =>
        html`<div>
          <dt>${name}</dt>
          <dd>${value}</dd>
        </div>`,
    )}
  </dl>`;
}

/** Links to the first and the next page, by the query's `cursor`, which a second list on a page must name. */
export function pager(visit: Visit, next: string | undefined, cursor = "after"): Content {
  const first = visit.query(cursor) && html`<a href="${visit.varied({ [cursor]: undefined })}">First page</a>`;
  const more = next && html`<a href="${visit.varied({ [cursor]: next })}" rel="next">Next page</a>`;
  return (first || more) && html`<nav class="pager" aria-label="Pages">${first}${more}</nav>`;
}

export function code(text: string, { copy = false, label = "Code" } = {}): Html {
  return html`<div class="snippet">
    ${copy && html`<button type="button" class="plain" data-copy hidden>Copy<span class="unseen"> ${label}</span></button>`}
    <pre tabindex="0" role="group" aria-label="${label}"><code>${text}</code></pre>
  </div>`;
}
