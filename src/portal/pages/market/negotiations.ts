import type { Negotiation } from "../../../contracts/market.js";
import { filters } from "../../forms.js";
import { type Content, type Html, html } from "../../html.js";
import { type Page, VO_PAGES } from "../../page.js";
import { badge, counted, empty, notice, pager, section, table, type Tone, when } from "../../parts.js";
import type { Visit } from "../../visit.js";
import { paging } from "../manager/common.js";
import { isOwn, marketTabs, negotiationPath, onLines, serviceCell } from "./common.js";
import { priceLines } from "./words.js";

const STATUSES: Record<Negotiation["status"], readonly [string, Tone]> = {
  requested: ["waits for the provider", "warn"],
  countered: ["waits for the customer", "warn"],
  agreed: ["agreed", "good"],
  rejected: ["rejected", "bad"],
  expired: ["expired", "plain"],
};

export const statusBadge = ({ status }: Negotiation): Html => badge(...STATUSES[status]);

/** Among the newest 500 of each side. A manager or the operator may answer for others, but is not waited for. */
async function awaiting(visit: Visit): Promise<Negotiation[]> {
  const { vo, manager, providers } = visit.membership;
  const open = (status: Negotiation["status"]): Promise<Negotiation[]> =>
    visit.all("ListNegotiations", { vo, status }, 500);
  const requests = manager || providers.length > 0 ? await open("requested") : [];
  return [
    ...requests.filter(({ provider }) => (provider === undefined ? manager : providers.includes(provider))),
    ...(await open("countered")).filter(({ customer }) => isOwn(visit, customer)),
  ];
}

export async function awaitingNotice(visit: Visit): Promise<Content> {
  const { length } = await awaiting(visit);
  const text = `${counted(length, "negotiation")} ${length === 1 ? "waits" : "wait"} for your answer`;
  return length > 0 && notice("warn", html`<p><a href="${visit.link("market/negotiations")}">${text}</a>.</p>`);
}

function negotiationsTable(visit: Visit, rows: readonly Negotiation[], ifEmpty?: Content): Content {
  return table(
    rows,
    {
      Service: (each) => serviceCell(negotiationPath(visit, each.id), each),
      Customer: ({ customer }) => customer.id,
      Price: ({ rounds }) => rounds.slice(-1).map(({ terms }) => onLines(priceLines(terms.tariff))),
      "Last round": ({ rounds }) => when(rounds.at(-1)?.time),
      Status: statusBadge,
    },
    ifEmpty,
  );
}

export const NEGOTIATIONS: Page = {
  path: `${VO_PAGES}/market/negotiations`,
  async show(visit) {
    const status = visit.query("status") as Negotiation["status"] | undefined;
    const { items, next } = await visit.invoke("ListNegotiations", { ...paging(visit), status });
    const waiting = await awaiting(visit);
    const choices = Object.entries(STATUSES).map(([value, [label]]) => [value, label] as const);
    const none = status
      ? empty("No negotiation has that status.")
      : empty("There are no negotiations yet.", "One begins when a customer asks an offer for terms.");
    return {
      title: "Negotiations",
      lead: "The two sides take turns, until one accepts or rejects.",
      body: [
        marketTabs(visit),
        waiting.length > 0 && section("Waiting for your answer", negotiationsTable(visit, waiting)),
        section(
          "All negotiations",
          (!!status || items.length > 0) &&
            filters(visit, (f) => f.select("status", "Status", [["", "All"], ...choices]), "Show"),
          negotiationsTable(visit, items, none),
          pager(visit, next),
        ),
      ],
    };
  },
};
