import type { Result } from "../../../contracts/index.js";
import { type Content, type Html, html } from "../../html.js";
import { type Page, VO_PAGES } from "../../page.js";
import { badge, code, muted, outcomeBadge, properties, section, when } from "../../parts.js";
import { policyXml } from "./policy-parts.js";

const listed = (items: readonly string[]): Content => items.length > 0 && items.map((item) => html`<div>${item}</div>`);

function policyUsed(policy: Result<"ExplainDecision">["policies"][number]): Html {
  const { node, name, version, author, satisfied, met, unmet, document } = policy;
  return html`<div class="part">
    <h3>${node === "/" ? "The VO" : node} ${satisfied ? badge("met", "good") : badge("not met", "bad")}</h3>
    ${properties({ Policy: [`${name}, version ${version}`, author && `, by ${author}`], Had: listed(met), Lacked: listed(unmet) })}
    ${document && policyXml(document, `The XML of ${node}, ${name}`)}
  </div>`;
}

export const DECISION: Page = {
  path: `${VO_PAGES}/audit/:id`,
  async show(visit) {
    const { record, policies } = await visit.invoke("ExplainDecision", { vo: visit.vo, id: visit.params.id ?? "" });
    const { actor, target } = record;
    const summary = properties({
      Outcome: [outcomeBadge(record.outcome), record.code && [" ", muted(record.code)]],
      Why: record.reason,
      Time: when(record.time, "second"),
      Actor:
        actor &&
        html`<a href="${visit.link("audit", { actor: actor.id })}">${actor.id}</a><br />${muted(actor.issuer)}`,
      Kind: record.kind,
      Action: record.action,
      Target: target,
      "Decision id": html`<code>${record.id}</code>`,
    });
    return {
      title: "A decision",
      back: ["Audit", visit.link("audit")],
      body: [
        html`<div class="card">${summary}</div>`,
        policies.length > 0 && section("The policies as they were then", policies.map(policyUsed)),
        section(
          "What was recorded",
          code(JSON.stringify(JSON.parse(record.facts), undefined, 2), { label: "The recorded facts" }),
        ),
      ],
    };
  },
};
