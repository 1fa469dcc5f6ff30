// The fields that say what someone holds.
import type { Fields } from "../../forms.js";
import type { Content } from "../../html.js";
import type { Submission } from "../../submission.js";
import type { Visit } from "../../visit.js";
import { isBase, lines, namesOf, union } from "./common.js";

export const HELD = ["roles", "groups", "entitlements"] as const;
export type Held = Record<(typeof HELD)[number], string[]>;
export type Rights = Held & { manager: boolean };

/** All that the VO defines. An operative VO has roles only. */
export async function definedIn(visit: Visit): Promise<Held> {
  const { vo } = visit;
  return {
    roles: namesOf(await visit.all("ListRoles", { vo })),
    groups: isBase(visit) ? namesOf(await visit.all("ListGroups", { vo })) : [],
    entitlements: isBase(visit) ? namesOf(await visit.all("ListEntitlements", { vo })) : [],
  };
}

/** What is `held` gets a box even if it is not defined, or saving would take it away. */
export function rightsFields(visit: Visit, f: Fields, defined: Held, held?: Rights): Content {
  const boxes = (name: keyof Held, legend: string): Content =>
    f.checks(name, legend, union(defined[name], held?.[name]), held?.[name]);
  return [
    boxes("roles", "Roles"),
    boxes("entitlements", "Entitlements"),
    boxes("groups", "Groups"),
    isBase(visit) &&
      f.area("moreGroups", union(defined.groups, held?.groups).length > 0 ? "Other groups" : "Groups", {
        rows: 2,
        hint: "One a line, such as physics/optics.",
      }),
    f.check("manager", "Manages this VO", { checked: held?.manager }),
  ];
}

export function rightsIn(sent: Submission): Rights {
  return {
    roles: sent.chosen("roles"),
    groups: union(sent.chosen("groups"), lines(sent, "moreGroups")),
    entitlements: sent.chosen("entitlements"),
    manager: sent.flag("manager"),
  };
}
