import type { Key, KeyPurpose } from "../../../contracts/types.js";
import { readCertificates } from "../../../x509/certificate.js";
import { actionButton, filters, form } from "../../forms.js";
import { type Content, html } from "../../html.js";
import type { Page } from "../../page.js";
import { badge, empty, muted, section, table, when } from "../../parts.js";

const PURPOSES: Record<KeyPurpose, string> = {
  a4c: "Signs local accounts' tokens",
  outbound: "Signs assertions for services",
  service: "Signs services' own tokens",
  reply: "Signs replies",
  notification: "Signs notifications",
  grant: "Signs attribute certificates",
  encryption: "Decrypts what is sent to us",
};

function stateOf(key: Key, all: readonly Key[]): Content {
  const isActive = ({ activates }: Key): boolean => activates.getTime() <= Date.now();
  if (!isActive(key)) return html`${badge("next", "warn")}<br />${muted(["from ", when(key.activates)])}`;
  const isReplaced = all.some(
    (each) => each.purpose === key.purpose && isActive(each) && each.activates > key.activates,
  );
  return [
    isReplaced ? badge("replaced") : badge("in use", "good"),
    key.retires && html`<br />${muted(["retires ", when(key.retires)])}`,
  ];
}

function datesOf({ certificate }: Key): Content {
  return (certificate ? readCertificates(certificate) : []).map(
    ({ validFrom, validTo }) => html`${when(new Date(validFrom), "day")} to ${when(new Date(validTo), "day")}`,
  );
}

export const KEYS: Page = {
  path: "/operator/keys",
  async show(visit) {
    const vo = visit.query("vo");
    const vos = (await visit.all("ListVos", {})).map(({ name }) => name);
    const items = await visit.all("ListKeys", { vo });
    const rows = table(
      items,
      {
        Key: ({ purpose, id }) => html`${PURPOSES[purpose]}<br />${muted(`${purpose}, ${id}`)}`,
        State: (key) => stateOf(key, items),
        Certificate: datesOf,
        "(Retire)": ({ id, retires }) =>
          retires &&
          actionButton(visit, "retire", "Retire now", {
            key: id,
            tone: "danger",
            confirm: "Everything that this key signed stops being accepted at once. Retire it?",
          }),
      },
      empty("There are no keys here."),
    );
    const purposes = [...new Set(items.map(({ purpose }) => purpose))];
    const rotate = form(
      visit,
      "rotate",
      (f) => [
        f.select(
          "purpose",
          "Key",
          purposes.map((purpose) => [purpose, PURPOSES[purpose]]),
        ),
        f.text("overlapHours", "Overlap in hours", {
          type: "number",
          value: 24,
          hint: "The time that others have to learn the new key.",
        }),
        f.button("Rotate"),
      ],
      { confirm: "Make a new key, to take over from this one?" },
    );
    const owner = filters(visit, (f) => f.select("vo", "Keys of", [["", "The installation"], ...vos]), "Show");
    return {
      title: vo ? `Keys of ${vo}` : "Keys",
      lead: "Rotate a key to replace it without a break. If it has leaked, rotate it and then retire the old one.",
      body: [html`<div class="card">${owner}${rows}</div>`, purposes.length > 0 && section("Rotate a key", rotate)],
    };
  },
  actions: {
    async rotate(visit, sent) {
      const rotation = { purpose: sent.text("purpose") as KeyPurpose, overlapHours: sent.number("overlapHours") };
      return {
        report: await visit.invoke("RotateKey", { vo: visit.query("vo"), ...rotation }),
        notice: "A new key is made.",
      };
    },
    retire: async (visit, sent) => ({
      report: await visit.invoke("RetireKey", { vo: visit.query("vo"), id: sent.exact("key") }),
      notice: "The key is retired.",
    }),
  },
};
