import type { Application } from "../../../contracts/joining.js";
import { notFound } from "../../../manager/permissions.js";
import { filters, foldedForm, form } from "../../forms.js";
import { type Content, type Html, html } from "../../html.js";
import { type Page, VO_PAGES } from "../../page.js";
import { badge, empty, muted, pager, properties, section, statusBadge, table, when } from "../../parts.js";
import type { Visit } from "../../visit.js";
import { about, AT_MIDNIGHT, identifier, memberLink, paging, tabs, twoLines } from "./common.js";
import { definedIn, rightsFields, rightsIn } from "./rights.js";

const EVENTS = { applied: "Applied", noted: "Note", approved: "Approved", rejected: "Rejected" };

export function joiningTabs(visit: Visit): Html {
  return tabs(visit, {
    Waiting: "applications",
    History: "applications/history",
    Invitations: "applications/invitations",
  });
}

function listOf(visit: Visit, items: readonly Application[], ifEmpty: Content): Content {
  const review = ({ id, applicant, status }: Application): Html =>
    html`<a href="${visit.link("applications/review", { id, applicant: applicant.id })}"
      >${about(status === "pending" ? "Review" : "Open", applicant.id)}</a
    >`;
  return table(
    items,
    {
      Applicant: ({ applicant: { id }, name }) =>
        identifier(twoLines(html`<strong>${name ?? id}</strong>`, name && id)),
      Message: ({ history }) => history[0]?.text,
      Applied: ({ history }) => when(history[0]?.time, "day"),
      Status: ({ status, renewal }) =>
        html`<span class="tags">${statusBadge(status)}${renewal && badge("renewal")}</span>`,
      "(Review)": review,
    },
    ifEmpty,
  );
}

const QUEUE: Page = {
  path: `${VO_PAGES}/applications`,
  async show(visit) {
    const { items, next } = await visit.invoke("ListApplications", { ...paging(visit), status: "pending" });
    const none = empty(
      "No application is waiting.",
      visit.membership.takesApplications
        ? html`People apply at ${visit.installation.site.url + visit.link()}.`
        : html`This VO takes no applications. Change that in <a href="${visit.link("settings")}">Settings</a>, or
            <a href="${visit.link("applications/invitations")}">invite someone</a>.`,
    );
    return {
      title: "Applications",
      lead: "Who asks to join or to stay, the oldest first.",
      body: [joiningTabs(visit), html`<div class="card">${listOf(visit, items, none)}${pager(visit, next)}</div>`],
    };
  },
};

const HISTORY: Page = {
  path: `${VO_PAGES}/applications/history`,
  async show(visit) {
    const [applicant, status] = [visit.query("applicant"), visit.query("status") as Application["status"] | undefined];
    const { items, next } = await visit.invoke("ListApplications", { ...paging(visit), applicant, status });
    const search = filters(visit, (f) => [
      f.text("applicant", "Applicant's id", { type: "search" }),
      f.select("status", "Status", [
        ["", "All"],
        ["pending", "Pending"],
        ["approved", "Approved"],
        ["rejected", "Rejected"],
      ]),
    ]);
    const none =
      applicant || status
        ? empty("No application matches.", "The id must be given in full.")
        : empty("No one has applied yet.", "Every application is kept here, with its notes and its answer.");
    return {
      title: "Applications",
      lead: "Every application and what became of it, the oldest first.",
      body: [
        joiningTabs(visit),
        html`<div class="card">${search}${listOf(visit, items, none)}${pager(visit, next)}</div>`,
      ],
    };
  },
};

async function decision(visit: Visit, { renewal }: Application): Promise<Content> {
  const { membershipDays } = await visit.invoke("GetMembershipRules", { vo: visit.vo });
  const defined = !renewal && (await definedIn(visit));
  const otherwise = membershipDays
    ? `Leave it empty for the VO's term of ${membershipDays} days.`
    : !renewal && "Leave it empty for no end.";
  // A renewal leaves what the member holds as it is.
  const approve = form(visit, renewal ? "renew" : "approve", (f) => [
    defined && rightsFields(visit, f, defined),
    f.date("expires", "Member until", { hint: [AT_MIDNIGHT, " ", otherwise], required: !otherwise }),
    f.text("message", "A message for the applicant"),
    f.button("Approve"),
  ]);
  const reject = form(
    visit,
    "reject",
    (f) => [
      f.text("reason", "Reason", { required: true, hint: "The applicant is told this." }),
      f.button("Reject", { tone: "danger" }),
    ],
    { confirm: "Reject this application?" },
  );
  return html`<div class="columns top">${section("Approve", approve)}${section("Reject", reject)}</div>`;
}

const named = (visit: Visit): { vo: string; id: string } => ({
  vo: visit.vo,
  id: visit.query("id") ?? "",
});

const REVIEW: Page = {
  path: `${VO_PAGES}/applications/review`,
  async show(visit) {
    const { vo, id: wanted } = named(visit);
    const theirs = await visit.all("ListApplications", { vo, applicant: visit.query("applicant") });
    const application = theirs.find((each) => each.id === wanted);
    if (!application) throw notFound("application", wanted);
    const { applicant, name, email, status, renewal, history } = application;
    const { id, issuer } = applicant;
    const earlier = theirs.filter(
      (each) => each !== application && each.applicant.id === id && each.applicant.issuer === issuer,
    ).length;
    const facts = properties({
      Status: statusBadge(status),
      Id: renewal || status === "approved" ? memberLink(visit, applicant) : id,
      Issuer: issuer,
      Name: name && [name, " ", muted("(as they gave it)")],
      "E-mail": email,
      "Other applications":
        earlier > 0 &&
        html`<a href="${visit.link("applications/history", { applicant: id })}">Show ${earlier} more</a>`,
    });
    const events = history.map(
      ({ event, time, author, text }) =>
        html`<li>
          <p><strong>${EVENTS[event]}</strong> ${muted([when(time), author && `, ${author.id}`])}</p>
          ${text && html`<p>${text}</p>`}
        </li>`,
    );
    const note = foldedForm(visit, "Add a note", "note", (f) => [
      f.text("note", "Note", { required: true, hint: "Only managers see it." }),
      f.button("Add the note", { tone: "plain" }),
    ]);
    return {
      title: name ?? id,
      lead: renewal ? "An application for a renewal." : "An application to join.",
      back: ["Applications", visit.link("applications")],
      body: [
        section("Applicant", facts),
        section(
          "History",
          html`<ol class="events">
            ${events}
          </ol>`,
          note,
        ),
        status === "pending" && (await decision(visit, application)),
      ],
    };
  },
  actions: {
    note: async (visit, sent) => ({
      report: await visit.invoke("NoteApplication", { ...named(visit), note: sent.text("note") }),
      notice: "The note is added.",
    }),
    async approve(visit, sent) {
      const input = {
        ...named(visit),
        ...rightsIn(sent),
        expires: sent.time("expires"),
        message: sent.optional("message"),
      };
      return {
        report: await visit.invoke("ApproveApplication", input),
        notice: "The application is approved.",
        next: visit.link("applications"),
      };
    },
    async renew(visit, sent) {
      const input = { ...named(visit), expires: sent.time("expires"), message: sent.optional("message") };
      return {
        report: await visit.invoke("ApproveApplication", input),
        notice: "The membership is renewed.",
        next: visit.link("applications"),
      };
    },
    reject: async (visit, sent) => ({
      report: await visit.invoke("RejectApplication", { ...named(visit), reason: sent.text("reason") }),
      notice: "The application is rejected.",
      next: visit.link("applications"),
    }),
  },
};

export const APPLICATION_PAGES: readonly Page[] = [QUEUE, HISTORY, REVIEW];
