import type { Result } from "../../../contracts/index.js";
import { GuildhallError } from "../../../errors.js";
import { foldedForm, form } from "../../forms.js";
import { type Content, html } from "../../html.js";
import { type Page, VO_PAGES } from "../../page.js";
import { empty, properties, section, when } from "../../parts.js";
import type { Visit } from "../../visit.js";

const DAYS = {
  membershipDays: ["Term, in days", "For those who join or renew. Leave it empty for no end."],
  warningDays: ["Warning, in days", "How long before their end members are told."],
  graceDays: ["Grace, in days", "How long after their end they can still act."],
  acceptanceDays: [
    "Acceptance, in days",
    "How long an acceptance of the usage policy counts. Leave it empty for always.",
  ],
} as const;
const RULES = Object.keys(DAYS) as (keyof typeof DAYS)[];

async function currentPolicy(visit: Visit): Promise<Result<"GetUsagePolicy"> | undefined> {
  return visit.invoke("GetUsagePolicy", { vo: visit.vo }).catch((error: unknown) => {
    if (error instanceof GuildhallError && error.code === "not-found") return undefined;
    throw error;
  });
}

async function usagePolicy(visit: Visit): Promise<Content> {
  const policy = await currentPolicy(visit);
  const shown = policy
    ? [
        properties({
          Version: policy.version,
          Published: when(policy.published),
          "To be accepted by": when(policy.due),
        }),
        html`<div class="snippet">
          <pre class="prose" tabindex="0" role="group" aria-label="The usage policy">${policy.text}</pre>
        </div>`,
      ]
    : empty("This VO has no usage policy.", "Once you publish one, members must accept it before they call a service.");
  const publish = foldedForm(
    visit,
    policy ? "Publish a new version" : "Publish a usage policy",
    "publish",
    (f) => [
      f.area("text", "Text", { rows: 10, required: true, value: policy?.text }),
      f.text("days", "Days to accept it", {
        type: "number",
        value: 14,
        required: true,
        hint: "After that, no one can act before accepting it, and that includes you.",
      }),
      f.button("Publish"),
    ],
    { confirm: "Publish this text? Every member will have to accept it." },
  );
  return section("Usage policy", shown, publish);
}

export const SETTINGS: Page = {
  path: `${VO_PAGES}/settings`,
  async show(visit) {
    const rules = await visit.invoke("GetMembershipRules", { vo: visit.vo });
    const fields = form(
      visit,
      "rules",
      (f) => [
        f.check("applications", "People may apply to join", { checked: rules.applications }),
        RULES.map((name) => f.text(name, DAYS[name][0], { type: "number", value: rules[name], hint: DAYS[name][1] })),
        f.button("Save"),
      ],
      { edits: rules },
    );
    return {
      title: "Settings",
      lead: "How people join this VO, how long they stay, and what they agree to.",
      body: [section("Membership rules", fields), await usagePolicy(visit)],
    };
  },
  actions: {
    async rules(visit, sent) {
      const days = Object.fromEntries(RULES.map((name) => [name, sent.number(name) ?? null]));
      const input = { vo: visit.vo, applications: sent.flag("applications"), ...days };
      return { report: await visit.invoke("SetMembershipRules", input), notice: "Saved." };
    },
    async publish(visit, sent) {
      const report = await visit.invoke("PublishUsagePolicy", {
        vo: visit.vo,
        text: sent.text("text"),
        days: sent.number("days"),
      });
      if (report.changes.length === 0) return { notice: "The text is the same, so nothing was published." };
      // A manager who is a member must accept it too, perhaps before this page opens again.
      return { report, notice: "The usage policy is published.", next: visit.membership.member && visit.link() };
    },
  },
};
