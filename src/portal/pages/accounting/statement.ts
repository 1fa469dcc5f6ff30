import type { Grouping, Statement, StatementLine } from "../../../contracts/accounting.js";
import { MAX_PAGE_SIZE } from "../../../contracts/operation.js";
import { GuildhallError } from "../../../errors.js";
import { statementCsv } from "../../../roster/statement-csv.js";
import { money } from "../../amounts.js";
import { filtered, filters } from "../../forms.js";
import { type Content, html, type Query } from "../../html.js";
import { type Page, VO_PAGES } from "../../page.js";
import { counted, empty, pager, section, table } from "../../parts.js";
import { Submission } from "../../submission.js";
import type { Visit } from "../../visit.js";
import { twoLines } from "../manager/common.js";
import { accountingTabs, narrowedNote, selectionFields, selectionIn, selectionQuery } from "./selection.js";
import { statementChart } from "./statement-chart.js";

const PAGE_SIZE = 100;
const MAX_CSV_LINES = 100_000;
const GROUPED_BY: Record<Grouping, string> = {
  member: "Member",
  institution: "Home institution",
  provider: "Provider",
  customer: "Customer",
  service: "Service",
  reservation: "Reservation",
  day: "Day",
};

const groupingOf = (visit: Visit): Grouping => (visit.query("by") ?? "member") as Grouping;
const nameOf = (by: Grouping, { name }: StatementLine): string =>
  name || (by === "provider" ? "the VO itself" : "none");

/** Undefined where the records cannot be filtered to just this line. */
function recordsBehind(by: Grouping, { name, issuer }: StatementLine): Query | undefined {
  if (!name) return undefined;
  if (by === "day") return { since: name, until: name };
  return by === "member" ? { member: name, institution: issuer } : { [by]: name };
}

function linesTable(visit: Visit, by: Grouping, { items, totals, next }: Statement): Content {
  type Row = Statement["totals"][number] & { label: Content };
  const label = (line: StatementLine): Content => {
    const behind = recordsBehind(by, line);
    const path = behind && visit.link("statements/usage", { ...selectionQuery(visit), ...behind });
    return twoLines(path ? html`<a href="${path}">${line.name}</a>` : nameOf(by, line), line.issuer);
  };
  const pages = (next ?? visit.query("after")) && ", on all pages";
  const total = (currency: string): Content => html`<strong class="total">Total in ${currency}${pages}</strong>`;
  const rows: Row[] = [
    ...items.map((line) => ({ ...line, label: label(line) })),
    ...totals.map((sums) => ({ ...sums, label: total(sums.currency) })),
  ];
  const columns: Record<string, (row: Row) => Content> = {
    [GROUPED_BY[by]]: (row) => row.label,
    Calls: ({ callCharge, currency, calls }) => twoLines(money(callCharge, currency), counted(calls, "call")),
    Data: ({ byteCharge, currency, bytes }) => twoLines(money(byteCharge, currency), counted(bytes, "byte")),
    Time: ({ timeCharge, currency, minutes }) => twoLines(money(timeCharge, currency), counted(minutes, "minute")),
    Credits: ({ credits, currency }) => money(credits, currency),
    Total: (row) => html`<strong>${money(row.total, row.currency)}</strong>`,
  };
  return html`<div class="amounts">${table(rows, columns, undefined)}</div>`;
}

function statementOf(visit: Visit, by: Grouping, statement: Statement): Content {
  const { items, totals, next } = statement;
  if (totals.length === 0)
    return html`<div class="card">
      ${empty("Nothing was charged in this period.", "Calls and reserved time appear here once an offer has been bought.")}
    </div>`;
  const isPart = !!(next ?? visit.query("after"));
  const bars = items.map((line) => ({ ...line, name: nameOf(by, line) }));
  return [
    section(
      `By ${GROUPED_BY[by].toLowerCase()}`,
      linesTable(visit, by, statement),
      pager(visit, next),
      html`<p class="buttons closing">
        <a class="button" href="${visit.link("statements/csv", { ...selectionQuery(visit), by })}">Download as CSV</a>
        <a href="${visit.link("statements/usage", selectionQuery(visit))}">All its usage records</a>
      </p>`,
    ),
    totals.map(({ currency }) => statementChart(currency, bars, { isPart, keepsOrder: by === "day" })),
  ];
}

export const STATEMENT: Page = {
  path: `${VO_PAGES}/statements`,
  async show(visit) {
    const by = groupingOf(visit);
    const statement = await filtered(visit, (query) =>
      visit.invoke("GetStatement", { ...selectionIn(visit, query), by, limit: PAGE_SIZE, after: visit.query("after") }),
    );
    const choice = filters(
      visit,
      (f) => [f.select("by", "Add up by", Object.entries(GROUPED_BY)), selectionFields(visit, f)],
      "Show",
    );
    return {
      title: "Statements",
      lead: visit.membership.manager ? "All that was used and charged in this VO." : "What you used, owe or provided.",
      body: [
        accountingTabs(visit),
        html`<div class="card selection">${choice}${narrowedNote(visit)}</div>`,
        statement && statementOf(visit, by, statement),
      ],
    };
  },
};

export const STATEMENT_CSV: Page = {
  path: `${VO_PAGES}/statements/csv`,
  async show(visit) {
    const by = groupingOf(visit);
    const asked = {
      ...selectionIn(visit, new Submission(new URLSearchParams(visit.search))),
      by,
      limit: MAX_PAGE_SIZE,
    };
    const lines: StatementLine[] = [];
    let after: string | undefined;
    do {
      // A file that was cut short would pass for the whole.
      if (lines.length >= MAX_CSV_LINES)
        throw new GuildhallError(
          "limit-exceeded",
          `A file has at most ${counted(MAX_CSV_LINES, "line")}. Choose a shorter period.`,
        );
      const { items, next } = await visit.invoke("GetStatement", { ...asked, after });
      lines.push(...items);
      after = next;
    } while (after);
    const name = [visit.vo, "by", by, asked.since?.toISOString().slice(0, 10)].filter(Boolean).join("-");
    return {
      filename: `${name.replace(/[^\w.-]/g, "_")}.csv`,
      type: "text/csv; charset=utf-8",
      content: statementCsv(by, lines),
    };
  },
};
