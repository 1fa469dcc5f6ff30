import type { Offer } from "../../../contracts/market.js";
import { type Content, html, pathOf, type Query } from "../../html.js";
import { type Page, VO_PAGES } from "../../page.js";
import { badge, empty, muted, pager, section, table } from "../../parts.js";
import type { Visit } from "../../visit.js";
import { about, paging } from "../manager/common.js";
import { actsForProvider, advertisePath, marketTabs, offerPath, onLines, providerName } from "./common.js";
import { measured, priceLines, promised, room } from "./words.js";

export function offersTable(visit: Visit, offers: readonly Offer[], ifEmpty: Content, needs?: Query): Content {
  return table(
    offers,
    {
      Offer: ({ service, kind, provider, withdrawn, approval }) =>
        onLines([
          html`<a href="${pathOf(offerPath(visit, service), needs)}">${service}</a>`,
          muted(`${kind}, by ${providerName(provider)}`),
          withdrawn ? badge("withdrawn", "warn") : approval && badge("needs approval"),
        ]),
      Promised: promised,
      Measured: measured,
      Price: ({ tariff }) => onLines(priceLines(tariff)),
      Available: room,
    },
    ifEmpty,
  );
}

async function unoffered(visit: Visit): Promise<Content> {
  const { vo, manager, providers } = visit.membership;
  if (!manager && providers.length === 0) return undefined;
  const offered = new Set((await visit.all("ListOffers", { vo })).map(({ service }) => service));
  const own = (await visit.all("ListServices", { vo })).filter(
    (service) => actsForProvider(visit, service) && !service.application && !offered.has(service.name),
  );
  const rows = table(
    own,
    {
      Service: ({ name }) => name,
      Provider: ({ provider }) => providerName(provider),
      "(Advertise)": ({ name }) => html`<a href="${advertisePath(visit, name)}">${about("Advertise", name)}</a>`,
    },
    empty(
      "There is none.",
      html`To offer another, first register it under <a href="${visit.link("services")}">Services</a>.`,
    ),
  );
  return section("Your services without an offer", rows);
}

export const OFFERS: Page = {
  path: `${VO_PAGES}/market/offers`,
  async show(visit) {
    const { items, next } = await visit.invoke("ListOffers", paging(visit));
    const none = empty("There are no offers yet.", "A provider advertises one for a service that it has registered.");
    return {
      title: "All offers",
      lead: "Also those that are full or withdrawn.",
      body: [
        marketTabs(visit),
        html`<div class="card">${offersTable(visit, items, none)}${pager(visit, next)}</div>`,
        await unoffered(visit),
      ],
    };
  },
};
