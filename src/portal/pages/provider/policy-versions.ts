import type { PolicyVersion } from "../../../contracts/types.js";
import { foldedForm, form } from "../../forms.js";
import { type Html, html } from "../../html.js";
import { type Page, VO_PAGES } from "../../page.js";
import { badge, empty, muted, pager, when } from "../../parts.js";
import type { Visit } from "../../visit.js";
import { askedPolicy, attachedAt, labelOf, policyLink, policyXml } from "./policy-parts.js";

function versionCard(visit: Visit, { version, author, time, comment, document }: PolicyVersion, current: number): Html {
  const detach = (): Html =>
    foldedForm(
      visit,
      "Detach this policy",
      "detach",
      (f) => [
        html`<p>
          What it asks for is no longer asked, so more people may get in. A service left with no policy denies everyone.
        </p>`,
        f.hidden("basedOn", current),
        f.text("comment", "Comment"),
        f.button("Detach", { tone: "danger" }),
      ],
      { confirm: "Detach this policy?" },
    );
  const rollBack = (): Html =>
    form(
      visit,
      "roll-back",
      (f) => [f.hidden("basedOn", current), f.button(`Roll back to version ${version}`, { tone: "plain" })],
      {
        key: String(version),
        confirm: `Put version ${version} in force again?`,
      },
    );
  return html`<section>
    <h2>Version ${version} ${version === current && badge("in force", "good")}${!document && badge("detached")}</h2>
    <p>${muted([author.id, ", ", when(time)])}</p>
    ${comment && html`<p>${comment}</p>`}
    ${document && [policyXml(document, `Version ${version}`), version === current ? detach() : rollBack()]}
  </section>`;
}

export const POLICY_VERSIONS: Page = {
  path: `${VO_PAGES}/policies/versions`,
  async show(visit) {
    const policy = askedPolicy(visit);
    const paging = { limit: 10, after: visit.query("after") };
    const { items, next } = await visit.invoke("ListPolicyVersions", { vo: visit.vo, ...policy, ...paging });
    const current = (await attachedAt(visit, policy))?.version ?? 0;
    return {
      title: `Versions for ${labelOf(policy)}`,
      lead: html`Rolling back makes a new version, so nothing is lost.
        <a href="${policyLink(visit, "edit", policy)}">Open the editor</a>`,
      back: ["Policies", visit.link("policies")],
      body: [
        items.length === 0 &&
          html`<div class="card">${empty("There is no version yet.", "Each one that is saved is kept here.")}</div>`,
        items.map((version) => versionCard(visit, version, current)),
        pager(visit, next),
      ],
    };
  },
  actions: {
    async "roll-back"(visit, sent) {
      const [version, basedOn] = [sent.number("key") ?? 0, sent.number("basedOn") ?? 0];
      const report = await visit.invoke("RollBackPolicy", { vo: visit.vo, ...askedPolicy(visit), version, basedOn });
      return { report, notice: `Rolled back to version ${version}.`, next: visit.varied({ after: undefined }) };
    },
    async detach(visit, sent) {
      const edit = { basedOn: sent.number("basedOn") ?? 0, comment: sent.optional("comment") };
      const report = await visit.invoke("DetachPolicy", { vo: visit.vo, ...askedPolicy(visit), ...edit });
      return { report, notice: "The policy is detached." };
    },
  },
};
