import type { Offer, OfferSpec } from "../../../contracts/market.js";
import { denied } from "../../../manager/permissions.js";
import { type Fields, form } from "../../forms.js";
import { found } from "../../found.js";
import { type Content, html } from "../../html.js";
import { type Page, VO_PAGES } from "../../page.js";
import { mistake } from "../../submission.js";
import { actsForProvider, byService, fieldGroup, fieldRow, offerPath } from "./common.js";
import {
  guaranteesField,
  judgingFields,
  judgingIn,
  moneyIn,
  policyIn,
  priceFields,
  qualityFields,
  qualityIn,
  tariffIn,
} from "./inputs.js";

/** Without what bookings and measurements change. */
export function specOf(offer: Offer): OfferSpec {
  const { provider, freePlaces, freeBandwidthKbps, measured, keepsPromise, ...spec } = offer;
  return spec;
}

function offerFields(f: Fields, offer: Offer | undefined): Content {
  return [
    fieldGroup(
      "What you offer",
      f.text("kind", "Kind", {
        required: true,
        value: offer?.kind,
        hint: "Such as heart-monitoring. Customers search by it, and a reservation can move between offers of one kind.",
      }),
      f.text("description", "Description", { value: offer?.description }),
      fieldRow(
        f.text("capacity", "Places", {
          type: "number",
          required: true,
          value: offer?.capacity,
          hint: "For all reservations at one time.",
        }),
        f.text("bandwidthKbps", "Bandwidth (kbit/s)", {
          type: "number",
          value: offer?.bandwidthKbps,
          hint: "If empty, it is not bounded.",
        }),
      ),
    ),
    fieldGroup(
      "What it costs",
      fieldRow(
        f.text("tariff.currency", "Currency", { required: true, value: offer?.tariff.currency, hint: "Such as EUR." }),
      ),
      fieldRow(priceFields(f, "tariff", offer?.tariff)),
    ),
    fieldGroup(
      "What you promise",
      fieldRow(
        qualityFields(f, "", offer),
        f.decimal("credit", "Credit", { value: offer?.credit?.amount, hint: "The most for one violation." }),
      ),
      guaranteesField(f, "", offer),
      fieldRow(judgingFields(f, "", offer)),
      f.area("policy", "Policy", {
        code: true,
        value: offer?.policy,
        hint: "What it supports, as a WS-Policy document that searches intersect with. It decides no call.",
      }),
    ),
    f.check("approval", "Answer every request yourself, even one on these terms", { checked: offer?.approval }),
    offer?.withdrawn && f.hidden("withdrawn", "on"),
    f.button(offer ? "Save" : "Advertise"),
  ];
}

export const ADVERTISE: Page = {
  path: `${VO_PAGES}/market/offers/:service/advertise`,
  async show(visit) {
    const { vo, service } = byService(visit);
    if (!actsForProvider(visit, await visit.invoke("GetService", { vo, name: service })))
      throw denied("Only those who act for a service's provider may advertise it.");
    const offer = await found(visit.invoke("GetOffer", { vo, service }));
    const fields = form(visit, "advertise", (f) => offerFields(f, offer), { edits: offer ? specOf(offer) : {} });
    return {
      title: offer ? `Change the offer for ${service}` : `Advertise ${service}`,
      lead: offer ? "SLAs that are agreed stay as they are." : "From then on, every call to it needs a reservation.",
      back: offer ? [service, offerPath(visit, service)] : ["All offers", visit.link("market/offers")],
      body: html`<div class="card">${fields}</div>`,
    };
  },
  actions: {
    async advertise(visit, sent) {
      const [tariff, capacity] = [tariffIn(sent, "tariff"), sent.number("capacity")];
      if (capacity === undefined) throw mistake("capacity", "Say how many places there are.");
      const report = await visit.invoke("AdvertiseOffer", {
        ...byService(visit),
        kind: sent.text("kind"),
        description: sent.optional("description"),
        capacity,
        bandwidthKbps: sent.number("bandwidthKbps"),
        ...qualityIn(sent, ""),
        ...judgingIn(sent, ""),
        tariff,
        credit: moneyIn(sent, "credit", tariff.currency),
        policy: policyIn(sent, "policy"),
        approval: sent.flag("approval"),
        withdrawn: sent.flag("withdrawn"),
      });
      return { report, notice: "The offer is saved.", next: offerPath(visit, byService(visit).service) };
    },
  },
};
