import type { Input } from "../../../contracts/index.js";
import type { OperativeVo } from "../../../contracts/operative.js";
import { type Fields, foldedForm, form } from "../../forms.js";
import { type Content, type Html, html } from "../../html.js";
import { type Page, VO_PAGES } from "../../page.js";
import { badge, empty, pager, properties, section, table, tags, when } from "../../parts.js";
import type { Submission } from "../../submission.js";
import type { Visit } from "../../visit.js";
import { about, issuerField, lines, namesOf, paging, requiredTime, twoLines } from "./common.js";

type Contents = Pick<Input<"UpdateOperativeVo">, "members" | "services" | "roles">;

const SHOWN_MEMBERS = 20;

const stateOf = ({ ended }: OperativeVo): Html => (ended ? badge("ended") : badge("running", "good"));
const named = (visit: Visit): { vo: string; name: string } => ({ vo: visit.vo, name: visit.query("name") ?? "" });
const ownPage = ({ vo }: OperativeVo, page: string): string => `/portal/${vo}/${page}`;

function contentFields(f: Fields, services: readonly string[]): Content {
  return [
    f.area("members", "Members", { rows: 3, hint: "Ids of this VO's members, one a line." }),
    issuerField(f, "Their issuer"),
    f.checks("services", "Services", services),
    f.area("roles", "Roles", { rows: 2, hint: "Its own roles, one a line. They are apart from this VO's." }),
  ];
}

function contentsIn(sent: Submission): Contents {
  const [roles, issuer] = [lines(sent, "roles"), sent.optional("issuer")];
  return {
    roles: roles.map((name) => ({ name })),
    members: lines(sent, "members").map((id) => ({ id, issuer, roles: sent.flag("giveRoles") ? roles : undefined })),
    services: sent.chosen("services").map((name) => ({ name })),
  };
}

const LIST: Page = {
  path: `${VO_PAGES}/operative`,
  async show(visit) {
    const { items, next } = await visit.invoke("ListOperativeVos", paging(visit));
    const services = namesOf(await visit.all("ListServices", { vo: visit.vo }));
    const rows = table(
      items,
      {
        Name: ({ name, description }) =>
          twoLines(html`<a href="${visit.link("operative/vo", { name })}">${name}</a>`, description),
        State: stateOf,
        Ends: ({ ends }) => when(ends),
        "(Open)": (each) => html`<a href="${ownPage(each, "members")}">${about("Open", each.name)}</a>`,
      },
      empty("There is no operative VO yet.", "Make one for a job that needs a few members and services for a while."),
    );
    const create = foldedForm(visit, "Create an operative VO", "create", (f) => [
      f.text("name", "Name", {
        required: true,
        hint: `It is called as ${visit.vo}~NAME. A name can be used only once.`,
      }),
      f.text("description", "Description"),
      f.date("ends", "Ends", { required: true, withTime: true, hint: "In UTC." }),
      contentFields(f, services),
      f.check("giveRoles", "Give each of these members all of these roles"),
      f.button("Create"),
    ]);
    return {
      title: "Operative VOs",
      lead: "Short-lived VOs inside this one, each with its own roles and policies.",
      body: html`<div class="card">${rows}${pager(visit, next)}${create}</div>`,
    };
  },
  actions: {
    async create(visit, sent) {
      const name = sent.text("name");
      const input = { vo: visit.vo, name, description: sent.optional("description"), ends: requiredTime(sent, "ends") };
      const report = await visit.invoke("CreateOperativeVo", { ...input, ...contentsIn(sent) });
      return { report, notice: "The operative VO is created.", next: visit.link("operative/vo", { name }) };
    },
  },
};

async function changes(
  visit: Visit,
  { name, ends, description }: OperativeVo,
  included: readonly string[],
): Promise<Content> {
  const services = namesOf(await visit.all("ListServices", { vo: visit.vo })).filter(
    (each) => !included.includes(each),
  );
  const add = form(visit, "add", (f) => [contentFields(f, services), f.button("Add")]);
  const extend = form(
    visit,
    "extend",
    (f) => [
      f.date("ends", "Ends", { required: true, withTime: true, value: ends, hint: "In UTC." }),
      f.text("description", "Description", { value: description }),
      f.button("Save", { tone: "plain" }),
    ],
    { edits: { ends, description } },
  );
  const end = form(visit, "end", (f) => [
    f.check("sure", `End ${name} for good. Its calls stop, and its records are kept.`, { required: true }),
    f.button("End it", { tone: "danger" }),
  ]);
  return html`<div class="columns top">
    ${section("Add to it", add)}
    <div>${section("Extend it", extend)}${section("End it now", end)}</div>
  </div>`;
}

const ONE: Page = {
  path: `${VO_PAGES}/operative/vo`,
  async show(visit) {
    const operative = await visit.invoke("GetOperativeVo", named(visit));
    const { vo, name, description, ends, ended } = operative;
    const members = await visit.invoke("ListMembers", { vo, limit: SHOWN_MEMBERS });
    const services = namesOf(await visit.all("ListServices", { vo }));
    const facts = properties({
      State: stateOf(operative),
      [ended ? "Ended" : "Ends"]: when(ends),
      "Called as": vo,
      Members: [tags(members.items.map(({ id }) => id)), members.next && " and more"],
      Services: tags(services),
      Roles: tags(namesOf(await visit.all("ListRoles", { vo }))),
    });
    const links = ["members", "roles", "policies", "audit"].map(
      (page) => html`<a class="button" href="${ownPage(operative, page)}">Its ${page}</a>`,
    );
    return {
      title: name,
      lead: description,
      back: ["Operative VOs", visit.link("operative")],
      body: [
        html`<div class="card">
          ${facts}
          <div class="buttons">${links}</div>
        </div>`,
        !ended && (await changes(visit, operative, services)),
      ],
    };
  },
  actions: {
    add: async (visit, sent) => ({
      report: await visit.invoke("UpdateOperativeVo", { ...named(visit), ...contentsIn(sent) }),
      notice: "Added.",
    }),
    async extend(visit, sent) {
      const input = { ...named(visit), ends: requiredTime(sent, "ends"), description: sent.clearable("description") };
      return { report: await visit.invoke("UpdateOperativeVo", input), notice: "Saved." };
    },
    end: async (visit) => ({
      report: await visit.invoke("EndOperativeVo", named(visit)),
      notice: "The operative VO has ended.",
    }),
  },
};

export const OPERATIVE_PAGES: readonly Page[] = [LIST, ONE];
