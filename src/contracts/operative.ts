// Operative VOs. `vo` is the base, and the operative VO is itself addressed as BASE~NAME.
import { boolean, clearable, complex, dateTime, type Infer, list, optional } from "../soap/schema.js";
import { change, flag, page, PAGING, read } from "./operation.js";
import { Id, Name, PolicySpec, Reason, Roles, RoleSpec, Uri } from "./types.js";

const NAMED = { vo: Name, name: Name };

const CONTENT = {
  description: clearable(Reason),
  roles: optional(list("roleSpec", RoleSpec)),
  members: optional(
    list(
      "operativeMember",
      complex("OperativeMember", { id: Id, issuer: optional(Uri), roles: optional(Roles), manager: flag }),
    ),
  ),
  services: optional(list("operativeService", complex("OperativeService", { name: Name, roles: optional(Roles) }))),
  policies: optional(list("policySpec", PolicySpec)),
};

/** `vo` is the name under which it is called and managed. */
export const OperativeVo = complex("OperativeVo", {
  name: Name,
  vo: Name,
  description: optional(Reason),
  ends: dateTime,
  ended: boolean,
});
export type OperativeVo = Infer<typeof OperativeVo>;

export const OPERATIVE_OPERATIONS = {
  CreateOperativeVo: change(
    "manager",
    "Makes an operative VO from some of the members and services, for a limited time.",
    { ...NAMED, ends: dateTime, ...CONTENT },
  ),
  UpdateOperativeVo: change("manager", "Adds to an operative VO, or moves its end.", {
    ...NAMED,
    ends: optional(dateTime),
    ...CONTENT,
  }),
  EndOperativeVo: change("manager", "Ends an operative VO for good. Its records are kept.", NAMED),
  GetOperativeVo: read("manager", "Gives an operative VO's state.", NAMED, OperativeVo),
  ListOperativeVos: read(
    "manager",
    "Lists the operative VOs, also those that have ended.",
    { vo: Name, ...PAGING },
    page("operativeVo", OperativeVo),
  ),
};
