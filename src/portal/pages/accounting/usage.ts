import type { CallOutcome, UsageKind, UsageRecord } from "../../../contracts/accounting.js";
import { money } from "../../amounts.js";
import { filtered, filters } from "../../forms.js";
import { type Content, html } from "../../html.js";
import { type Page, VO_PAGES } from "../../page.js";
import { counted, empty, pager, table, when } from "../../parts.js";
import { paging, twoLines } from "../manager/common.js";
import { providerName } from "../market/common.js";
import { figure } from "../provider/chart.js";
import { accountingTabs, narrowedNote, selectionFields, selectionIn } from "./selection.js";

const KINDS: Record<UsageKind | "", string> = {
  "": "All",
  call: "Calls",
  time: "Reserved time",
  credit: "Credits",
  network: "Network",
};
const OUTCOMES: Record<CallOutcome, string> = {
  answered: "answered",
  rejected: "answered with a fault",
  abandoned: "abandoned by the caller",
  failed: "failed",
  unsent: "not sent",
  unmeasured: "not measured",
};

function whatFor({ kind, operation, outcome, latencyMs, bytes, minutes }: UsageRecord): Content {
  if (kind === "credit") return "Credit for a violation";
  if (kind === "network")
    return twoLines(`Network access through ${operation}`, `${counted(minutes, "minute")}, ${counted(bytes, "byte")}`);
  if (kind === "time")
    return twoLines(minutes < 0 ? "Time refunded" : "Time reserved", counted(Math.abs(minutes), "minute"));
  const facts = [
    outcome && OUTCOMES[outcome],
    latencyMs !== undefined && `${figure(latencyMs)} ms`,
    counted(bytes, "byte"),
  ];
  return twoLines(operation ? `Call of ${operation}` : "Call", facts.filter(Boolean).join(", "));
}

export const USAGE: Page = {
  path: `${VO_PAGES}/statements/usage`,
  async show(visit) {
    const kind = visit.query("kind") as UsageKind | undefined;
    const records = await filtered(visit, (query) =>
      visit.invoke("ListUsage", { ...paging(visit), ...selectionIn(visit, query), kind }),
    );
    const rows = table(
      records?.items ?? [],
      {
        Time: ({ time }) => when(time, "second"),
        Member: ({ member, customer }) => twoLines(member.id, member.id !== customer.id && `paid by ${customer.id}`),
        Service: ({ service, provider }) => twoLines(service, `by ${providerName(provider)}`),
        For: whatFor,
        Charge: ({ charge, currency }) => money(charge, currency),
      },
      empty(
        "There are no such records in this period.",
        "Each call under a reservation leaves one, and so do reserved time and credits.",
      ),
    );
    const choice = filters(
      visit,
      (f) => [f.select("kind", "Kind", Object.entries(KINDS)), selectionFields(visit, f)],
      "Show",
    );
    return {
      title: "Usage records",
      lead: "What the statements add up, the newest first.",
      body: [
        accountingTabs(visit),
        html`<div class="card selection">${choice}${narrowedNote(visit)}</div>`,
        records && html`<div class="card">${rows}${pager(visit, records.next)}</div>`,
      ],
    };
  },
};
