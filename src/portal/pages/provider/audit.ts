import type { Input } from "../../../contracts/index.js";
import type { AuditVerdict } from "../../../contracts/types.js";
import { GuildhallError } from "../../../errors.js";
import { actionButton, filters } from "../../forms.js";
import { type Content, html } from "../../html.js";
import { refusalNotice } from "../../layout.js";
import { type Page, type View, VO_PAGES } from "../../page.js";
import { counted, empty, muted, notice, outcomeBadge, pager, section, table, when } from "../../parts.js";
import { Submission } from "../../submission.js";
import type { Visit } from "../../visit.js";
import { callsChart } from "./chart.js";

const TEXTS = ["kind", "outcome", "actor", "target", "action", "id"] as const;

function search(visit: Visit): Content {
  return filters(
    visit,
    (f) => [
      f.select("kind", "Kind", [
        ["", "All"],
        ["call", "Calls"],
        ["change", "Changes"],
        ["login", "Sign-ins"],
        ["read", "Reads"],
      ]),
      f.select("outcome", "Outcome", [
        ["", "All"],
        ["permit", "Permitted"],
        ["deny", "Denied"],
      ]),
      f.text("actor", "Actor's id"),
      f.text("target", "Target"),
      f.text("action", "Action"),
      f.text("id", "Decision id"),
      f.date("since", "Since (UTC)", { withTime: true }),
      f.date("until", "Until (UTC)", { withTime: true }),
    ],
    "Filter",
  );
}

async function records(visit: Visit): Promise<Content> {
  const query = new Submission(new URLSearchParams(visit.search));
  const filter = {
    ...(Object.fromEntries(TEXTS.map((name) => [name, query.optional(name)])) as Input<"ListAuditRecords">),
    since: query.time("since"),
    until: query.time("until"),
  };
  const paging = { limit: 25, after: visit.query("after") };
  const { items, next } = await visit.invoke("ListAuditRecords", { ...filter, vo: visit.vo, ...paging });
  const rows = table(
    items,
    {
      Time: ({ id, time }) => html`<a href="${visit.link(`audit/${id}`)}">${when(time, "second")}</a>`,
      Actor: ({ actor }) => actor?.id ?? muted("unknown"),
      Action: ({ kind, action }) => (kind === action.toLowerCase() ? action : [action, " ", muted(kind)]),
      Target: ({ target }) => target,
      Outcome: ({ outcome, code }) => [outcomeBadge(outcome), code && [" ", muted(code)]],
    },
    empty("No record matches.", html`<a href="${visit.path}">Clear the filters</a>`),
  );
  return [rows, pager(visit, next)];
}

function verdictNotice({ intact, records: count, prunedBefore, problems }: AuditVerdict): Content {
  const pruned = prunedBefore && html` Those before ${when(prunedBefore)} have been pruned.`;
  if (intact)
    return notice(
      "good",
      html`<p role="status">The chain is intact: ${counted(count, "record")} checked.${pruned}</p>`,
    );
  return notice(
    "bad",
    html`<p role="alert"><strong>The chain is broken.</strong> Tell the operator.</p>
      <ul>
        ${problems.map((problem) => html`<li>${problem}</li>`)}
      </ul>`,
  );
}

async function trail(visit: Visit, verdict?: AuditVerdict): Promise<View> {
  let status: number | undefined;
  const rows = await records(visit).catch((error: unknown) => {
    // A mistyped filter must not take the filters away.
    if (!(error instanceof GuildhallError) || error.code !== "request-invalid") throw error;
    status = 400;
    return refusalNotice(error);
  });
  const { days } = await visit.invoke("CountCalls", { vo: visit.vo });
  return {
    title: "Audit",
    lead: "Every call, sign-in, read and change in this VO, the newest first.",
    status,
    body: [
      verdict && verdictNotice(verdict),
      section("Calls per day", callsChart(days)),
      section("The trail", html`<div class="many-filters">${search(visit)}</div>`, rows),
      section(
        "Integrity",
        html`<p class="muted">Each record is chained to the one before, so that a changed or missing one shows.</p>`,
        actionButton(visit, "verify", "Verify the chain"),
      ),
    ],
  };
}

export const AUDIT: Page = {
  path: `${VO_PAGES}/audit`,
  show: (visit) => trail(visit),
  actions: { verify: async (visit) => trail(visit, await visit.invoke("VerifyAudit", { vo: visit.vo })) },
};
