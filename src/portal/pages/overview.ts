// A member's own page in a VO: their standing, and the next step if they have none.
import { GOOD_STANDING } from "../../contracts/own-affairs.js";
import { ownLogin } from "../../manager/sign-in.js";
import { baseNameOf } from "../../manager/vo.js";
import { actionButton, foldedForm, form } from "../forms.js";
import { type Content, html } from "../html.js";
import { identityOfKey, keyOfIdentity } from "../identity-key.js";
import { isOperative } from "../navigation.js";
import { type Page, VO_PAGES } from "../page.js";
import { badge, muted, notice, properties, section, table, tags, when } from "../parts.js";
import type { Visit } from "../visit.js";
import { awaitingNotice } from "./market/negotiations.js";
import { ownServices } from "./own-services.js";
import { standingBadge } from "./standing.js";
import { usagePolicyField } from "./usage-policy.js";

async function joining(visit: Visit): Promise<Content> {
  const { vo, takesApplications, application, usagePolicy, manager, reason } = visit.membership;
  if (application?.status === "pending")
    return notice("warn", html`<p>Your application of ${when(application.time, "day")} is waiting for a manager.</p>`);
  if (manager)
    return notice(
      "plain",
      html`<p>You manage this VO as the operator. To call its services, you would have to be a member.</p>`,
    );
  const rejected =
    application?.status === "rejected" &&
    notice("bad", html`<p>Your last application was rejected: ${application.answer}</p>`);
  if (!takesApplications) return [rejected, notice("plain", html`<p>${reason}</p>`)];
  const policy = await usagePolicyField(visit, vo, usagePolicy);
  const { attributes } = await ownLogin(visit.installation, visit.browser);
  const fields = form(visit, "apply", (f) => [
    f.text("name", "Your name", { value: attributes.get("displayName")?.[0], autocomplete: "name" }),
    f.text("email", "Your e-mail address", {
      type: "email",
      value: attributes.get("mail")?.[0],
      autocomplete: "email",
      hint: "The answer is sent there.",
    }),
    f.text("message", "Why you want to join", { hint: "One or two sentences for the managers." }),
    policy(f),
    f.button("Apply"),
  ]);
  return [rejected, section("Apply to join", fields)];
}

async function acceptance(visit: Visit): Promise<Content> {
  const { vo, usagePolicy, standing } = visit.membership;
  if (standing === "usage-policy-unaccepted" && isOperative(visit.membership))
    return notice(
      "warn",
      html`<p>First accept the usage policy of <a href="/portal/${baseNameOf(vo)}">${baseNameOf(vo)}</a>.</p>`,
    );
  if (usagePolicy === undefined || ![GOOD_STANDING, "usage-policy-unaccepted"].includes(standing)) return undefined;
  const policy = await usagePolicyField(visit, vo, usagePolicy);
  return section(
    "Accept the usage policy",
    form(visit, "accept", (f) => [policy(f), f.button("Accept")]),
  );
}

function renewal(visit: Visit): Content {
  const { member, application, standing } = visit.membership;
  if (!member?.expires || standing === "member-suspended" || isOperative(visit.membership)) return undefined;
  if (application?.status === "pending") return html`<p>${badge("renewal pending", "warn")}</p>`;
  return [
    application?.status === "rejected" && html`<p>Your last request was rejected: ${application.answer}</p>`,
    actionButton(visit, "renew", "Ask for a renewal", { tone: standing === "member-expired" ? "primary" : "plain" }),
  ];
}

function own(visit: Visit): Content {
  const { membership } = visit;
  const { member, providers, ends } = membership;
  const summary = properties({
    Standing: [standingBadge(membership), " ", member?.manager && badge("manager")],
    Name: member?.name,
    "E-mail": member?.email,
    Roles: member && tags(member.roles),
    Groups: !!member?.groups.length && tags(member.groups),
    Entitlements: !!member?.entitlements.length && tags(member.entitlements),
    "Acts for": providers.length > 0 && tags(providers),
    "Member until": when(member?.expires, "day"),
    "The VO ends": when(ends),
  });
  if (!member || member.unlisted || isOperative(membership)) return section("Your membership", summary);
  const profile = foldedForm(visit, "Change your name or address", "profile", (f) => [
    f.text("name", "Your name", { value: member.name, autocomplete: "name" }),
    f.text("email", "Your e-mail address", { type: "email", value: member.email, autocomplete: "email" }),
    f.button("Save"),
  ]);
  const leave = foldedForm(visit, "Leave this VO", "leave", (f) => [
    f.check("sure", "End my membership, with all my roles and groups", { required: true }),
    f.button("Leave", { tone: "danger" }),
  ]);
  const isGood = membership.standing === GOOD_STANDING;
  return section(
    "Your membership",
    summary,
    renewal(visit),
    isGood && profile,
    membership.standing !== "member-suspended" && leave,
  );
}

function identities(visit: Visit): Content {
  const {
    caller,
    membership: { linked, member, standing },
  } = visit;
  if (!caller || !member || standing !== GOOD_STANDING || isOperative(visit.membership)) return undefined;
  const rows = table(
    [caller.identity, ...linked],
    {
      Id: ({ id }) => id,
      From: ({ issuer }) => muted(issuer),
      "(Choice)": (identity) =>
        identity === caller.identity
          ? badge("in use", "good")
          : identity.id !== member.linkedTo?.id &&
            actionButton(visit, "unlink", "Unlink", { key: keyOfIdentity(identity) }),
    },
    undefined,
  );
  return section(
    "Your identities",
    rows,
    foldedForm(visit, "Link another identity", "offer", (f) => [
      f.text("id", "Its id", {
        required: true,
        hint: "Then sign in with it within an hour, and confirm on this page.",
      }),
      f.text("issuer", "Its issuer", { hint: "Only if the id does not tell." }),
      f.button("Offer the link"),
    ]),
  );
}

function confirmation(visit: Visit): Content {
  if (visit.membership.manager || isOperative(visit.membership)) return undefined;
  return foldedForm(visit, "Already a member under another identity?", "confirm", (f) => [
    f.text("id", "That identity's id", {
      required: true,
      hint: "Offer the link there first, under “Your identities”.",
    }),
    f.text("issuer", "Its issuer", { hint: "Only if the id does not tell." }),
    f.button("Confirm the link"),
  ]);
}

export const OVERVIEW: Page = {
  path: VO_PAGES,
  async show(visit) {
    const { vo, description, standing, reason, member } = visit.membership;
    const view = { title: vo, lead: description };
    if (standing === "not-a-member") return { ...view, body: [await joining(visit), confirmation(visit)] };
    const isGood = standing === GOOD_STANDING;
    return {
      ...view,
      body: [
        !isGood &&
          standing !== "usage-policy-unaccepted" &&
          notice(standing === "member-suspended" ? "bad" : "warn", html`<p>${reason}</p>`),
        await acceptance(visit),
        isGood && !isOperative(visit.membership) && (await awaitingNotice(visit)),
        isGood && (member || !visit.caller?.operator) && (await ownServices(visit)),
        own(visit),
        identities(visit),
      ],
    };
  },
  actions: {
    async apply(visit, sent) {
      const [name, email, message] = ["name", "email", "message"].map((field) => sent.optional(field));
      const input = { vo: visit.vo, name, email, message, usagePolicy: sent.number("usagePolicy") };
      return { report: await visit.invoke("ApplyForMembership", input), notice: "Your application is sent." };
    },
    renew: async (visit) => ({
      report: await visit.invoke("ApplyForMembership", { vo: visit.vo }),
      notice: "Your request is sent.",
    }),
    async accept(visit, sent) {
      await visit.invoke("AcceptUsagePolicy", { vo: visit.vo, version: sent.number("usagePolicy") ?? 0 });
      return { notice: "You have accepted the usage policy." };
    },
    async profile(visit, sent) {
      const input = { vo: visit.vo, name: sent.clearable("name"), email: sent.clearable("email") };
      return { report: await visit.invoke("UpdateProfile", input), notice: "Saved." };
    },
    leave: async (visit) => ({
      report: await visit.invoke("LeaveVo", { vo: visit.vo }),
      next: "/",
      notice: `You have left ${visit.vo}.`,
    }),
    async offer(visit, sent) {
      await visit.invoke("OfferLink", { vo: visit.vo, id: sent.text("id"), issuer: sent.optional("issuer") });
      return { notice: "Now sign in with that identity, and confirm the link on this page." };
    },
    async confirm(visit, sent) {
      await visit.invoke("ConfirmLink", { vo: visit.vo, id: sent.text("id"), issuer: sent.optional("issuer") });
      return { notice: "The identities are linked." };
    },
    async unlink(visit, sent) {
      await visit.invoke("RemoveLink", { vo: visit.vo, ...identityOfKey(sent.exact("key")) });
      return { notice: "The identity is unlinked." };
    },
  },
};
