import type { Reservation, Sla } from "../../../contracts/market.js";
import { money } from "../../amounts.js";
import { actionButton, foldedForm, form } from "../../forms.js";
import { found } from "../../found.js";
import { type Content, html } from "../../html.js";
import { type Page, VO_PAGES } from "../../page.js";
import { code, notice, properties, section, tags, when } from "../../parts.js";
import type { Visit } from "../../visit.js";
import { requiredTime } from "../manager/common.js";
import { actsForCustomer, actsForProvider, byId, isUser, partiesOf, slaPath } from "./common.js";
import { figuresForm, reportFigures } from "./figures.js";
import { moneyIn } from "./inputs.js";
import { measurementsOf } from "./measurements.js";
import { reservationBadge } from "./reservations.js";
import { userFields, usersIn } from "./users.js";
import { recentViolations } from "./violations.js";
import { kbps } from "./words.js";

function calling(visit: Visit, reservation: Reservation): Content {
  const { url, operativeVo, service, status, starts } = reservation;
  const token = form(visit, "issue", (f) => [f.hidden("service", service), f.button("Get a token")], {
    at: `/portal/${operativeVo}/token`,
  });
  return section(
    "Its address",
    html`<p>
      Its users call it here${status === "pending" && html` from ${when(starts)}`}, with a token for the operative VO
      <strong>${operativeVo}</strong>.
    </p>`,
    code(url, { copy: true, label: "The address" }),
    isUser(visit, reservation) && token,
  );
}

function details(visit: Visit, reservation: Reservation, sla: Sla | undefined): Content {
  const { id, service, servedBy, bandwidthKbps, users, budget, charged, currency } = reservation;
  return properties({
    Status: reservationBadge(reservation),
    From: when(reservation.starts),
    Until: when(reservation.ends),
    ...partiesOf(reservation),
    "Moved to": servedBy !== service && servedBy,
    Places: reservation.places,
    Bandwidth: bandwidthKbps && kbps(bandwidthKbps),
    Users: users && tags(users.map((user) => user.id)),
    Budget: users && (budget ? money(budget.amount, currency) : "None"),
    Charged: html`${money(charged, currency)} ·
      <a href="${visit.link("statements", { reservation: id })}">Its statement</a>`,
    Terms: sla && html`<a href="${slaPath(visit, sla.id)}">See the SLA</a>`,
    Id: html`<code>${id}</code>`,
  });
}

function changes(visit: Visit, { users = [], budget, currency, ends }: Reservation, sla: Sla | undefined): Content {
  return [
    foldedForm(visit, "Change the users", "users", (f) => [userFields(f, users), f.button("Save the users")], {
      edits: users,
    }),
    foldedForm(
      visit,
      "Change the budget",
      "budget",
      (f) => [
        f.decimal("budget", `Budget (${currency})`, {
          value: budget?.amount,
          hint: "Calls stop when it is spent. If empty, there is none.",
        }),
        f.button("Save the budget"),
      ],
      { edits: { budget } },
    ),
    foldedForm(
      visit,
      "Change the end",
      "ends",
      (f) => [
        f.date("ends", "Until", {
          withTime: true,
          required: true,
          value: ends,
          hint: html`At the latest ${when(sla?.terms.ends)}, when the SLA ends.`,
        }),
        f.button("Save the end"),
      ],
      { edits: { ends } },
    ),
  ];
}

function ending(visit: Visit, { service }: Reservation): Content {
  return section(
    "Ending it",
    html`<p class="muted">Its users' next calls are refused. Minutes that have not begun are refunded.</p>`,
    actionButton(visit, "end", "End the reservation", {
      tone: "danger",
      confirm: `End this reservation of ${service} now?`,
    }),
  );
}

export const RESERVATION: Page = {
  path: `${VO_PAGES}/reservations/:id`,
  async show(visit) {
    const reservation = await visit.invoke("GetReservation", byId(visit));
    // Someone who only uses it is no party to its SLA.
    const sla = await found(visit.invoke("GetSla", { vo: visit.vo, id: reservation.sla }));
    const isRunning = reservation.status !== "ended";
    const asCustomer = isRunning && actsForCustomer(visit, reservation);
    const asProvider = isRunning && actsForProvider(visit, reservation);
    return {
      title: `Reservation of ${reservation.service}`,
      back: ["Reservations", visit.link("reservations")],
      body: [
        isRunning
          ? calling(visit, reservation)
          : notice("plain", html`<p>${reservation.endReason ?? "Its time is over."}</p>`),
        section("Details", details(visit, reservation, sla), asCustomer && changes(visit, reservation, sla)),
        sla && [
          await measurementsOf(visit, sla, asProvider && figuresForm(visit, "They count for this SLA alone.")),
          await recentViolations(visit, reservation.id),
        ],
        (asCustomer || asProvider) && ending(visit, reservation),
      ],
    };
  },
  actions: {
    users: async (visit, sent) => ({
      report: await visit.invoke("UpdateReservation", { ...byId(visit), users: usersIn(sent) }),
      notice: "The users are saved.",
    }),
    async budget(visit, sent) {
      const { currency } = await visit.invoke("GetReservation", byId(visit));
      const budget = moneyIn(sent, "budget", currency) ?? null;
      return {
        report: await visit.invoke("UpdateReservation", { ...byId(visit), budget }),
        notice: "The budget is saved.",
      };
    },
    async ends(visit, sent) {
      const { ends: before } = await visit.invoke("GetReservation", byId(visit));
      // The field shows no seconds.
      const ends = before.toISOString().slice(0, 16) === sent.text("ends") ? before : requiredTime(sent, "ends");
      return { report: await visit.invoke("UpdateReservation", { ...byId(visit), ends }), notice: "The end is saved." };
    },
    end: async (visit) => ({
      report: await visit.invoke("EndReservation", byId(visit)),
      notice: "The reservation has ended.",
    }),
    async figures(visit, sent) {
      const { servedBy: service, sla } = await visit.invoke("GetReservation", byId(visit));
      return reportFigures(visit, sent, { vo: visit.vo, service, sla });
    },
  },
};
