// Who gains and who loses by a draft.
import type { Input, Result } from "../../../contracts/index.js";
import { NETWORK_NODE } from "../../../contracts/network.js";
import type { Access } from "../../../contracts/types.js";
import { type Content, html } from "../../html.js";
import { badge, counted, muted, notice, section, table, when } from "../../parts.js";
import type { Visit } from "../../visit.js";
import { figure } from "./chart.js";

type Draft = Pick<Input<"ComparePolicy">, "vo" | "at" | "name" | "document">;

const MAX_MEMBERS = 200;
const MAX_ROWS = 100;
const RANK: Record<Access["answer"], number> = { no: 0, depends: 1, yes: 2 };
const ANSWER: Record<Access["answer"], string> = {
  no: "may not call",
  depends: "depends on the call",
  yes: "may call",
};

const cutNote = (count: number): Content =>
  count > MAX_ROWS && html`<p class="muted">The first ${MAX_ROWS} rows are shown, with losses first.</p>`;

function members({ items, next, members: count, allOperations }: Result<"ComparePolicy">): Content {
  const gains = items.filter(({ before, after }) => RANK[after.answer] > RANK[before.answer]);
  const losses = items.filter(({ before, after }) => RANK[after.answer] < RANK[before.answer]);
  const people = (changes: typeof items): number => new Set(changes.map(({ id, issuer }) => `${issuer} ${id}`)).size;
  const rows = table(
    [...losses, ...gains].slice(0, MAX_ROWS),
    {
      Member: ({ id }) => id,
      Operation: ({ at }) => at,
      Change: (change) => (losses.includes(change) ? badge("loses", "bad") : badge("gains", "good")),
      Then: ({ before, after }) =>
        html`${ANSWER[after.answer]} (now: ${ANSWER[before.answer]})<br />${muted(after.reason)}`,
    },
    undefined,
  );
  return [
    html`<h3>Members</h3>
      <p>
        Of ${counted(count, "member")} compared: <strong>${people(gains)} would gain</strong> and
        <strong>${people(losses)} would lose</strong>.
      </p>`,
    next && notice("warn", `Only the first ${counted(count, "member")} were compared. Others may gain or lose too.`),
    !allOperations && notice("warn", "Only some of the operations under this node were compared."),
    rows,
    cutNote(items.length),
    html`<p class="hint">
      This leaves out people admitted by their attributes, suspended members and services, and access that depends on
      the call both before and after.
    </p>`,
  ];
}

function calls(visit: Visit, simulation: Result<"SimulatePolicy">): Content {
  const { replayed, gained, lost, notJudged, stoppedAt, gains, losses, unjudged } = simulation;
  const all = [
    ...losses.map((effect) => ({ ...effect, change: badge("denied", "bad") })),
    ...gains.map((effect) => ({ ...effect, change: badge("permitted", "good") })),
    ...unjudged.map((effect) => ({ ...effect, change: badge("unknown", "warn") })),
  ];
  return [
    html`<h3>Recorded calls</h3>`,
    replayed === 0
      ? html`<p>No call of the last 30 days could be replayed.</p>`
      : html`<p>
          Of ${counted(replayed, "call")} in the last 30 days,
          <strong>${figure(gained)} more would be permitted</strong> and
          <strong>${figure(lost)} more would be denied</strong>.
          ${notJudged > 0 && `${figure(notJudged)} could not be judged.`}
        </p>`,
    stoppedAt && notice("warn", html`Only the calls before ${when(stoppedAt)} were replayed.`),
    table(
      all.slice(0, MAX_ROWS),
      {
        Caller: ({ id }) => id,
        Operation: ({ at }) => at,
        "Would be": ({ change }) => change,
        Calls: (effect) =>
          html`<a href="${visit.link(`audit/${effect.decisionId}`)}">${counted(effect.calls, "call")}</a>`,
      },
      undefined,
    ),
    cutNote(all.length),
  ];
}

export async function effectsOf(visit: Visit, draft: Draft): Promise<Content> {
  return section(
    "Who gains, who loses",
    html`<div class="part">${members(await visit.invoke("ComparePolicy", { ...draft, limit: MAX_MEMBERS }))}</div>`,
    draft.at !== NETWORK_NODE &&
      html`<div class="part">${calls(visit, await visit.invoke("SimulatePolicy", draft))}</div>`,
  );
}
