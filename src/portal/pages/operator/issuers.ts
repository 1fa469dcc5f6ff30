import type { MetadataSource } from "../../../contracts/types.js";
import { atField } from "../../../errors.js";
import { readCertificates } from "../../../x509/certificate.js";
import { actionButton, foldedForm } from "../../forms.js";
import { type Content, html } from "../../html.js";
import { uploadedMetadata } from "../../metadata-upload.js";
import type { Page } from "../../page.js";
import { badge, code, counted, empty, muted, pager, section, table, tags, when } from "../../parts.js";
import type { Submission } from "../../submission.js";
import type { Visit } from "../../visit.js";

/** Undefined for none, which keeps those that are stored. */
function certificatesIn(sent: Submission): string[] | undefined {
  const files = sent.files("certificates");
  if (files.length === 0) return undefined;
  return atField("certificates", () => files.flatMap(({ bytes }) => readCertificates(bytes).map(String)));
}

function stateOf({ refreshed, validUntil, lastError }: MetadataSource): Content {
  return [
    when(refreshed),
    validUntil && html`<br />${muted(["valid until ", when(validUntil, "day")])}`,
    lastError && html`<p class="problem">The last refresh failed: ${lastError}</p>`,
  ];
}

async function sources(visit: Visit): Promise<Content> {
  const { items, next } = await visit.invoke("ListMetadata", { limit: 50, after: visit.query("after") });
  return section(
    "Metadata sources",
    html`<p class="muted">An institution appears on the sign-in page once it is in one of these.</p>`,
    table(
      items,
      {
        Source: ({ name, url }) => html`${name}<br />${muted(url ?? "uploaded")}`,
        Holds: ({ entities, signed }) => [
          counted(entities, "issuer"),
          " ",
          signed ? badge("signed", "good") : badge("unsigned"),
        ],
        "Last read": stateOf,
        "(Actions)": ({ name, url }) => [
          url && [
            actionButton(visit, "refresh", html`Refresh<span class="unseen"> ${name}</span>`, { key: name }),
            " ",
          ],
          actionButton(visit, "remove", html`Remove<span class="unseen"> ${name}</span>`, {
            key: name,
            tone: "danger",
            confirm: `People from the institutions in ${name} will be refused. Remove it?`,
          }),
        ],
      },
      empty("No metadata is trusted yet.", "Add your federation's, or that of one campus."),
    ),
    pager(visit, next),
    foldedForm(visit, "Add a source", "add", (f) => [
      f.text("name", "Name", {
        required: true,
        hint: "Such as incommon. A name that is in use replaces that source's metadata.",
      }),
      f.text("url", "URL", { type: "url", hint: "It is read now, and refreshed from then on." }),
      f.file("content", "Or a metadata file"),
      f.file("certificates", "The certificate that signs it", {
        multiple: true,
        hint: "In PEM or DER, from a source that you trust.",
      }),
      f.button("Trust the metadata"),
    ]),
  );
}

async function singleIssuers(visit: Visit): Promise<Content> {
  const after = visit.query("issuersAfter");
  const { items, next } = await visit.invoke("ListIssuers", { limit: 50, after });
  return section(
    "Single issuers",
    html`<p class="muted">Every VO accepts their tokens. They do not appear on the sign-in page.</p>`,
    table(
      items,
      {
        Issuer: ({ entityId }) => entityId,
        Scopes: ({ scopes }) => tags(scopes),
        Keys: ({ certificates = [] }) => counted(certificates.length, "certificate"),
        "(Distrust)": ({ entityId }) =>
          actionButton(visit, "distrust", html`Distrust<span class="unseen"> ${entityId}</span>`, {
            key: entityId,
            tone: "danger",
            confirm: `Stop trusting ${entityId}?`,
          }),
      },
      empty("No single issuer is trusted.", "This is for one that publishes no metadata."),
    ),
    pager(visit, next, "issuersAfter"),
    foldedForm(visit, "Trust an issuer", "trust", (f) => [
      f.text("entityId", "Its entityID", { required: true }),
      f.text("scopes", "Scopes", { hint: "The domains of the ids that it may vouch for, such as north.example." }),
      f.file("certificates", "Its signing certificates", { multiple: true }),
      f.button("Trust the issuer"),
    ]),
  );
}

export const ISSUERS: Page = {
  path: "/operator/issuers",
  show: async (visit) => ({
    title: "Issuers",
    lead: "Who may vouch for people, in every VO of this installation.",
    body: [
      await sources(visit),
      await singleIssuers(visit),
      section(
        "Our own metadata",
        html`<p class="muted">Register this with your federation, or give it to each institution.</p>`,
        code(visit.installation.site.saml("metadata"), { copy: true, label: "Our metadata's address" }),
      ),
    ],
  }),
  actions: {
    async add(visit, sent) {
      const source = { name: sent.text("name"), url: sent.optional("url"), content: uploadedMetadata(sent, "content") };
      const report = await visit.invoke("TrustMetadata", { ...source, certificates: certificatesIn(sent) });
      return { report, notice: `${source.name} is trusted.` };
    },
    refresh: async (visit, sent) => ({
      report: await visit.invoke("RefreshMetadata", { name: sent.exact("key") }),
      notice: "The metadata has been read again.",
    }),
    remove: async (visit, sent) => ({
      report: await visit.invoke("DistrustMetadata", { name: sent.exact("key") }),
      notice: "The source is removed.",
    }),
    async trust(visit, sent) {
      const scopes = sent.optional("scopes") === undefined ? undefined : sent.list("scopes");
      const issuer = { entityId: sent.text("entityId"), scopes, certificates: certificatesIn(sent) };
      return { report: await visit.invoke("TrustIssuer", issuer), notice: "The issuer is trusted." };
    },
    distrust: async (visit, sent) => ({
      report: await visit.invoke("DistrustIssuer", { entityId: sent.exact("key") }),
      notice: "The issuer is removed from this list.",
    }),
  },
};
