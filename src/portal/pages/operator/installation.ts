import { OPERATOR_ACCOUNT } from "../../../a4c/accounts.js";
import type { Expiry } from "../../../contracts/upkeep.js";
import { form } from "../../forms.js";
import { type Content, html } from "../../html.js";
import type { Page } from "../../page.js";
import { badge, counted, empty, muted, notice, pager, section, table, when } from "../../parts.js";
import type { Visit } from "../../visit.js";

const MAX_WARNINGS = 5;
const KINDS: Record<Expiry["kind"], string> = {
  tls: "The TLS certificate",
  "own-key": "The certificate of our key",
  issuer: "A certificate of the issuer",
  authority: "An authority's certificate for",
  crl: "A CRL for",
  metadata: "The metadata",
  "role-authority": "A certificate of the role authority",
  "server-ca": "A server authority's certificate for",
  "client-certificate": "The client certificate for",
};

function warning({ vo, kind, name, subject, expires, enforced, advice }: Expiry): Content {
  const hasEnded = expires.getTime() <= Date.now();
  return notice(
    hasEnded && enforced ? "bad" : "warn",
    html`<p>
      ${KINDS[kind]} <strong>${name}</strong>${vo && ` in ${vo}`} ${hasEnded ? "ended" : "ends"} on
      ${when(expires, "day")}. ${advice} ${subject && html`<br />${muted(subject)}`}
    </p>`,
  );
}

async function warnings(visit: Visit): Promise<Content> {
  const items = await visit.all("ListExpiringCertificates", {});
  const rest = items.slice(MAX_WARNINGS);
  return [
    items.slice(0, MAX_WARNINGS).map(warning),
    rest.length > 0 &&
      html`<details class="folded toolbar">
        <summary>${counted(rest.length, "more warning")}</summary>
        ${rest.map(warning)}
      </details>`,
  ];
}

async function firstSteps(visit: Visit, hasVo: boolean): Promise<Content> {
  const hasSource = (await visit.invoke("ListMetadata", { limit: 1 })).items.length > 0;
  const hasOperator =
    visit.caller?.identity.id !== OPERATOR_ACCOUNT ||
    (await visit.all("ListAccounts", {})).some(
      (each) => each.operator && !each.disabled && each.username !== OPERATOR_ACCOUNT,
    );
  const steps = [
    [
      hasSource,
      "/operator/issuers",
      "Trust your federation's metadata",
      "so that people can sign in at their institutions.",
    ],
    [hasVo, "#create-vo", "Create a VO", "and appoint its first manager."],
    [hasOperator, "/operator/accounts", "Make an operator's account", "so that you need no link to sign in again."],
  ] as const;
  if (steps.every(([isDone]) => isDone)) return undefined;
  const items = steps.map(
    ([isDone, path, step, why]) =>
      html`<li><a href="${path}">${step}</a>, ${why} ${isDone && badge("done", "good")}</li>`,
  );
  return section(
    "First steps",
    html`<ol class="steps">
      ${items}
    </ol>`,
  );
}

export const INSTALLATION: Page = {
  path: "/operator",
  async show(visit) {
    const after = visit.query("after");
    const { items, next } = await visit.invoke("ListVos", { limit: 50, after });
    const rows = table(
      items,
      {
        Name: ({ name }) => html`<a href="/operator/vos/${name}">${name}</a>`,
        Description: ({ description }) => description,
        Created: ({ created }) => when(created, "day"),
        "(Open)": ({ name }) => html`<a href="/portal/${name}">Open<span class="unseen"> ${name}</span></a>`,
      },
      empty("There is no VO yet.", "Create the first one below."),
    );
    const create = form(visit, "create", (f) => [
      f.text("vo", "Name", { required: true, hint: "Letters, digits, dots and hyphens. It cannot be changed later." }),
      f.text("description", "Description"),
      f.button("Create the VO"),
    ]);
    return {
      title: "VOs",
      lead: "The virtual organizations that this installation hosts.",
      body: [
        await warnings(visit),
        !after && (await firstSteps(visit, items.length > 0)),
        html`<div class="card">${rows}${pager(visit, next)}</div>`,
        section("Create a VO", create),
      ],
    };
  },
  actions: {
    async create(visit, sent) {
      const vo = sent.text("vo");
      const report = await visit.invoke("CreateVo", { vo, description: sent.optional("description") });
      return { report, notice: `${vo} is created. Now appoint its first manager.`, next: `/operator/vos/${vo}` };
    },
  },
};
