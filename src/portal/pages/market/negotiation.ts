import type { Negotiation, Round } from "../../../contracts/market.js";
import { actionButton, foldedForm } from "../../forms.js";
import { type Content, html } from "../../html.js";
import { type Page, VO_PAGES } from "../../page.js";
import { muted, properties, section, when } from "../../parts.js";
import type { Submission } from "../../submission.js";
import type { Visit } from "../../visit.js";
import { actsForCustomer, actsForProvider, byId, offerPath, partiesOf, slaPath } from "./common.js";
import { statusBadge } from "./negotiations.js";
import { needFields, noteFields, promiseFields, proposalIn } from "./proposal.js";
import { termsInWords } from "./words.js";

const isOpen = ({ status }: Negotiation): boolean => status === "requested" || status === "countered";

/** With `isWhole`, also the terms that are as they were. */
function comparedTerms({ terms }: Round, before: Round | undefined, isWhole: boolean): Content {
  const was = before && termsInWords(before.terms);
  const rows = Object.entries(termsInWords(terms)).map(([name, text]): [string, Content] => {
    if (!was || was[name] === text) return [name, (isWhole || !was) && text];
    return [name, html`<strong>${text ?? "None"}</strong><br />${muted(`Was: ${was[name] ?? "none"}`)}`];
  });
  return rows.some(([, text]) => text)
    ? properties(Object.fromEntries(rows))
    : html`<p class="muted">The terms did not change.</p>`;
}

/** The newest first. */
function roundsOf({ rounds }: Negotiation): Content[] {
  return rounds
    .map((round, at) => [
      html`<h3>Round ${at + 1}, by the ${round.by}</h3>
        <p>${muted(when(round.time))}</p>`,
      round.note && html`<blockquote>${round.note}</blockquote>`,
      comparedTerms(round, rounds[at - 1], at === rounds.length - 1),
    ])
    .reverse();
}

function answering(visit: Visit, negotiation: Negotiation): Content {
  const { status, rounds } = negotiation;
  const latest = rounds.at(-1);
  if (!latest || !isOpen(negotiation)) return undefined;
  const isTurn = (status === "requested" ? actsForProvider : actsForCustomer)(visit, negotiation);
  // The round is the forms' key, so that what was typed for one round never comes back as the answer to a later one.
  const key = String(rounds.length);
  return section(
    isTurn ? "Your answer" : "It is the other side's turn",
    isTurn && [
      html`<div>${actionButton(visit, "accept", "Accept these terms", { tone: "primary", key })}</div>`,
      foldedForm(
        visit,
        "Propose other terms",
        "counter",
        (f) => [needFields(f, latest.terms), promiseFields(f, latest.terms), noteFields(f), f.button("Propose")],
        { key },
      ),
    ],
    foldedForm(
      visit,
      isTurn ? "Reject" : "Break off",
      "reject",
      (f) => [
        f.text("reason", "Reason", { hint: "The other side sees it." }),
        f.button("End the negotiation", { tone: "danger" }),
      ],
      { edits: { key } },
    ),
  );
}

const roundIn = (sent: Submission): number => sent.number("key") ?? 0;

export const NEGOTIATION: Page = {
  path: `${VO_PAGES}/market/negotiations/:id`,
  async show(visit) {
    const negotiation = await visit.invoke("GetNegotiation", byId(visit));
    const { id, service, status, expires, rejectedBy, reason } = negotiation;
    const [latest, ...earlier] = roundsOf(negotiation);
    const facts = properties({
      Status: [statusBadge(negotiation), status === "agreed" && html` <a href="${slaPath(visit, id)}">See the SLA</a>`],
      "Open until": isOpen(negotiation) && when(expires),
      "Rejected by": rejectedBy && `the ${rejectedBy}`,
      Reason: reason,
      Offer: html`<a href="${offerPath(visit, service)}">${service}</a>`,
      ...partiesOf(negotiation),
    });
    return {
      title: `Negotiation for ${service}`,
      back: ["Negotiations", visit.link("market/negotiations")],
      body: [
        html`<div class="card">${facts}</div>`,
        section("The latest terms", latest),
        answering(visit, negotiation),
        earlier.length > 0 &&
          section(
            "Earlier rounds",
            earlier.map((round) => html`<div class="part">${round}</div>`),
          ),
      ],
    };
  },
  actions: {
    accept: async (visit, sent) => ({
      report: await visit.invoke("AcceptTerms", { ...byId(visit), round: roundIn(sent) }),
      notice: "The terms are agreed.",
      next: slaPath(visit, byId(visit).id),
    }),
    async counter(visit, sent) {
      const round = roundIn(sent);
      const { rounds } = await visit.invoke("GetNegotiation", byId(visit));
      const report = await visit.invoke("CounterTerms", {
        ...byId(visit),
        round,
        ...proposalIn(sent, rounds[round - 1]?.terms),
      });
      return { report, notice: "Your terms are sent." };
    },
    reject: async (visit, sent) => ({
      report: await visit.invoke("RejectTerms", { ...byId(visit), reason: sent.optional("reason") }),
      notice: "The negotiation is ended.",
    }),
  },
};
