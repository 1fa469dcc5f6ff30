import { randomBytes } from "node:crypto";
import type { Application } from "../contracts/joining.js";
import { GuildhallError } from "../errors.js";
import { type ApplicationEvent, type ApplicationRow, APPLICATIONS } from "../registry/joining.js";
import { identityIn } from "../registry/links.js";
import { managersOf } from "../registry/members.js";
import { hasStanding } from "../registry/standing.js";
import { mapPage, pageOf, putRows, rowsOf } from "../store/table.js";
import { withoutBlanks } from "./change-log.js";
import type { ChangeContext, Handlers } from "./context.js";
import { queueMail } from "./mail.js";
import { denied, notFound } from "./permissions.js";
import { unsuspendedCaller } from "./persons.js";
import { admitMember, renewMember } from "./tenure.js";
import { acceptUsagePolicy } from "./usage-policy.js";
import { VOS } from "./vo.js";

const MAX_PENDING = 10_000;
const MAX_EVENTS = 200;
const MAX_MANAGERS_TOLD = 20;

export function toApplication({
  voId,
  reference,
  id,
  issuer,
  name,
  email,
  history,
  ...always
}: ApplicationRow): Application {
  return {
    ...always,
    id: reference,
    applicant: { issuer, id },
    ...withoutBlanks({ name, email }),
    history: history.map((each) => ({ ...each, time: new Date(each.time) })),
  };
}

async function namedApplication({ db, vo, decision }: ChangeContext, reference: string): Promise<ApplicationRow> {
  const application = await db.findOneBy(APPLICATIONS, { voId: vo.id, reference });
  if (!application) throw notFound("application", reference, "id");
  decision.target = application.id;
  return application;
}

async function pendingApplication(context: ChangeContext, reference: string): Promise<ApplicationRow> {
  const application = await namedApplication(context, reference);
  if (application.status !== "pending")
    throw new GuildhallError("conflict", `The application was ${application.status} already.`, { field: "id" });
  return application;
}

/** The text stays out of the audit record, which others than managers may come to see. */
async function addEvent(
  context: ChangeContext,
  before: ApplicationRow,
  event: ApplicationEvent["event"],
  text?: string,
): Promise<void> {
  const { db, log, caller, decision } = context;
  const status = event === "approved" || event === "rejected" ? event : before.status;
  const history = [...before.history, { event, time: decision.now, author: identityIn(caller.identity), text }];
  await putRows(db, APPLICATIONS, [{ ...before, status, history }]);
  const action = event === "applied" ? "added" : "changed";
  log.changes.push({ action, kind: "application", name: before.id, detail: `${event}: ${before.reference}` });
}

async function decide(
  context: ChangeContext,
  application: ApplicationRow,
  verdict: "approved" | "rejected",
  text?: string,
): Promise<void> {
  await addEvent(context, application, verdict, text);
  const subject = `Your application to ${context.vo.name} was ${verdict}`;
  await queueMail(context, [{ to: application.email, subject, text: `${subject}.\n${text ? `\n${text}\n` : ""}` }]);
}

async function tellManagers(context: ChangeContext, { id, reference, renewal }: ApplicationRow): Promise<void> {
  const { db, vo, site, decision } = context;
  const managers = (await managersOf(db, vo.id)).filter(
    (row) => row.email && hasStanding(row, [], vo.terms, decision.now),
  );
  const subject = `An application to ${vo.name}`;
  const command = `guildhall applications list --status pending --vo ${vo.name} --server ${site.url}`;
  const text = `${id} asks ${renewal ? "for a renewal" : "to join"}. The application's id is ${reference}.\n\n  ${command}\n`;
  await queueMail(
    context,
    managers.slice(0, MAX_MANAGERS_TOLD).map(({ email }) => ({ to: email, subject, text })),
  );
}

export const applicationHandlers: Handlers<
  "ApplyForMembership" | "ListApplications" | "NoteApplication" | "ApproveApplication" | "RejectApplication"
> = {
  async ApplyForMembership(context, { name, email, message, usagePolicy }) {
    const { db, vo, caller, decision } = context;
    decision.target = caller.identity.id;
    const { member } = await unsuspendedCaller(context);
    if (member && !member.expires) throw new GuildhallError("conflict", "You are a member already, with no end date.");
    if (!member && !(await db.findOneByOrFail(VOS, { id: vo.id })).applications)
      throw denied("This VO takes no applications. Ask one of its managers for an invitation.");
    const pending = { voId: vo.id, status: "pending" } as const;
    const identity = identityIn(member ?? caller.identity);
    if (await db.existsBy(APPLICATIONS, { ...pending, ...identity }))
      throw new GuildhallError("conflict", "Your earlier application is still waiting for a manager.");
    if (!member && (await db.countBy(APPLICATIONS, pending)) >= MAX_PENDING)
      throw new GuildhallError("limit-exceeded", "Too many applications are waiting. Try again later.");
    if (usagePolicy) await acceptUsagePolicy(context, identity, usagePolicy);
    const application: ApplicationRow = {
      ...pending,
      ...identity,
      // These sort by age.
      reference: `${decision.now.toString(36)}-${randomBytes(4).toString("hex")}`,
      renewal: member !== undefined,
      name: name ?? member?.name ?? null,
      email: email ?? member?.email ?? null,
      history: [],
    };
    await addEvent(context, application, "applied", message);
    await tellManagers(context, application);
    return { id: application.reference };
  },

  async ListApplications({ db, vo }, { status, applicant, ...paging }) {
    const query = rowsOf(db, APPLICATIONS, vo.id);
    if (status) query.andWhere("row.status = :status", { status });
    if (applicant) query.andWhere("row.id = :applicant", { applicant });
    return mapPage(await pageOf(query, ["reference"], paging), toApplication);
  },

  async NoteApplication(context, { id, note }) {
    const application = await namedApplication(context, id);
    if (application.history.length >= MAX_EVENTS)
      throw new GuildhallError("limit-exceeded", `An application has at most ${MAX_EVENTS} notes.`);
    await addEvent(context, application, "noted", note);
  },

  async ApproveApplication(context, { vo, id, message, ...settings }) {
    const application = await pendingApplication(context, id);
    const { name, email, renewal } = application;
    if (renewal) await renewMember(context, application, settings);
    else await admitMember(context, application, { ...settings, name, email });
    await decide(context, application, "approved", message);
  },

  RejectApplication: async (context, { id, reason }) =>
    decide(context, await pendingApplication(context, id), "rejected", reason),
};
