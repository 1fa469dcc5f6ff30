// An SLA, and buying on it.
import type { Sla } from "../../../contracts/market.js";
import { moneyText } from "../../amounts.js";
import { failureOf, form } from "../../forms.js";
import { found } from "../../found.js";
import { type Content, html } from "../../html.js";
import { type Page, VO_PAGES } from "../../page.js";
import { properties, section, when } from "../../parts.js";
import type { Visit } from "../../visit.js";
import { union } from "../manager/common.js";
import { actsForCustomer, byId, fieldRow, negotiationPath, partiesOf, reservationPath, slaPath } from "./common.js";
import { moneyIn, policyIn } from "./inputs.js";
import { measurementsOf } from "./measurements.js";
import { boughtBadge, hasLapsed } from "./slas.js";
import { userFields, usersIn } from "./users.js";
import { termsInWords } from "./words.js";

async function buying(visit: Visit, { customer, kind, terms }: Sla): Promise<Content> {
  const { currency, perMinute = "0" } = terms.tariff;
  const rivals = terms.remedy === "move" ? await visit.all("ListOffers", { vo: visit.vo, kind }) : [];
  const providers = union(rivals.flatMap(({ provider }) => provider ?? []));
  const fields = form(visit, "buy", (f) => [
    userFields(f, [customer]),
    f.text("operativeVo", "Operative VO", {
      hint: "A name for a new one, or that of one of yours. If empty, it is given a name.",
    }),
    fieldRow(f.decimal("budget", `Budget (${currency})`, { hint: "Calls stop when it is spent." })),
    f.checks("moveTo", "Providers that it may move to (any, if none is checked)", providers),
    html`<details class="folded spaced" ${failureOf(visit, "buy")?.form.text("policies") && "open"}>
      <summary>Narrow it with a policy</summary>
      ${f.area("policies", "Policy", { code: true, rows: 6, hint: "A WS-Policy document that its users' calls must meet too." })}
    </details>`,
    f.button("Buy"),
  ]);
  const time =
    perMinute !== "0" && ` Its time is charged at once, at ${moneyText(perMinute, currency)} a minute for each place.`;
  return section(
    "Buy",
    html`<p class="muted">
      This reserves the places, and sets up an operative VO in which the users call the service.${time}
    </p>`,
    fields,
  );
}

export const SLA: Page = {
  path: `${VO_PAGES}/market/slas/:id`,
  async show(visit) {
    const sla = await visit.invoke("GetSla", byId(visit));
    const { id, service, replaces } = sla;
    // A provider from which it has moved sees the SLA still, but not the reservation.
    const reservation =
      sla.reservation && (await found(visit.invoke("GetReservation", { vo: visit.vo, id: sla.reservation })));
    const origin = replaces
      ? actsForCustomer(visit, sla) && html`<a href="${slaPath(visit, replaces)}">The SLA that it replaces</a>`
      : html`<a href="${negotiationPath(visit, id)}">The negotiation</a>`;
    const facts = properties({
      Status: [
        boughtBadge(sla),
        reservation && html` <a href="${reservationPath(visit, reservation.id)}">See the reservation</a>`,
      ],
      ...partiesOf(sla),
      Agreed: [when(sla.agreed), origin && html` · ${origin}`],
      Id: html`<code>${id}</code>`,
    });
    const mayBuy = !sla.reservation && !hasLapsed(sla) && actsForCustomer(visit, sla);
    return {
      title: `SLA for ${service}`,
      back: ["SLAs", visit.link("market/slas")],
      body: [
        html`<div class="card">${facts}</div>`,
        section("What is agreed", properties(termsInWords(sla.terms))),
        mayBuy && (await buying(visit, sla)),
        sla.reservation && (await measurementsOf(visit, sla)),
      ],
    };
  },
  actions: {
    async buy(visit, sent) {
      const { id, service, terms } = await visit.invoke("GetSla", byId(visit));
      const [document, moveTo] = [policyIn(sent, "policies"), sent.chosen("moveTo")];
      const { reservation, ...report } = await visit.invoke("BuyReservation", {
        vo: visit.vo,
        sla: id,
        operativeVo: sent.optional("operativeVo")?.replace(`${visit.vo}~`, ""),
        users: usersIn(sent),
        budget: moneyIn(sent, "budget", terms.tariff.currency),
        policies: document === undefined ? undefined : [{ at: service, document }],
        moveTo: moveTo.length > 0 ? moveTo : undefined,
      });
      return { report, notice: "It is reserved.", next: reservationPath(visit, reservation.id) };
    },
  },
};
