import type { Service } from "../../../contracts/types.js";
import { actionButton, type Fields, foldedForm } from "../../forms.js";
import { type Content, html } from "../../html.js";
import { uploadedMetadata } from "../../metadata-upload.js";
import { isOperative } from "../../navigation.js";
import { type Page, VO_PAGES } from "../../page.js";
import { counted, muted, notice, properties, section, statusBadge, table, tags, when } from "../../parts.js";
import type { Visit } from "../../visit.js";
import { lines } from "../manager/common.js";
import { serviceOffer } from "../market/service-offer.js";
import { callsChart, figure } from "./chart.js";
import { operationNodes, plainWords, policiesByNode, policyLink } from "./policy-parts.js";
import { profileFields, profileIn, wsdlFields } from "./service-fields.js";
import { kindOf } from "./services.js";
import { uploadedWsdl } from "./uploaded-wsdl.js";

const named = (visit: Visit): { vo: string; name: string } => ({ vo: visit.vo, name: visit.params.service ?? "" });

function details(visit: Visit, service: Service): Content {
  const { provider, url, application, entityId, operations } = service;
  const isBase = !isOperative(visit.membership);
  const bans = provider && isBase && html` · <a href="${visit.link(`services/bans/${provider}`)}">its bans</a>`;
  return section(
    "Details",
    properties({
      Status: statusBadge(service.status),
      Kind: isBase && kindOf(service),
      Provider: provider ? [provider, bans] : muted("the VO itself"),
      "Members call": !application && html`<code>${url}</code>`,
      Endpoint: isBase && html`<code>${service.endpoint}</code>`,
      Replicas: service.replicas?.map((replica) => html`<div><code>${replica}</code></div>`),
      Threshold: service.threshold && `${counted(service.threshold, "call")} in flight at each endpoint`,
      "Its entityID": entityId && html`<code>${entityId}</code>`,
      "The VO's metadata": entityId && html`<code>${visit.installation.site.saml("metadata", visit.vo)}</code>`,
      Operations: operations?.length ? tags(operations) : undefined,
      "Attributes released": isBase && tags(service.release),
      "Knows members by": isBase && (service.pseudonyms ? "a pseudonym" : "their id"),
      Expires: when(service.expires),
    }),
    isBase &&
      foldedForm(
        visit,
        "Change",
        "change",
        (f) => [
          f.text("endpoint", "Endpoint", { type: "url", required: true, value: service.endpoint }),
          !application && [
            f.area("replicas", "Replicas", {
              rows: 2,
              value: service.replicas?.join("\n"),
              hint: "Further endpoints, one a line. They take calls when those before them are full or down.",
            }),
            f.text("threshold", "Threshold", {
              type: "number",
              value: service.threshold,
              hint: "The most calls that one process has in flight at one endpoint.",
            }),
          ],
          !application && wsdlFields(f, "Only to replace the one that it has."),
          entityId && f.file("samlMetadata", "Its SAML metadata", { hint: "Only to replace what it has." }),
          profileFields(f, service),
          f.button("Save"),
        ],
        { edits: service },
      ),
  );
}

async function policies(visit: Visit, { name }: Service): Promise<Content> {
  const { nodes, tellsDenial } = await policiesByNode(visit);
  const attached = [name, ...operationNodes(nodes, name)].flatMap((at) => nodes.get(at) ?? []);
  const lack =
    attached.length > 0 ? "Operations without a policy deny everyone." : "It has no policy, so it denies everyone.";
  const add = html`<a href="${policyLink(visit, "edit", { at: name })}">Add a policy for the service</a>`;
  return section(
    "Policies",
    tellsDenial && !nodes.has(name) && notice("warn", html`<p>${lack} ${add}</p>`),
    table(
      attached,
      {
        At: ({ at }) => at,
        "In plain words": ({ words }) => plainWords(words),
        "(Edit)": (policy) =>
          html`<a href="${policyLink(visit, "edit", policy)}">Edit<span class="unseen"> ${policy.at}</span></a>`,
      },
      isOperative(visit.membership) &&
        html`<p class="muted">It has none of its own here. Those of the base VO apply.</p>`,
    ),
    html`<p class="after"><a href="${visit.link("policies", { search: name })}">See it in the policy tree</a></p>`,
  );
}

function stopping(visit: Visit, { name, status }: Service): Content {
  const suspend = (f: Fields): Content => [f.text("reason", "Reason"), f.button("Suspend", { tone: "danger" })];
  return html`<div class="columns">
    ${section(
      "Suspension",
      html`<p class="muted">A suspended service refuses every call until it is restored.</p>`,
      status === "suspended" && actionButton(visit, "restore", "Restore", { tone: "primary" }),
      // The VO and the provider each suspend for themselves, so it is offered even if the other has.
      foldedForm(visit, "Suspend it", "suspend", suspend, { confirm: `Refuse every call to ${name}?` }),
    )}
    ${section(
      "Removal",
      html`<p class="muted">Its policies are removed with it. The records of its calls are kept.</p>`,
      actionButton(visit, "remove", "Remove", { tone: "danger", confirm: `Remove ${name} and its policies?` }),
    )}
  </div>`;
}

export const SERVICE: Page = {
  path: `${VO_PAGES}/services/:service`,
  async show(visit) {
    const service = await visit.invoke("GetService", named(visit));
    const { days, targets } = await visit.invoke("CountCalls", { vo: visit.vo, service: service.name });
    const byOperation = table(
      targets,
      {
        Operation: ({ target }) => target,
        Permitted: ({ permitted }) => figure(permitted),
        Denied: ({ denied }) => figure(denied),
      },
      undefined,
    );
    return {
      title: service.name,
      lead: service.description,
      back: ["Services", visit.link("services")],
      body: [
        service.suspended && notice("bad", html`<p>It is suspended: ${service.suspended}</p>`),
        details(visit, service),
        await policies(visit, service),
        await serviceOffer(visit, service),
        section(
          "Use",
          callsChart(days),
          targets.length > 0 &&
            html`<div class="after">
              <h3>The busiest operations</h3>
              ${byOperation}
            </div>`,
          visit.membership.manager &&
            html`<p class="after">
              <a href="${visit.link("audit", { kind: "call", target: service.name })}"
                >See its calls in the audit trail</a
              >
            </p>`,
        ),
        stopping(visit, service),
      ],
    };
  },
  actions: {
    async change(visit, sent) {
      // The operation would register it again if someone has removed it.
      await visit.invoke("GetService", named(visit));
      const wsdl = await uploadedWsdl(visit, sent);
      const settings = {
        endpoint: sent.optional("endpoint"),
        ...(sent.flag("replicas") && {
          replicas: lines(sent, "replicas"),
          threshold: sent.number("threshold") ?? null,
        }),
        wsdl,
        samlMetadata: uploadedMetadata(sent, "samlMetadata"),
      };
      const report = await visit.invoke("RegisterService", { ...named(visit), ...settings, ...profileIn(sent) });
      return { report, notice: "Saved." };
    },
    suspend: async (visit, sent) => ({
      report: await visit.invoke("SuspendService", { ...named(visit), reason: sent.optional("reason") }),
      notice: "The service is suspended.",
    }),
    restore: async (visit) => ({
      report: await visit.invoke("RestoreService", named(visit)),
      notice: "Your suspension is lifted.",
    }),
    remove: async (visit) => ({
      report: await visit.invoke("RemoveService", named(visit)),
      notice: "The service is removed.",
      next: visit.link("services"),
    }),
  },
};
