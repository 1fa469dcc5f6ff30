// Which usage records a page is about. A statement, its file and its records read the same query, so they agree.
import type { Input } from "../../../contracts/index.js";
import { DAY_MS } from "../../../registry/standing.js";
import type { Fields } from "../../forms.js";
import { type Content, type Html, html, type Query } from "../../html.js";
import { badge } from "../../parts.js";
import type { Submission } from "../../submission.js";
import type { Visit } from "../../visit.js";
import { tabs } from "../manager/common.js";

const NARROWED_BY = ["member", "institution", "customer", "provider", "service", "reservation"] as const;

export function accountingTabs(visit: Visit): Html {
  return tabs(visit, { Statement: "statements", "Usage records": "statements/usage", Budgets: "statements/budgets" });
}

function narrowing(visit: Visit): Query {
  return Object.fromEntries(NARROWED_BY.map((name) => [name, visit.query(name)]));
}

/** Without a first day it is that of the last day's month, but a reservation is shown from its beginning. */
function firstDay(visit: Visit): string | undefined {
  const last = /^\d{4}-(0[1-9]|1[0-2])/.exec(visit.query("until") ?? "")?.[0] ?? new Date().toISOString().slice(0, 7);
  return visit.query("since") ?? (visit.query("reservation") ? undefined : `${last}-01`);
}

/** For links that keep it. */
export function selectionQuery(visit: Visit): Query {
  return { since: firstDay(visit), until: visit.query("until"), ...narrowing(visit) };
}

export function selectionIn(visit: Visit, query: Submission): Omit<Input<"ListUsage">, "kind"> {
  query.fields.set("since", firstDay(visit) ?? "");
  const last = query.time("until");
  // People name the last day that they want, and the operations the first moment that they do not.
  return {
    vo: visit.vo,
    since: query.time("since"),
    until: last && new Date(last.getTime() + DAY_MS),
    ...narrowing(visit),
  };
}

export function selectionFields(visit: Visit, f: Fields): Content {
  const first = new Date(firstDay(visit) ?? NaN);
  return [
    f.date("since", "First day (UTC)", { value: Number.isNaN(first.getTime()) ? undefined : first }),
    f.date("until", "Last day (UTC)"),
    NARROWED_BY.map((name) => f.hidden(name, visit.query(name))),
  ];
}

export function narrowedNote(visit: Visit): Content {
  const given = Object.entries(narrowing(visit)).filter(([, value]) => value);
  const whole = visit.varied(Object.fromEntries([...NARROWED_BY, "after"].map((name) => [name, undefined])));
  return (
    given.length > 0 &&
    html`<p>
      Only <span class="tags">${given.map(([name, value]) => badge(`${name} ${value}`))}</span>
      <a href="${whole}">Show all</a>
    </p>`
  );
}
