import type { Operation } from "../soap/contract.js";
import {
  boolean,
  complex,
  enumeration,
  type Fields,
  type Infer,
  integer,
  list,
  optional,
  string,
  token,
  type Type,
} from "../soap/schema.js";

/** Who may call an operation. The operator may call all. */
export const PERMISSIONS = {
  operator: "The operator",
  manager: "A manager of the VO",
  provider: "A manager of the VO, or a member who acts for the provider concerned",
  member: "Any member of the VO",
  authenticated: "Anyone with a valid token",
} as const;

export type Permission = keyof typeof PERMISSIONS;

export interface ManagementOperation<F extends Fields = Fields, Result = unknown> extends Operation<F, Result> {
  readonly permission: Permission;
  /** A change runs in one transaction with its audit record. */
  readonly effect: "read" | "change";
}

export const Change = complex("Change", {
  action: enumeration("ChangeAction", ["added", "changed", "removed"]),
  kind: string,
  name: string,
  detail: optional(string),
});
export type Change = Infer<typeof Change>;

export const Report = complex("Report", { changes: list("change", Change), warnings: list("warning", string) });
export type Report = Infer<typeof Report>;

export function read<F extends Fields, Result>(
  permission: Permission,
  summary: string,
  input: F,
  result: Type<Result>,
): ManagementOperation<F, Result> & { effect: "read" } {
  return { permission, effect: "read", summary, input, result };
}

/** Every change answers with what it changed. `result` is for one that has more to say. */
export function change<F extends Fields, Result extends Report = Report>(
  permission: Permission,
  summary: string,
  input: F,
  result?: Type<Result>,
): ManagementOperation<F, NoInfer<Result>> & { effect: "change" } {
  return { permission, effect: "change", summary, input, result: result ?? (Report as Type<Report> as Type<Result>) };
}

export const DEFAULT_PAGE_SIZE = 100;
export const MAX_PAGE_SIZE = 1000;

/** `after` is the `next` of the page before. */
export const PAGING = { limit: optional(integer(1, MAX_PAGE_SIZE)), after: optional(token("Cursor", 8192)) };

export interface Paging {
  readonly limit?: number;
  readonly after?: string;
}

export interface Page<T> {
  items: T[];
  next?: string;
}

export function page<T>(itemName: string, item: Type<T>): Type<Page<T>> {
  const items = list(itemName, item);
  return complex(items.qname.slice(3).replace(/List$/, "Page"), { items, next: optional(string) });
}

export const flag = optional(boolean);
