import { atField } from "../../../errors.js";
import { MAX_POLICY_LENGTH } from "../../../policy/compile.js";
import { isStore, parseNode, providerOf, serviceOf } from "../../../policy/node.js";
import { parseXml } from "../../../xml/parse.js";
import { failureOf, form } from "../../forms.js";
import { type Content, html } from "../../html.js";
import { isOperative } from "../../navigation.js";
import { type Page, type View, VO_PAGES } from "../../page.js";
import { code, notice, section, table } from "../../parts.js";
import { mistake, type Submission } from "../../submission.js";
import type { Visit } from "../../visit.js";
import { indented } from "./indent.js";
import { effectsOf } from "./policy-effects.js";
import { askedPolicy, attachedAt, labelOf, plainWords, policyLink, policyXml } from "./policy-parts.js";

/** It admits no one until it is edited, so saving it by mistake opens nothing. */
const STARTER = `<wsp:Policy xmlns:wsp="http://www.w3.org/ns/ws-policy" xmlns:vo="urn:guildhall:policy:1">
  <wsp:ExactlyOne>
    <!-- List here what admits a caller, such as: <vo:Role name="researcher"/> -->
  </wsp:ExactlyOne>
</wsp:Policy>`;

const EXAMPLES = `<vo:Role name="researcher"/>
<vo:Group name="physics"/>
<vo:Entitlement name="repository"/>
<vo:Quota calls="100" per="P1D"/>
<wsp:All> every one of these </wsp:All>
<wsp:ExactlyOne> any one of these </wsp:ExactlyOne>
<vo:Not> one assertion </vo:Not>`;

interface Draft {
  readonly document: string;
  readonly comment: string;
  /** It stays what it was when the editor was opened, however often the draft is checked. */
  readonly basedOn: string;
}

const draftIn = (sent: Submission): Draft => ({
  document: sent.text("document"),
  comment: sent.text("comment"),
  basedOn: sent.text("basedOn"),
});

/** Saving would be refused, which is better learnt before writing. */
async function ownerNotice(visit: Visit, at: string): Promise<Content> {
  const { vo, manager, providers } = visit.membership;
  if (visit.caller?.operator || isOperative(visit.membership)) return undefined;
  const node = parseNode(at);
  const name = serviceOf(node);
  const owner = name ? (await visit.invoke("GetService", { vo, name })).provider : providerOf(node);
  if (owner ? providers.includes(owner) : manager) return undefined;
  return notice("warn", `Only ${owner ? `those who act for ${owner}` : "the VO's managers"} can save a policy here.`);
}

async function editor(visit: Visit, draft?: Draft, review?: Content): Promise<View> {
  const policy = askedPolicy(visit);
  const current = await attachedAt(visit, policy);
  const version = String(current?.version ?? 0);
  const { document, comment, basedOn } = draft ?? { document: current?.document ?? STARTER, basedOn: version };
  const isStale = basedOn !== version;
  const fields = form(visit, "edit", (f) => [
    f.hidden("basedOn", basedOn),
    f.area("document", "WS-Policy document", {
      value: document,
      code: true,
      required: true,
      rows: Math.min(30, Math.max(10, document.split("\n").length + 2)),
    }),
    f.text("comment", "Comment", { value: comment, hint: "Why it changes. It is kept with the version." }),
    isStale && f.check("replace", "I have read their change. Save mine in its place.", { value: version }),
    html`<div class="buttons">
      ${f.button("Check the draft", { choice: "check", tone: review ? "plain" : "primary" })}
      ${f.button("Save", { choice: "save", tone: review ? "primary" : "plain" })}
      ${!document.includes("\n") && f.button("Indent", { choice: "indent", tone: "plain" })}
    </div>`,
  ]);
  const versions = html`<a href="${policyLink(visit, "versions", policy)}">Versions</a>`;
  return {
    title: `Policy for ${labelOf(policy)}`,
    lead: [current ? `Version ${version} is in force. ` : "This starts a new policy. ", versions],
    back: ["Policies", visit.link("policies")],
    body: [
      await ownerNotice(visit, policy.at),
      isStale &&
        section(
          "Someone has changed it meanwhile",
          current
            ? html`<div class="policy">
                ${plainWords(current.words)}${policyXml(current.document, "Their version")}
              </div>`
            : html`<p>They have detached it.</p>`,
        ),
      review,
      html`<div class="card">
        ${fields}
        <details class="folded">
          <summary>What a policy can say</summary>
          ${code(EXAMPLES, { label: "Examples" })}
        </details>
      </div>`,
    ],
  };
}

async function reviewOf(visit: Visit, document: string, firstLine: number): Promise<Content> {
  const draft = { vo: visit.vo, ...askedPolicy(visit), document };
  const { findings, words } = await visit.invoke("LintPolicy", draft);
  const lines = document.split("\n");
  // What precedes the root element is not sent, so the lines count from there.
  const placed = findings.map(({ line, message }) => ({ message, line: line && line + firstLine - 1 }));
  const columns = {
    Line: ({ line }: (typeof placed)[number]) => line,
    Warning: ({ line, message }: (typeof placed)[number]) => [
      message,
      line && html`<br /><code class="muted">${lines[line - 1]?.trim().slice(0, 120)}</code>`,
    ],
  };
  return [
    notice("plain", "This draft is not saved yet."),
    section(
      "The draft in plain words",
      plainWords(words),
      table(placed, columns, html`<p class="muted">The check found nothing wrong.</p>`),
    ),
    visit.membership.manager && !isStore(parseNode(draft.at)) && (await effectsOf(visit, draft)),
  ];
}

export const POLICY_EDITOR: Page = {
  path: `${VO_PAGES}/policies/edit`,
  show(visit) {
    const refused = failureOf(visit, "edit");
    return editor(visit, refused && draftIn(refused.form));
  },
  actions: {
    async edit(visit, sent) {
      const draft = draftIn(sent);
      const { document } = draft;
      if (document.length > MAX_POLICY_LENGTH)
        throw mistake("document", `A policy has at most ${MAX_POLICY_LENGTH} characters.`);
      const { line } = atField("document", () => parseXml(document));
      const choice = sent.exact("choice");
      if (choice === "indent") return editor(visit, { ...draft, document: indented(document) });
      if (choice !== "save") return editor(visit, draft, await reviewOf(visit, document, line));
      const basedOn = sent.number("replace") ?? sent.number("basedOn");
      if (basedOn === undefined) throw mistake("basedOn", "Reload the editor, and send the draft again.");
      const input = { vo: visit.vo, ...askedPolicy(visit), document, basedOn, comment: sent.optional("comment") };
      const report = await visit.invoke("AttachPolicy", input);
      const said =
        report.changes.length > 0 ? "The policy is saved, and applies from the next call." : "Nothing has changed.";
      return { report, notice: said, next: visit.link("policies") };
    },
  },
};
