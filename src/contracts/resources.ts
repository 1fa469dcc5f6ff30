// The kinds of WS-Resource. Each is a view of three management operations, whose permissions and checks it has.
import type { Complex, Fields, Type } from "../soap/schema.js";
import type { PropertySet } from "../soap/wsrf.js";
import { type OperationName, OPERATIONS } from "./index.js";

export interface ResourceKind {
  /** Its input, without `vo`, is the query of a resource's address, and its result's fields are the properties. */
  readonly get: OperationName;
  /** These two take the input of `get`, and whoever may call them must be allowed `get` too. */
  readonly update: OperationName;
  readonly destroy: OperationName;
  /** Properties that `update` takes under the same name. */
  readonly settable: readonly string[];
  /** The property that is the termination time, which `update` takes too. */
  readonly termination?: string;
}

/** By the last segment of their address, `/vo/{vo}/resources/{kind}`. */
export const RESOURCE_KINDS: Readonly<Record<string, ResourceKind>> = {
  member: {
    get: "GetMember",
    update: "UpdateMember",
    destroy: "RemoveMember",
    settable: ["name", "email", "roles", "groups", "entitlements", "manager", "providers"],
    termination: "expires",
  },
  service: {
    get: "GetService",
    update: "RegisterService",
    destroy: "RemoveService",
    settable: ["description", "endpoint", "provider", "roles"],
    termination: "expires",
  },
  operative: {
    get: "GetOperativeVo",
    update: "UpdateOperativeVo",
    destroy: "EndOperativeVo",
    settable: ["description"],
    termination: "ends",
  },
  reservation: {
    get: "GetReservation",
    update: "UpdateReservation",
    destroy: "EndReservation",
    settable: ["users", "budget"],
    termination: "ends",
  },
};

export function propertiesOf(name: string, { get, update, settable }: ResourceKind): PropertySet {
  return {
    namespace: `urn:guildhall:resource:${name}:1`,
    readable: (OPERATIONS[get].result as Type<unknown> as Complex<Fields>).fields,
    settable: Object.fromEntries(Object.entries(OPERATIONS[update].input).filter(([key]) => settable.includes(key))),
  };
}
