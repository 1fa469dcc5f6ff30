// What a member was granted for a period, beside their own entry.
import type { GrantKind } from "../../../contracts/grants.js";
import type { Member } from "../../../contracts/types.js";
import { actionButton, type Choice, foldedForm } from "../../forms.js";
import type { Content } from "../../html.js";
import type { Action } from "../../page.js";
import { badge, empty, muted, section, table, type Tone, when } from "../../parts.js";
import type { Visit } from "../../visit.js";
import { about, AT_MIDNIGHT, isBase, twoLines } from "./common.js";
import type { Held } from "./rights.js";

interface Period {
  readonly starts: Date;
  readonly ends?: Date;
  readonly stands: boolean;
}

/** Of a grant or a delegation. One that is within its period and does not stand has lost its authority. */
export function stateOf({ starts, ends, stands }: Period): readonly [label: string, tone: Tone] {
  if (stands) return ["in force", "good"];
  if (ends && ends.getTime() <= Date.now()) return ["lapsed", "plain"];
  return starts.getTime() > Date.now() ? ["not started", "warn"] : ["broken", "bad"];
}

export function personIn(visit: Visit): { vo: string; id: string; issuer: string | undefined } {
  return { vo: visit.vo, id: visit.query("id") ?? "", issuer: visit.query("issuer") };
}

export async function grantsOf(visit: Visit, member: Member, { roles, groups, entitlements }: Held): Promise<Content> {
  const { id, issuer } = member.linkedTo ?? member;
  const all = await visit.all("ListGrants", { vo: visit.vo, member: id });
  const rows = table(
    all.filter(({ holder, listed }) => holder.issuer === issuer && !listed),
    {
      Grant: ({ name, kind }) => twoLines(name, kind),
      From: ({ starts }) => when(starts, "day"),
      Until: ({ ends }) => when(ends, "day") ?? muted("no end"),
      By: ({ grantor, delegation }) => twoLines(grantor.id, delegation && "by delegation"),
      State: (grant) => badge(...stateOf(grant)),
      "(Revoke)": ({ id: key, kind, name }) =>
        actionButton(visit, "revoke", about("Revoke", name), {
          key,
          tone: "danger",
          confirm: `Revoke the ${kind} ${name}?`,
        }),
    },
    empty("They have no timed grant.", "A grant gives something for a period, and ends by itself."),
  );
  const known = Object.entries({ role: roles, group: groups, entitlement: entitlements });
  const choices = known.flatMap(([kind, names]) =>
    names.map((name): Choice => [`${kind} ${name}`, `${name} (${kind})`]),
  );
  const add = foldedForm(visit, "Add a grant", "grant", (f) => [
    f.select("name", "What to grant", [["", "Choose…"], ...choices], {
      required: true,
      hint: isBase(visit) && "A group is offered once it is defined.",
    }),
    f.date("starts", "From", { hint: "Leave it empty to start now." }),
    f.date("ends", "Until", { hint: AT_MIDNIGHT }),
    f.button("Grant"),
  ]);
  return section("Timed grants", rows, choices.length > 0 && add);
}

export const GRANT_ACTIONS: Readonly<Record<string, Action>> = {
  async grant(visit, sent) {
    const [, kind = "role", name = ""] = /^(\w+) (.*)$/s.exec(sent.exact("name")) ?? [];
    const { id: member, ...place } = personIn(visit);
    const input = {
      ...place,
      member,
      kind: kind as GrantKind,
      name,
      starts: sent.time("starts"),
      ends: sent.time("ends"),
    };
    return { report: await visit.invoke("AddGrant", input), notice: `The ${kind} ${name} is granted.` };
  },
  revoke: async (visit, sent) => ({
    report: await visit.invoke("RevokeGrant", { vo: visit.vo, id: sent.exact("key") }),
    notice: "The grant is revoked.",
  }),
};
