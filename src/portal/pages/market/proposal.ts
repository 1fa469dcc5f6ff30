// The form in which either side proposes terms.
import type { Offer, Proposal, Remedy, Terms } from "../../../contracts/market.js";
import { withEveryPrice } from "../../../provider/terms.js";
import type { Fields } from "../../forms.js";
import { type Content, html } from "../../html.js";
import type { Submission } from "../../submission.js";
import { fieldRow } from "./common.js";
import {
  guaranteesField,
  judgingFields,
  judgingIn,
  moneyIn,
  priceFields,
  qualityFields,
  qualityIn,
  tariffIn,
} from "./inputs.js";

type Draft = Partial<Terms> & Pick<Offer, "tariff">;

const REMEDIES: Record<Remedy, string> = {
  notify: "Notify both sides",
  credit: "Credit the customer",
  move: "Move to the next best offer",
  end: "End the reservation",
};

/** What is wanted, when, and what a violation leads to. The style sheet hides a credit that is not asked for. */
export function needFields(
  f: Fields,
  { starts, ends, places = 1, bandwidthKbps, remedy, credit, tariff }: Draft,
): Content {
  return [
    fieldRow(
      f.date("terms.starts", "From", {
        withTime: true,
        value: starts,
        hint: starts ? "In UTC." : "In UTC. If empty, now.",
      }),
      f.date("terms.ends", "Until", { withTime: true, value: ends, required: true, hint: "In UTC." }),
    ),
    fieldRow(
      f.text("terms.places", "Places", { type: "number", value: places, hint: "Of the offer's capacity." }),
      f.text("terms.bandwidthKbps", "Bandwidth (kbit/s)", {
        type: "number",
        value: bandwidthKbps,
        hint: bandwidthKbps ? "For all its places." : "If empty, the places' share.",
      }),
    ),
    fieldRow(
      f.select("terms.remedy", "On a violation", Object.entries(REMEDIES), { value: remedy }),
      f.decimal("terms.credit", `Credit (${tariff.currency})`, { value: credit?.amount }),
    ),
  ];
}

/** Every price is sent, a zero too, so that no one agrees to one that was added after the page was opened. */
export function promiseFields(f: Fields, draft: Draft): Content {
  return [
    html`<p class="muted">
      Prices are in ${draft.tariff.currency}. A price or a bound that is left empty stays as it is.
    </p>`,
    f.hidden("terms.tariff.currency", draft.tariff.currency),
    fieldRow(priceFields(f, "terms.tariff", withEveryPrice(draft.tariff))),
    fieldRow(qualityFields(f, "terms.", draft)),
    guaranteesField(f, "terms.", draft),
    fieldRow(judgingFields(f, "terms.", draft)),
  ];
}

export function noteFields(f: Fields): Content {
  return [
    f.text("note", "Note", { hint: "For the other side." }),
    f.date("expires", "Open until", { withTime: true, hint: "In UTC. If empty, the other side has a week to answer." }),
  ];
}

export function proposalIn(sent: Submission, before?: Terms): { terms: Proposal; note?: string; expires?: Date } {
  // The field shows no seconds, and losing them would be a change that no one made.
  const time = (key: "starts" | "ends"): Date | undefined =>
    before?.[key].toISOString().slice(0, 16) === sent.text(`terms.${key}`) ? undefined : sent.time(`terms.${key}`);
  const [tariff, remedy] = [tariffIn(sent, "terms.tariff"), sent.optional("terms.remedy") as Remedy | undefined];
  const terms = {
    starts: time("starts"),
    ends: time("ends"),
    places: sent.number("terms.places"),
    bandwidthKbps: sent.number("terms.bandwidthKbps"),
    ...qualityIn(sent, "terms."),
    ...judgingIn(sent, "terms."),
    tariff,
    remedy,
    credit: remedy === "credit" ? moneyIn(sent, "terms.credit", tariff.currency) : undefined,
  };
  return { terms, note: sent.optional("note"), expires: sent.time("expires") };
}
