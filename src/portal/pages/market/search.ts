import type { Input } from "../../../contracts/index.js";
import { PRICES } from "../../../contracts/money.js";
import { type Fields, filtered, filters } from "../../forms.js";
import { type Content, html } from "../../html.js";
import { type Page, VO_PAGES } from "../../page.js";
import { empty, pager, section } from "../../parts.js";
import { mistake, type Submission } from "../../submission.js";
import type { Visit } from "../../visit.js";
import { paging } from "../manager/common.js";
import { fieldRow, marketTabs } from "./common.js";
import { guaranteesField, policyIn, priceFields, qualityFields, qualityIn, tariffIn } from "./inputs.js";
import { awaitingNotice } from "./negotiations.js";
import { offersTable } from "./offers.js";

/** These go on to the form that asks for terms. */
const NEEDS = ["starts", "ends", "places", "bandwidthKbps"];
const FURTHER = [
  "bandwidthKbps",
  "latencyMs",
  "availability",
  "guarantees",
  "policy",
  ...["currency", ...PRICES].map((key) => `maxTariff.${key}`),
];

function requirementsIn(query: Submission): Omit<Input<"FindOffers">, "vo"> {
  const most = tariffIn(query, "maxTariff");
  if (!most.currency && PRICES.some((key) => most[key]))
    throw mistake("maxTariff.currency", "Say which currency the prices are in.");
  return {
    kind: query.optional("kind"),
    starts: query.time("starts"),
    ends: query.time("ends"),
    places: query.number("places"),
    bandwidthKbps: query.number("bandwidthKbps"),
    ...qualityIn(query, ""),
    maxTariff: most.currency ? most : undefined,
    policy: policyIn(query, "policy"),
    lax: query.flag("lax"),
  };
}

function requirementFields(visit: Visit, f: Fields): Content {
  return [
    f.text("kind", "Kind"),
    f.date("starts", "From (UTC)", { withTime: true }),
    f.date("ends", "Until (UTC)", { withTime: true }),
    f.text("places", "Places", { type: "number" }),
    html`<details class="folded" ${FURTHER.some((name) => visit.query(name)) && "open"}>
      <summary>Quality, price and policy</summary>
      ${fieldRow(qualityFields(f, ""), f.text("bandwidthKbps", "Bandwidth (kbit/s)", { type: "number", hint: "Available, at least." }))}
      ${guaranteesField(f, "")}
      <fieldset>
        <legend>The most that you would pay</legend>
        ${fieldRow(f.text("maxTariff.currency", "Currency"), priceFields(f, "maxTariff"))}
      </fieldset>
      ${f.area("policy", "Policy", { code: true, hint: "A WS-Policy document with which the offer's must intersect." })}
      ${f.check("lax", "Pass over ignorable assertions")}
    </details>`,
  ];
}

export const SEARCH: Page = {
  path: `${VO_PAGES}/market`,
  async show(visit) {
    const found = await filtered(visit, (query) =>
      visit.invoke("FindOffers", { ...paging(visit), ...requirementsIn(query) }),
    );
    const none = ["kind", ...NEEDS, ...FURTHER].some((name) => visit.query(name))
      ? empty(
          "No offer meets these requirements.",
          "Ask for less, or for another time. You can also ask any offer for other terms.",
        )
      : empty("Nothing is on offer to you now.", "Offers that have a free place appear here.");
    const needs = Object.fromEntries(NEEDS.map((name) => [name, visit.query(name)]));
    return {
      title: "Market",
      lead: "Find an offer, agree terms with its provider, and reserve it.",
      body: [
        marketTabs(visit),
        await awaitingNotice(visit),
        html`<div class="card requirements">${filters(visit, (f) => requirementFields(visit, f))}</div>`,
        found &&
          section("Offers, the best first", offersTable(visit, found.items, none, needs), pager(visit, found.next)),
      ],
    };
  },
};
