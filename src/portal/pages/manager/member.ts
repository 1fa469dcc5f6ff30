// One member's page. The identity is in the query, since an id may hold any character.
import type { Member } from "../../../contracts/types.js";
import { actionButton, failureOf, foldedForm } from "../../forms.js";
import { type Content, html } from "../../html.js";
import { type Page, VO_PAGES } from "../../page.js";
import { badge, empty, muted, notice, pager, properties, section, table, tags, when } from "../../parts.js";
import type { Submission } from "../../submission.js";
import type { Visit } from "../../visit.js";
import { AT_MIDNIGHT, isBase, memberLink, paging, union } from "./common.js";
import { GRANT_ACTIONS, grantsOf, personIn } from "./member-grants.js";
import { memberBadges } from "./members.js";
import { definedIn, HELD, type Held, rightsFields, rightsIn } from "./rights.js";

function profile(visit: Visit, member: Member): Content {
  const { id, issuer, name, email, created, acceptedVersion, acceptedAt, linkedTo } = member;
  const facts = properties({
    Id: id,
    Issuer: issuer,
    "E-mail": email,
    "An identity of": linkedTo && memberLink(visit, linkedTo),
    "Listed since": when(created, "day"),
    "Usage policy": acceptedVersion && html`Accepted version ${acceptedVersion} on ${when(acceptedAt, "day")}`,
    Activity: html`<a href="${visit.link("audit", { actor: id })}">Their audit records</a>`,
  });
  const change = foldedForm(visit, "Change the name or address", "profile", (f) => [
    f.text("name", "Name", { value: name }),
    f.text("email", "E-mail address", { type: "email", value: email }),
    f.button("Save"),
  ]);
  return section("Profile", facts, !member.unlisted && change);
}

function standing(visit: Visit, member: Member): Content {
  const { expires, suspended, suspendedBy, unlisted, linkedTo } = member;
  const facts = properties({
    Status: memberBadges(member),
    "Suspended by": suspendedBy?.id,
    Reason: suspended,
    "Member until": !unlisted && (when(expires) ?? "No end"),
  });
  const suspend = foldedForm(visit, "Suspend", "suspend", (f) => [
    f.text("reason", "Reason", { hint: "Only managers see it. Their next call is refused." }),
    f.button("Suspend", { tone: "danger" }),
  ]);
  const renew = foldedForm(visit, "Renew", "renew", (f) => [
    f.date("expires", "Renew until", { hint: "Leave it empty to add the VO's term. The member is told." }),
    f.button("Renew"),
  ]);
  const end = foldedForm(
    visit,
    "Change the end",
    "expiry",
    (f) => [
      f.date("expires", "Member until", { value: expires, hint: `${AT_MIDNIGHT} Leave it empty for no end.` }),
      f.button("Save"),
    ],
    { edits: { expires } },
  );
  return section(
    "Standing",
    facts,
    suspended ? html`<div>${actionButton(visit, "restore", "Restore", { tone: "primary" })}</div>` : suspend,
    expires && isBase(visit) && renew,
    !unlisted && !linkedTo && end,
  );
}

function rights(visit: Visit, member: Member, defined: Held): Content {
  const facts = properties({
    Roles: tags(member.roles),
    Groups: isBase(visit) && tags(member.groups),
    Entitlements: isBase(visit) && tags(member.entitlements),
    "Acts for": member.providers.length > 0 && tags(member.providers),
  });
  const refused = failureOf(visit, "rights")?.form;
  const change = foldedForm(visit, "Change what they hold", "rights", (f) => [
    HELD.map((list) => (refused?.chosen(`had-${list}`) ?? member[list]).map((name) => f.hidden(`had-${list}`, name))),
    (refused?.flag("had-manager") ?? member.manager) && f.hidden("had-manager", "on"),
    rightsFields(visit, f, defined, member),
    f.button("Save"),
  ]);
  return section("What they hold", facts, !member.linkedTo && change);
}

/** Only what was changed in the form, so that an old page cannot give back what was taken since. */
function changedRights(sent: Submission, now: Member): Partial<Member> {
  const wanted = rightsIn(sent);
  const changes: Partial<Member> = wanted.manager === sent.flag("had-manager") ? {} : { manager: wanted.manager };
  for (const list of HELD) {
    const had = sent.chosen(`had-${list}`);
    const [given, taken] = [
      wanted[list].filter((name) => !had.includes(name)),
      had.filter((name) => !wanted[list].includes(name)),
    ];
    if (given.length + taken.length > 0)
      changes[list] = union(now[list], given).filter((name) => !taken.includes(name));
  }
  return changes;
}

async function access(visit: Visit, { id, issuer, status }: Member): Promise<Content> {
  const { items, next } = await visit.invoke("WhatCan", { ...paging(visit), member: id, issuer });
  const advice = status === "active" ? "No policy admits them with what they hold." : `They are ${status}.`;
  const rows = table(
    items,
    {
      Service: ({ at }) => at,
      Answer: ({ answer }) => badge(answer, ({ yes: "good", depends: "warn", no: "bad" } as const)[answer]),
      Why: ({ reason }) => muted(reason),
    },
    empty(next ? "They may call none of these services." : "They may call nothing.", advice),
  );
  return section("What they may call", rows, pager(visit, next));
}

function ending(visit: Visit, { id }: Member): Content {
  const remove = foldedForm(visit, "Remove from the VO", "remove", (f) => [
    f.check("sure", `End the membership of ${id}, with all their roles and grants`, { required: true }),
    f.button("Remove", { tone: "danger" }),
  ]);
  const erase = foldedForm(visit, "Remove, and erase from the records", "erase", (f) => [
    f.check("sure", `Erase ${id} from the VO and from its audit trail. This cannot be undone.`, { required: true }),
    f.button("Erase", { tone: "danger" }),
  ]);
  return section("End the membership", remove, isBase(visit) && erase);
}

export const MEMBER: Page = {
  path: `${VO_PAGES}/members/member`,
  async show(visit) {
    const member = await visit.invoke("GetMember", personIn(visit));
    const defined = await definedIn(visit);
    return {
      title: member.name ?? member.id,
      back: ["Members", visit.link("members")],
      body: [
        member.unlisted &&
          notice(
            "plain",
            html`<p>This is a suspension of someone who is not a listed member. Restoring them removes it.</p>`,
          ),
        html`<div class="columns pair">${profile(visit, member)}${standing(visit, member)}</div>`,
        !member.unlisted && [
          rights(visit, member, defined),
          await grantsOf(visit, member, defined),
          await access(visit, member),
        ],
        ending(visit, member),
      ],
    };
  },
  actions: {
    ...GRANT_ACTIONS,
    async profile(visit, sent) {
      const input = { ...personIn(visit), name: sent.clearable("name"), email: sent.clearable("email") };
      return { report: await visit.invoke("UpdateMember", input), notice: "Saved." };
    },
    async rights(visit, sent) {
      const held = await visit.invoke("GetMember", personIn(visit));
      const changes = { ...changedRights(sent, held), basedOn: held.linkedTo ? undefined : held };
      return { report: await visit.invoke("UpdateMember", { ...personIn(visit), ...changes }), notice: "Saved." };
    },
    async expiry(visit, sent) {
      const { expires: before } = await visit.invoke("GetMember", personIn(visit));
      // The field shows only the day.
      const expires =
        before?.toISOString().slice(0, 10) === sent.text("expires") ? before : (sent.time("expires") ?? null);
      return { report: await visit.invoke("UpdateMember", { ...personIn(visit), expires }), notice: "Saved." };
    },
    suspend: async (visit, sent) => ({
      report: await visit.invoke("SuspendMember", { ...personIn(visit), reason: sent.optional("reason") }),
      notice: "The member is suspended.",
    }),
    async restore(visit) {
      const { unlisted } = await visit.invoke("GetMember", personIn(visit));
      const report = await visit.invoke("RestoreMember", personIn(visit));
      return { report, notice: "The suspension is lifted.", next: unlisted ? visit.link("members") : undefined };
    },
    renew: async (visit, sent) => ({
      report: await visit.invoke("RenewMember", { ...personIn(visit), expires: sent.time("expires") }),
      notice: "The membership is renewed.",
    }),
    remove: async (visit) => ({
      report: await visit.invoke("RemoveMember", personIn(visit)),
      notice: `${personIn(visit).id} is removed.`,
      next: visit.link("members"),
    }),
    erase: async (visit) => ({
      report: await visit.invoke("EraseMember", personIn(visit)),
      notice: "The person is removed and erased.",
      next: visit.link("members"),
    }),
  },
};
