import { printable } from "../xml/write.js";

/** Text that is HTML already. Everything else that `html` is given gets escaped. */
export class Html {
  constructor(readonly text: string) {}
}

export type Content = Html | string | number | false | null | undefined | readonly Content[];

const ESCAPES: Record<string, string> = { "&": "&amp;", "<": "&lt;", ">": "&gt;", '"': "&quot;", "'": "&#39;" };

function render(content: Content): string {
  if (content === undefined || content === null || content === false) return "";
  if (content instanceof Html) return content.text;
  if (typeof content === "object") return content.map(render).join("");
  return printable(String(content)).replace(/[&<>"']/g, (char) => ESCAPES[char] ?? char);
}

/** Values belong in text, or in attributes between double quotes. */
export function html(parts: TemplateStringsArray, ...values: Content[]): Html {
  return new Html(parts.reduce((text, literal, index) => text + literal + render(values[index]), ""));
}

export type Query = Readonly<Record<string, string | undefined>>;

/** A path of the portal with its query. Empty values are left out. */
export function pathOf(path: string, query: Query = {}): string {
  const search = new URLSearchParams(
    Object.entries(query).filter((pair): pair is [string, string] => Boolean(pair[1])),
  );
  return search.size > 0 ? `${path}?${search.toString()}` : path;
}
