import type { Service } from "../../../contracts/types.js";
import { found } from "../../found.js";
import { type Content, html } from "../../html.js";
import { isOperative } from "../../navigation.js";
import { section } from "../../parts.js";
import type { Visit } from "../../visit.js";
import { actsForProvider, advertisePath, offerPath } from "./common.js";

/** The way from a service's page to the market. */
export async function serviceOffer(visit: Visit, service: Service): Promise<Content> {
  const { name, application } = service;
  if (application || isOperative(visit.membership)) return undefined;
  const offer = await found(visit.invoke("GetOffer", { vo: visit.vo, service: name }));
  const [state, link] = offer
    ? [
        `${offer.withdrawn ? "Its offer is withdrawn" : "It is on the market"}, and every call needs a reservation.`,
        html`<a href="${offerPath(visit, name)}">See the offer</a>`,
      ]
    : [
        "It has none, so whoever its policies admit calls it free of charge.",
        actsForProvider(visit, service) && html`<a href="${advertisePath(visit, name)}">Advertise an offer</a>`,
      ];
  return section("Offer", html`<p>${state} ${link}</p>`);
}
