// Roles, groups, entitlements and exclusions are all listed, defined, changed and removed in one way.
import type { Page as ListPage, Paging, Report } from "../../../contracts/operation.js";
import { actionButton, type Fields, foldedForm, form } from "../../forms.js";
import { type Content, type Html, html } from "../../html.js";
import { type Page, VO_PAGES } from "../../page.js";
import { empty, pager, section, table } from "../../parts.js";
import { mistake, type Submission } from "../../submission.js";
import type { Visit } from "../../visit.js";
import { about, isBase, paging, tabs, twoLines } from "./common.js";
import { askAsManager } from "./members.js";

export const TITLE = "Roles and groups";

export function definitionTabs(visit: Visit): Html {
  const inBase = isBase(visit);
  return tabs(visit, {
    Roles: "roles",
    Groups: inBase && "roles/groups",
    Entitlements: inBase && "roles/entitlements",
    Exclusions: "roles/exclusions",
    Delegations: inBase && "roles/delegations",
  });
}

interface Spec {
  readonly name: string;
  readonly description?: string | null;
}

export interface Kind<S extends Spec> {
  readonly page: string;
  readonly noun: string;
  readonly lead: string;
  /** For the empty list. */
  readonly advice: string;
  readonly nameHint?: string;
  /** The name as the operation would store it. */
  normal?(name: string): string;
  readonly remove: "RemoveRole" | "RemoveGroup" | "RemoveEntitlement" | "RemoveExclusion";
  list(visit: Visit, input: Paging & { vo: string }): Promise<ListPage<S>>;
  all(visit: Visit): Promise<S[]>;
  columns(visit: Visit): Record<string, (spec: S) => Content>;
  /** `spec` is the one that is being changed. */
  fields(
    visit: Visit,
    all: readonly S[],
    spec: S | undefined,
  ): Promise<(f: Fields) => Content> | ((f: Fields) => Content);
  define(visit: Visit, sent: Submission, named: { vo: string; name: string }): Promise<Report>;
  /** A further link in its row. */
  link?(visit: Visit, name: string): Content;
  picture?(all: readonly S[]): Content;
}

export function definitionPage<S extends Spec>(kind: Kind<S>): Page {
  const { noun } = kind;
  const aNoun = `${/^e/.test(noun) ? "an" : "a"} ${noun}`;
  const heading = noun.charAt(0).toUpperCase() + noun.slice(1);
  return {
    path: `${VO_PAGES}/${kind.page}`,
    async show(visit) {
      await askAsManager(visit);
      const { items, next } = await kind.list(visit, paging(visit));
      const all = next || visit.query("after") ? await kind.all(visit) : items;
      const chosen = [...items, ...all].find(({ name }) => name === visit.query("change"));
      const fields = await kind.fields(visit, all, chosen);
      if (chosen)
        return {
          title: `Change the ${noun} ${chosen.name}`,
          back: [`${heading}s`, visit.varied({ change: undefined })],
          body: html`<div class="card">
            ${form(visit, "change", (f) => [fields(f), f.button("Save")], { key: chosen.name, edits: chosen })}
          </div>`,
        };
      const columns = {
        [heading]: ({ name, description }: S) => twoLines(html`<strong>${name}</strong>`, description),
        ...kind.columns(visit),
        "(Actions)": ({ name }: S) =>
          html`<div class="row-actions">
            ${kind.link?.(visit, name)}
            <a href="${visit.varied({ change: name })}">${about("Change", name)}</a>
            ${actionButton(visit, "remove", about("Remove", name), { key: name, tone: "danger", confirm: `Remove the ${noun} ${name}?` })}
          </div>`,
      };
      const define = foldedForm(visit, `Define ${aNoun}`, "define", (f) => [
        f.text("name", "Name", { required: true, hint: kind.nameHint }),
        fields(f),
        f.button("Define"),
      ]);
      const rows = table(items, columns, empty(`No ${noun} is defined yet.`, kind.advice));
      return {
        title: TITLE,
        lead: kind.lead,
        body: [definitionTabs(visit), kind.picture?.(all), section(`${heading}s`, rows, pager(visit, next), define)],
      };
    },
    actions: {
      async define(visit, sent) {
        const name = sent.text("name");
        // The operation would replace it, with all that this form leaves empty.
        if ((await kind.all(visit)).some((spec) => spec.name === (kind.normal?.(name) ?? name)))
          throw mistake("name", `The ${noun} ${name} exists already. Change it in the list.`);
        return {
          report: await kind.define(visit, sent, { vo: visit.vo, name }),
          notice: `The ${noun} ${name} is defined.`,
        };
      },
      change: async (visit, sent) => ({
        report: await kind.define(visit, sent, { vo: visit.vo, name: sent.exact("key") }),
        notice: "Saved.",
        next: visit.varied({ change: undefined }),
      }),
      remove: async (visit, sent) => ({
        report: await visit.invoke(kind.remove, { vo: visit.vo, name: sent.exact("key") }),
        notice: `The ${noun} ${sent.exact("key")} is removed.`,
      }),
    },
  };
}
