import type { Offer } from "../../../contracts/market.js";
import { advertised } from "../../../provider/terms.js";
import { money } from "../../amounts.js";
import { actionButton, failureOf, type Fields, form } from "../../forms.js";
import { type Content, html } from "../../html.js";
import { type Page, VO_PAGES } from "../../page.js";
import { counted, notice, properties, section } from "../../parts.js";
import type { Visit } from "../../visit.js";
import { issuerField } from "../manager/common.js";
import { policyXml } from "../provider/policy-parts.js";
import { specOf } from "./advertise.js";
import {
  actsForProvider,
  advertisePath,
  byService,
  fieldRow,
  negotiationPath,
  onLines,
  providerName,
  slaPath,
} from "./common.js";
import { figuresForm, reportFigures } from "./figures.js";
import { needFields, noteFields, promiseFields, proposalIn } from "./proposal.js";
import { duration, measured, priceLines, promised, room } from "./words.js";

function details(offer: Offer): Content {
  const { windowSeconds, minimumCalls } = advertised(offer);
  const facts = properties({
    Kind: offer.kind,
    Provider: providerName(offer.provider),
    Price: onLines(priceLines(offer.tariff)),
    "Available now": room(offer),
    Requests: offer.approval ? "The provider answers each one" : "Agreed at once on these terms",
  });
  const quality = properties({
    Promised: promised(offer),
    Measured: measured(offer),
    Judged: `In windows of ${duration(windowSeconds)} that have at least ${counted(minimumCalls, "call")}`,
    Credit: offer.credit && html`Up to ${money(offer.credit.amount, offer.credit.currency)} a violation`,
  });
  return [
    html`<div class="columns pair">${section("The offer", facts)}${section("Quality", quality)}</div>`,
    offer.policy && section("What it supports", policyXml(offer.policy, "The offer's policy")),
  ];
}

function customerFields({ membership: { manager, member } }: Visit, f: Fields): Content {
  const hint = member ? "Who pays. If empty, you." : "The member who pays.";
  return (
    manager && fieldRow(f.text("customer", "Customer", { required: !member, hint }), issuerField(f, "Their issuer"))
  );
}

function asking(visit: Visit, offer: Offer): Content {
  const time = (name: string): Date | undefined => {
    const value = new Date(`${visit.query(name)}Z`);
    return Number.isNaN(value.getTime()) ? undefined : value;
  };
  const count = (name: string): number | undefined => Number(visit.query(name)) || undefined;
  const searched = {
    starts: time("starts"),
    ends: time("ends"),
    places: count("places"),
    bandwidthKbps: count("bandwidthKbps"),
  };
  const draft = { ...advertised(offer), credit: offer.credit, ...searched };
  const fields = form(visit, "request", (f) => [
    needFields(f, draft),
    customerFields(visit, f),
    html`<details class="folded spaced" ${failureOf(visit, "request") && "open"}>
      <summary>Ask for another price or quality</summary>
      ${promiseFields(f, draft)}${noteFields(f)}
    </details>`,
    f.button("Ask for these terms"),
  ]);
  return section(
    "Ask for terms",
    html`<p class="muted">Nothing is reserved or charged until you buy on the agreed terms.</p>`,
    fields,
  );
}

function upkeep(visit: Visit, offer: Offer): Content {
  const { service, withdrawn } = offer;
  const isOwn = actsForProvider(visit, offer);
  if (!isOwn && !visit.membership.manager) return undefined;
  const question = `Remove the offer? Whoever the policies admit may then call ${service} free of charge.`;
  return section(
    isOwn ? "As its provider" : "As a manager",
    html`<div class="buttons">
      ${isOwn && html`<a class="button" href="${advertisePath(visit, service)}">Change the offer</a>`}
      ${withdrawn ? isOwn && actionButton(visit, "reopen", "Put it back on the market", { edits: specOf(offer) }) : actionButton(visit, "withdraw", "Withdraw")}
      ${isOwn && actionButton(visit, "remove", "Remove", { tone: "danger", confirm: question, edits: specOf(offer) })}
      <a href="${visit.link("reservations", { service })}">Its reservations</a>
      <a href="${visit.link("reservations/violations", { service })}">Its violations</a>
    </div>`,
    isOwn && figuresForm(visit, "They count for all of its SLAs."),
  );
}

export const OFFER: Page = {
  path: `${VO_PAGES}/market/offers/:service`,
  async show(visit) {
    const offer = await visit.invoke("GetOffer", byService(visit));
    return {
      title: offer.service,
      lead: offer.description,
      back: ["Market", visit.link("market")],
      body: [
        offer.withdrawn && notice("warn", html`<p>This offer is withdrawn. What was agreed stands.</p>`),
        details(offer),
        upkeep(visit, offer),
        !offer.withdrawn && asking(visit, offer),
      ],
    };
  },
  actions: {
    async request(visit, sent) {
      const id = sent.optional("customer");
      const customer = id === undefined ? undefined : { id, issuer: sent.optional("issuer") };
      const { negotiation, ...report } = await visit.invoke("RequestTerms", {
        ...byService(visit),
        ...proposalIn(sent),
        customer,
      });
      return negotiation.status === "agreed"
        ? { report, notice: "The terms are agreed.", next: slaPath(visit, negotiation.id) }
        : { report, notice: "Your request is sent to the provider.", next: negotiationPath(visit, negotiation.id) };
    },
    withdraw: async (visit) => ({
      report: await visit.invoke("WithdrawOffer", byService(visit)),
      notice: "The offer is off the market.",
    }),
    async reopen(visit) {
      const spec = specOf(await visit.invoke("GetOffer", byService(visit)));
      const report = await visit.invoke("AdvertiseOffer", { vo: visit.vo, ...spec, withdrawn: false });
      return { report, notice: "The offer is on the market again." };
    },
    remove: async (visit) => ({
      report: await visit.invoke("RemoveOffer", byService(visit)),
      notice: "The offer is removed.",
      next: visit.link("market/offers"),
    }),
    figures: (visit, sent) => reportFigures(visit, sent, byService(visit)),
  },
};
