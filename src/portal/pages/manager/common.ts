// What the pages about people share.
import type { Identity } from "../../../contracts/types.js";
import type { Fields } from "../../forms.js";
import { type Content, type Html, html } from "../../html.js";
import { isOperative } from "../../navigation.js";
import { muted } from "../../parts.js";
import { mistake, type Submission } from "../../submission.js";
import type { Visit } from "../../visit.js";

const PAGE_SIZE = 50;
export const AT_MIDNIGHT = "At the start of that day, in UTC.";

export const isBase = (visit: Visit): boolean => !isOperative(visit.membership);

export function paging(visit: Visit): { vo: string; limit: number; after: string | undefined } {
  return { vo: visit.vo, limit: PAGE_SIZE, after: visit.query("after") };
}

/** One value a line, since names and certificate subjects may hold commas. */
export function lines(sent: Submission, name: string): string[] {
  const all = sent.text(name).split("\n");
  return [...new Set(all.map((line) => line.trim()).filter(Boolean))];
}

export function union(...lists: (readonly string[] | undefined)[]): string[] {
  return [...new Set(lists.flatMap((list) => list ?? []))];
}

export function namesOf(items: readonly { name: string }[]): string[] {
  return items.map(({ name }) => name);
}

export function memberPath(visit: Visit, { id, issuer }: Identity): string {
  return visit.link("members/member", { id, issuer });
}

export function memberLink(visit: Visit, identity: Identity): Html {
  return html`<a href="${memberPath(visit, identity)}">${identity.id}</a>`;
}

export function twoLines(first: Content, second: Content): Html {
  return html`${first}${second && html`<br />${muted(second)}`}`;
}

/** Keeps a column of ids wide enough beside one of prose. */
export function identifier(content: Content): Html {
  return html`<span class="identifier">${content}</span>`;
}

/** A button's or a link's text, with what it is about for those who cannot see the row. */
export function about(label: string, subject: string): Html {
  return html`${label}<span class="unseen"> ${subject}</span>`;
}

export function issuerField(f: Fields, label = "Issuer"): Html {
  return f.text("issuer", label, { hint: "Only if the id does not tell." });
}

/** Links to sibling pages of the VO, by their labels. */
export function tabs(visit: Visit, pages: Readonly<Record<string, string | false>>): Html {
  const links = Object.entries(pages).map(([label, page]) => {
    const path = page && visit.link(page);
    return path && html`<a href="${path}" ${path === visit.path && html`aria-current="page"`}>${label}</a>`;
  });
  return html`<nav class="tabs" aria-label="Sections">${links}</nav>`;
}

export function requiredTime(sent: Submission, name: string): Date {
  const time = sent.time(name);
  if (!time) throw mistake(name, "Give a date.");
  return time;
}
