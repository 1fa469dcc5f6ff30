// What only the operator settles about a VO.
import type { Report } from "../../../contracts/operation.js";
import type { Member } from "../../../contracts/types.js";
import { actionButton, type Fields, foldedForm, form } from "../../forms.js";
import { found } from "../../found.js";
import { type Content, html, pathOf } from "../../html.js";
import { identityOfKey, keyOfIdentity } from "../../identity-key.js";
import type { Page } from "../../page.js";
import { empty, muted, pager, section, statusBadge, table } from "../../parts.js";
import { mistake, type Submission } from "../../submission.js";
import type { Visit } from "../../visit.js";
import { ENDPOINT_COLUMNS } from "../provider/services.js";

type Rights = Partial<Pick<Member, "manager" | "providers">>;

const voOf = (visit: Visit): string => visit.params.vo ?? "";
const person = ({ id, issuer }: Member): Content => html`${id}<br />${muted(issuer)}`;

/** A name has no space, so the first one ends it. */
function splitKey(key: string): [name: string, rest: string] {
  const [, name = "", rest = ""] = /^(\S*) (.*)$/s.exec(key) ?? [];
  return [name, rest];
}

function personFields(f: Fields): Content {
  return [
    f.text("id", "Their id", {
      required: true,
      hint: "Such as ada@north.example. They become a member if they are not one.",
    }),
    f.text("issuer", "Their issuer", { hint: "Only if the id does not tell. For a local account: local." }),
  ];
}

async function appoint(visit: Visit, sent: Submission, rights: (member?: Member) => Rights): Promise<Report> {
  const who = { vo: voOf(visit), id: sent.text("id"), issuer: sent.optional("issuer") };
  const member = await found(visit.invoke("GetMember", who));
  return visit.invoke(member && !member.unlisted ? "UpdateMember" : "AddMember", { ...who, ...rights(member) });
}

function managers(visit: Visit, members: readonly Member[]): Content {
  const all = members.filter(({ manager }) => manager);
  const fields = (f: Fields): Content => [personFields(f), f.button("Appoint")];
  return section(
    "Managers",
    table(
      all,
      { Manager: person, Status: ({ status }) => statusBadge(status) },
      html`<p class="muted">None is listed. A manager admits members, gives roles and writes the VO's policies.</p>`,
    ),
    all.length === 0 ? form(visit, "appoint", fields) : foldedForm(visit, "Appoint a manager", "appoint", fields),
  );
}

function providers(visit: Visit, members: readonly Member[]): Content {
  return section(
    "Who acts for a provider",
    table(
      members.flatMap((member) => member.providers.map((provider) => ({ member, provider }))),
      {
        Provider: ({ provider }) => provider,
        Person: ({ member }) => person(member),
        "(Withdraw)": ({ member, provider }) =>
          actionButton(visit, "withdraw", "Withdraw", {
            key: `${provider} ${keyOfIdentity(member)}`,
            confirm: `Stop ${member.id} from acting for ${provider}?`,
          }),
      },
      empty(
        "No one is listed.",
        "Those who act for a provider register its services, and set their policies and bans.",
      ),
    ),
    foldedForm(visit, "Name someone", "provider", (f) => [
      f.text("providers", "Provider", { required: true, hint: "A short name, such as library." }),
      personFields(f),
      f.button("Let them act for it"),
    ]),
  );
}

async function endpoints(visit: Visit): Promise<Content> {
  const { items, next } = await visit.invoke("ListAllowedEndpoints", {
    vo: voOf(visit),
    limit: 50,
    after: visit.query("after"),
  });
  return section(
    "Allowed endpoints",
    table(
      items,
      {
        ...ENDPOINT_COLUMNS,
        "(Remove)": ({ url, provider = "" }) =>
          actionButton(visit, "disallow", "Remove", {
            key: `${provider} ${url}`,
            tone: "danger",
            confirm: `Calls to services under ${url} will stop. Remove it?`,
          }),
      },
      empty("No endpoint is allowed yet.", "Until one is, only you can register a service here."),
    ),
    pager(visit, next),
    foldedForm(visit, "Allow an endpoint", "allow", (f) => [
      f.text("url", "URL", { type: "url", required: true, hint: "Services may be registered at it or under it." }),
      f.text("provider", "Provider", { hint: "If empty, it is for the VO's own services." }),
      f.text("networks", "Private networks", { hint: "Only if its name leads to one, such as 10.1.0.0/16." }),
      f.button("Allow"),
    ]),
  );
}

export const VO: Page = {
  path: "/operator/vos/:vo",
  async show(visit) {
    const vo = voOf(visit);
    // A VO's manager may list the rest, but could use none of the forms.
    await visit.invoke("ListVos", { limit: 1 });
    const { items: members, next } = await visit.invoke("ListMembers", {
      vo,
      limit: 1000,
      after: visit.query("membersAfter"),
    });
    const isPart = next ?? visit.query("membersAfter");
    return {
      title: vo,
      lead: html`<a href="/portal/${vo}">Open its pages</a> ·
        <a href="${pathOf("/operator/keys", { vo })}">Its keys</a>`,
      back: ["VOs", "/operator"],
      body: [
        isPart &&
          html`<p class="notice">
            These are the managers and providers among 1,000 of its members.
            <a href="${visit.varied({ membersAfter: next })}">${next ? "Look at the next" : "Back to the first"}</a>
          </p>`,
        managers(visit, members),
        providers(visit, members),
        await endpoints(visit),
        section(
          "Delete",
          html`<p class="muted">
            Its members, services, policies and keys are deleted for good. Its audit records are kept.
          </p>`,
          foldedForm(visit, "Delete this VO", "delete", (f) => [
            f.text("name", `Type ${vo} to confirm`, { required: true }),
            f.button("Delete the VO", { tone: "danger" }),
          ]),
        ),
      ],
    };
  },
  actions: {
    appoint: async (visit, sent) => ({
      report: await appoint(visit, sent, () => ({ manager: true })),
      notice: `${sent.text("id")} is a manager.`,
    }),
    provider: async (visit, sent) => ({
      report: await appoint(visit, sent, (member) => ({
        providers: [...new Set([...(member?.providers ?? []), sent.text("providers")])],
      })),
      notice: `${sent.text("id")} acts for ${sent.text("providers")}.`,
    }),
    async withdraw(visit, sent) {
      const [provider, key] = splitKey(sent.exact("key"));
      const who = { vo: voOf(visit), ...identityOfKey(key) };
      const left = (await visit.invoke("GetMember", who)).providers.filter((each) => each !== provider);
      const report = await visit.invoke("UpdateMember", { ...who, providers: left });
      return { report, notice: `${who.id} no longer acts for ${provider}.` };
    },
    async allow(visit, sent) {
      const entry = { url: sent.text("url"), provider: sent.optional("provider"), networks: sent.list("networks") };
      return {
        report: await visit.invoke("AllowEndpoint", { vo: voOf(visit), ...entry }),
        notice: "The endpoint is allowed.",
      };
    },
    async disallow(visit, sent) {
      const [provider, url] = splitKey(sent.exact("key"));
      const report = await visit.invoke("DisallowEndpoint", { vo: voOf(visit), url, provider: provider || undefined });
      return { report, notice: "The endpoint is no longer allowed." };
    },
    async delete(visit, sent) {
      const vo = voOf(visit);
      if (sent.text("name") !== vo) throw mistake("name", `Type ${vo} to delete it.`);
      return { report: await visit.invoke("DeleteVo", { vo }), notice: `${vo} is deleted.`, next: "/operator" };
    },
  },
};
