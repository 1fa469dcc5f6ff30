// The preview carries the rows that were read, so that any node can take the confirmation.
import type { ImportReport } from "../../../contracts/import.js";
import { GuildhallError } from "../../../errors.js";
import { importRoster } from "../../../roster/import-roster.js";
import { packRows } from "../../../roster/packed-rows.js";
import { readRosterInThread } from "../../../roster/roster-thread.js";
import { DATE_ORDERS, FORMATS, type RosterOptions } from "../../../roster/roster.js";
import { failureOf, form } from "../../forms.js";
import { type Content, html } from "../../html.js";
import { type Page, type View, VO_PAGES } from "../../page.js";
import { badge, code, counted, muted, notice, section, table } from "../../parts.js";
import { mistake, type Submission } from "../../submission.js";
import type { Visit } from "../../visit.js";
import { identifier } from "./common.js";

/** With the escapes that a browser adds, they must fit in a form. */
const MAX_PACKED_LENGTH = 7 * 2 ** 20;
const EXAMPLE =
  "id,name,email,roles,groups,expires\nada@example.edu,Ada Byron,ada@example.edu,researcher,physics,2035-01-31";

/** The readers' messages name the command's flags. Here they are fields. */
const FLAGS: readonly (readonly [words: string, inPortal: string, field: string])[] = [
  ["with --issuer", "under “Issuer”", "issuer"],
  ["with --format", "under “Format”", "format"],
  ["with --encoding", "under “Encoding”", "encoding"],
  ["with --id-from", "under “Id column”", "idFrom"],
  ["give --date-order dmy or mdy", "choose a “Date order”", "dateOrder"],
];

const reworded = (message: string): string =>
  FLAGS.reduce((text, [words, inPortal]) => text.replace(words, inPortal), message);

function rewordedRefusal(error: unknown): never {
  if (!(error instanceof GuildhallError)) throw error;
  const field = FLAGS.find(([words]) => error.message.includes(words))?.[2] ?? error.details.field;
  throw new GuildhallError(error.code, reworded(error.message), { ...error.details, field });
}

function optionsIn(sent: Submission): RosterOptions {
  const oneOf = <T extends string>(name: string, values: readonly T[]): T | undefined => {
    const value = values.find((each) => each === sent.text(name));
    if (!value && sent.text(name)) throw mistake(name, `Choose one of ${values.join(", ")}.`);
    return value;
  };
  const [encoding, idFrom, scope] = ["encoding", "idFrom", "scope"].map((name) => sent.optional(name));
  return { format: oneOf("format", FORMATS), dateOrder: oneOf("dateOrder", DATE_ORDERS), encoding, idFrom, scope };
}

function uploadForm(visit: Visit): Content {
  const sent = failureOf(visit, "preview");
  return form(visit, "preview", (f) => [
    f.file("file", "File", { required: true, hint: "CSV, TSV, LDIF or a grid-mapfile, of up to 8 MB." }),
    f.text("issuer", "Issuer", { hint: `For rows that name none. Yours is ${visit.caller?.identity.issuer}.` }),
    html`<details class="folded spaced" ${sent && "open"}>
      <summary>How to read the file</summary>
      ${[
        f.select("format", "Format", [
          ["", "Tell from the content"],
          ["csv", "CSV or TSV"],
          ["ldif", "LDIF"],
          ["gridmap", "grid-mapfile"],
        ]),
        f.text("encoding", "Encoding", { hint: "Only if it is not UTF-8, UTF-16 or windows-1252." }),
        f.select("dateOrder", "Date order", [
          ["", "Refuse dates that are ambiguous"],
          ["dmy", "Day first: 31/01/2030"],
          ["mdy", "Month first: 01/31/2030"],
        ]),
        f.text("idFrom", "Id column", {
          hint: "The column or LDIF attribute that holds the ids, if it has an unusual name.",
        }),
        f.text("scope", "Scope", { hint: "A domain to add to ids that have none, such as example.edu." }),
      ]}
    </details>`,
    f.button("Preview"),
  ]);
}

const warningsOf = ({ warnings }: ImportReport): Content =>
  warnings.map((text) => notice("warn", html`<p>${reworded(text)}</p>`));

function mistakesView(visit: Visit, sent: Submission, report: ImportReport): View {
  const { badRows, problems, moreBadLines } = report;
  // As a refused form, so that the options come back as they were typed.
  visit.failure = {
    form: sent,
    error: mistake("", `The file has ${counted(badRows, "mistake")}. Nothing was imported.`),
  };
  const rows = table(
    problems,
    { Line: ({ line }) => html`<span class="figure">${line}</span>`, Mistake: ({ message }) => reworded(message) },
    undefined,
  );
  return {
    title: "Import members",
    back: ["Members", visit.link("members")],
    body: [
      warningsOf(report),
      section("Lines to mend", rows, moreBadLines && html`<p>These lines are bad too: ${moreBadLines}.</p>`),
      section("Try again", uploadForm(visit)),
    ],
  };
}

function previewView(visit: Visit, name: string, report: ImportReport, confirmation: Content): View {
  const { added, changed, unchanged } = report;
  const changes = report.changes.filter((each) => each.kind === "member" && each.name !== "*");
  const more = added + changed - changes.length;
  const counts = Object.entries({ "to add": added, "to change": changed, unchanged }).map(
    ([label, count]) => html`<li><strong>${count.toLocaleString("en")}</strong> ${label}</li>`,
  );
  const rows = table(
    changes,
    {
      Member: (change) => identifier(change.name),
      Change: ({ action }) => (action === "added" ? badge("add", "good") : badge("change", "warn")),
      Detail: ({ detail }) => muted(detail),
    },
    undefined,
  );
  return {
    title: "Preview of the import",
    lead: `This is what ${name} would do. Nothing is written yet.`,
    back: ["Choose another file", visit.path],
    body: [
      warningsOf(report),
      html`<div class="card">
        <ul class="tally">
          ${counts}
        </ul>
        ${rows}${more > 0 && html`<p>${muted(`And ${more.toLocaleString("en")} more.`)}</p>`}
        <div class="buttons closing">${added + changed > 0 ? confirmation : "There is nothing to import."}</div>
      </div>`,
    ],
  };
}

async function preview(visit: Visit, sent: Submission): Promise<View> {
  const target = { vo: visit.vo, issuer: sent.optional("issuer") };
  // An import of no one, so that no file is read for someone whom the operation would refuse.
  await visit.invoke("ImportMembers", { ...target, rows: await packRows([]), dryRun: true });
  const [file] = sent.files("file");
  if (!file) throw mistake("file", "Choose a file.");
  const roster = await readRosterInThread(visit.vo, file.bytes, optionsIn(sent));
  if (roster.rows.length > MAX_PACKED_LENGTH)
    throw mistake("file", "The file is too large for the portal. Split it, or use guildhall members import.");
  const report = await importRoster(roster, true, (input) => visit.invoke("ImportMembers", { ...target, ...input }));
  if (report.badRows > 0) return mistakesView(visit, sent, report);
  const confirmation = form(visit, "import", (f) => [
    f.hidden("issuer", target.issuer),
    f.hidden("rows", roster.rows),
    f.button(`Import ${counted(report.added + report.changed, "member")}`),
  ]);
  return previewView(visit, file.name, report, confirmation);
}

export const IMPORT: Page = {
  path: `${VO_PAGES}/members/import`,
  async show(visit) {
    // Refused, like the import, for all but the managers of a base VO.
    await visit.invoke("GetMembershipRules", { vo: visit.vo });
    return {
      title: "Import members",
      lead: "Adds or changes everyone in a file, or no one if a line is bad. You see a preview first.",
      back: ["Members", visit.link("members")],
      body: [
        html`<div class="card">${uploadForm(visit)}</div>`,
        section(
          "What a CSV file looks like",
          code(EXAMPLE, { label: "An example" }),
          html`<p>Only the id is needed. An import removes no one, and lifts no suspension.</p>`,
        ),
      ],
    };
  },
  actions: {
    preview: (visit, sent) => preview(visit, sent).catch(rewordedRefusal),
    async import(visit, sent) {
      const input = { vo: visit.vo, issuer: sent.optional("issuer"), rows: sent.exact("rows") };
      const report = await visit.invoke("ImportMembers", input).catch(rewordedRefusal);
      // The VO may have changed since the preview.
      if (!report.imported) return mistakesView(visit, sent, report);
      const { added, changed, unchanged } = report;
      return {
        report,
        notice: `Imported: ${added} added, ${changed} changed, ${unchanged} unchanged.`,
        next: visit.link("members"),
      };
    },
  },
};
