// One action for many members. Each is an operation of its own, so the answer says what became of each.
import type { Report } from "../../../contracts/operation.js";
import type { Identity } from "../../../contracts/types.js";
import { asRefusal, GuildhallError } from "../../../errors.js";
import { sameIdentity } from "../../../registry/links.js";
import { type Fields, form } from "../../forms.js";
import { type Content, html } from "../../html.js";
import { identityOfKey } from "../../identity-key.js";
import type { View } from "../../page.js";
import { badge, counted, notice, table } from "../../parts.js";
import { mistake, type Submission } from "../../submission.js";
import type { Visit } from "../../visit.js";
import { isBase, twoLines, union } from "./common.js";

const MAX_CHECKED = 200;
const RESULTS = { done: "good", unchanged: "plain", refused: "bad", unknown: "warn" } as const;

type Person = Identity & { vo: string };
type Step = (person: Person) => Promise<Report>;

interface Row extends Identity {
  readonly result: keyof typeof RESULTS;
  readonly remark: string;
}

/** A further identity holds nothing itself. */
async function holderOf(visit: Visit, person: Person): Promise<Person & { roles: string[] }> {
  const member = await visit.invoke("GetMember", person);
  const { id, issuer } = member.linkedTo ?? member;
  return { vo: person.vo, id, issuer, roles: member.roles };
}

/** Timed grants of the role end too. */
async function takeRole(visit: Visit, person: Person, name: string): Promise<Report> {
  const { vo, id, issuer } = await holderOf(visit, person);
  const report: Report = { changes: [], warnings: [] };
  for (const grant of await visit.all("ListGrants", { vo, member: id, kind: "role", name }))
    if (grant.holder.issuer === issuer)
      report.changes.push(...(await visit.invoke("RevokeGrant", { vo, id: grant.id })).changes);
  if ((await visit.invoke("ExplainHolding", { vo, member: id, issuer, name })).holds)
    report.warnings.push(`They still hold ${name} in another way, such as through a role that inherits it.`);
  return report;
}

function stepOf(visit: Visit, sent: Submission): readonly [title: string, step: Step] {
  const role = (): string => {
    if (!sent.text("role")) throw mistake("role", "Choose a role.");
    return sent.text("role");
  };
  switch (sent.exact("action")) {
    case "suspend":
      return [
        "Suspend members",
        (person) => visit.invoke("SuspendMember", { ...person, reason: sent.optional("reason") }),
      ];
    case "restore":
      return ["Restore members", (person) => visit.invoke("RestoreMember", person)];
    case "renew": {
      const expires = sent.time("expires");
      return ["Renew members", (person) => visit.invoke("RenewMember", { ...person, expires })];
    }
    case "give":
      return [
        `Give the role ${role()}`,
        async (person) => {
          const holder = await holderOf(visit, person);
          const { roles } = holder;
          return visit.invoke("UpdateMember", { ...holder, roles: union(roles, [role()]), basedOn: { roles } });
        },
      ];
    case "take":
      return [`Take the role ${role()}`, (person) => takeRole(visit, person, role())];
    case "remove":
      return ["Remove members", (person) => visit.invoke("RemoveMember", person)];
    default:
      throw mistake("action", "Choose what to do with the checked members.");
  }
}

/** The style sheet hides the fields that the chosen action does not need. */
export function bulkFields(visit: Visit, f: Fields, roles: readonly string[]): Content {
  const actions = Object.entries({
    "": "Choose…",
    suspend: "Suspend",
    restore: "Restore",
    ...(isBase(visit) && { renew: "Renew" }),
    ...(roles.length > 0 && { give: "Give a role", take: "Take a role" }),
    remove: "Remove",
  });
  return html`<div class="filters bulk">
    ${f.select("action", "With the checked members", actions, { required: true })}
    ${f.text("reason", "Reason for suspending")} ${isBase(visit) && f.date("expires", "Until (empty for one term)")}
    ${roles.length > 0 && f.select("role", "Which role", [["", "Choose…"], ...roles])}
    ${f.button("Apply", { tone: "plain" })}
  </div>`;
}

const isSelf = ({ caller }: Visit, person: Identity): boolean => !!caller && sameIdentity(caller.identity, person);

/** Undefined for an action that takes nothing away. */
function question(visit: Visit, sent: Submission, keys: readonly string[]): View | undefined {
  const members = counted(keys.length, "member");
  const [button, title, lead] =
    new Map([
      ["suspend", ["Suspend", `Suspend ${members}?`, "Their calls are refused until they are restored."]],
      ["take", ["Take the role", `Take the role ${sent.text("role")} from ${members}?`, "Timed grants of it end too."]],
      ["remove", ["Remove", `Remove ${members}?`, "They lose their roles, groups and grants. Their records are kept."]],
    ]).get(sent.exact("action")) ?? [];
  if (!title) return undefined;
  const names = keys
    .map(identityOfKey)
    .map((person) => html`<li>${person.id} ${isSelf(visit, person) && badge("you", "warn")}</li>`);
  const sure = form(visit, "bulk", (f) => [
    ["action", "reason", "role"].map((name) => f.hidden(name, sent.optional(name))),
    keys.map((key) => f.hidden("members", key)),
    html`<ul>
        ${names}
      </ul>
      <div class="buttons">
        ${f.button(button, { tone: "danger", choice: "sure" })}<a class="button" href="${visit.here}">Cancel</a>
      </div>`,
  ]);
  return { title, lead, body: html`<div class="card">${sure}</div>` };
}

async function attempt(step: Step, person: Person): Promise<Row> {
  try {
    const { changes, warnings } = await step(person);
    return { ...person, result: changes.length > 0 ? "done" : "unchanged", remark: warnings.join(" ") };
  } catch (error) {
    // A failure may have come after the commit.
    const isRefusal = error instanceof GuildhallError && error.code !== "unavailable";
    return { ...person, result: isRefusal ? "refused" : "unknown", remark: asRefusal(error).message };
  }
}

export async function runBulk(visit: Visit, sent: Submission): Promise<View> {
  const keys = union(sent.chosen("members"));
  if (keys.length === 0) throw mistake("members", "Check at least one member.");
  if (keys.length > MAX_CHECKED) throw mistake("members", `Check at most ${MAX_CHECKED} members.`);
  const [title, step] = stepOf(visit, sent);
  const asked = sent.exact("choice") !== "sure" && question(visit, sent, keys);
  if (asked) return asked;
  // The manager comes last, since they may be taking away their own right to go on.
  const people = keys.map(identityOfKey).sort((a, b) => Number(isSelf(visit, a)) - Number(isSelf(visit, b)));
  const rows: Row[] = [];
  for (const person of people) rows.push(await attempt(step, { vo: visit.vo, ...person }));
  const counts = Object.keys(RESULTS).flatMap((result) => {
    const count = rows.filter((row) => row.result === result).length;
    return count > 0 ? `${count} ${result}` : [];
  });
  const isClean = rows.every(({ result }) => result === "done" || result === "unchanged");
  const columns = {
    Member: ({ id, issuer }: Row) => twoLines(id, issuer),
    Result: ({ result }: Row) => badge(result, RESULTS[result]),
    Remark: ({ remark }: Row) => remark,
  };
  return {
    title,
    back: ["Members", visit.here],
    body: [
      notice(isClean ? "good" : "warn", html`<p role="status">${counts.join(", ")}.</p>`),
      html`<div class="card">${table(rows, columns, undefined)}</div>`,
    ],
  };
}
