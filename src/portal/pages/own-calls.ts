import { filters } from "../forms.js";
import { html } from "../html.js";
import { type Page, VO_PAGES } from "../page.js";
import { empty, muted, outcomeBadge, pager, table, when } from "../parts.js";

export const OWN_CALLS: Page = {
  path: `${VO_PAGES}/calls`,
  async show(visit) {
    const [id, outcome] = [visit.query("id"), visit.query("outcome") as "permit" | "deny" | undefined];
    const { items, next } = await visit.invoke("ListOwnCalls", {
      vo: visit.vo,
      id,
      outcome,
      limit: 50,
      after: visit.query("after"),
    });
    const none =
      id || outcome
        ? empty("No call matches.")
        : empty(
            "You have made no call yet.",
            "Calls appear here once your token is accepted, whether they are permitted or not.",
          );
    const rows = table(
      items,
      {
        Time: ({ time }) => when(time, "second"),
        Operation: ({ target }) => html`<span class="whole">${target}</span>`,
        Outcome: (call) => outcomeBadge(call.outcome),
        Why: (call) => call.reason && html`${call.reason}<br />${muted(`${call.code}, decision ${call.id}`)}`,
      },
      none,
    );
    const search = filters(visit, (f) => [
      f.text("id", "Decision id", { type: "search" }),
      f.select("outcome", "Outcome", [
        ["", "All"],
        ["permit", "Permitted"],
        ["deny", "Denied"],
      ]),
    ]);
    return {
      title: "Your calls",
      lead: "What you have called in this VO, and why any call was refused.",
      body: html`<div class="card">${search}${rows}${pager(visit, next)}</div>`,
    };
  },
};
