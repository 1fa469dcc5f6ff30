import { hash } from "node:crypto";
import { isDeepStrictEqual } from "node:util";
import type { Change, Report } from "../contracts/operation.js";
import { GuildhallError, quote } from "../errors.js";

const MAX_SHOWN_LENGTH = 200;
/** Settings that give rights. Keeping one that a document no longer has deserves a warning. */
const RIGHTS = [
  "manager",
  "providers",
  "roles",
  "inherits",
  "legacy",
  "audiences",
  "senders",
  "allowCbc",
  "groups",
  "entitlements",
  "admissions",
  "issuers",
  "implies",
];

function show(value: unknown): string {
  if (Buffer.isBuffer(value)) return "(secret)";
  const text = JSON.stringify(value);
  return text.length > MAX_SHOWN_LENGTH ? `(sha256 ${hash("sha256", text).slice(0, 16)})` : text;
}

function isBlank(value: unknown): boolean {
  return value === null || value === false || (Array.isArray(value) && value.length === 0);
}

export function sorted(values: readonly string[] | undefined): string[] | undefined {
  return values && [...new Set(values)].sort();
}

/** The values of a row that are set, which is how a contract has them. */
export function withoutBlanks<T extends object>(row: T): { [K in keyof T]?: Exclude<T[K], null> } {
  return Object.fromEntries(Object.entries(row).filter(([, value]) => !isBlank(value))) as never;
}

/** The part of a row that `defaults` has keys for. */
export function settingsIn<Settings extends object>(row: NoInfer<Settings>, defaults: Settings): Settings {
  return Object.fromEntries(Object.keys(defaults).map((key) => [key, row[key as keyof Settings]])) as Settings;
}

export function refuseRepeats<T>(items: readonly T[], field: string, nameOf: (item: T) => string): void {
  const seen = new Set<string>();
  items.forEach((item, index) => {
    const name = nameOf(item);
    if (seen.has(name)) {
      throw new GuildhallError("request-invalid", `${quote(name)} is listed twice.`, { field: `${field}[${index}]` });
    }
    seen.add(name);
  });
}

/** What one request changed: the answer to the caller, and the facts of its audit record. */
export class ChangeLog implements Report {
  readonly changes: Change[] = [];
  readonly warnings: string[] = [];
  /** How a setting that a Spec leaves out is treated. A document warns of kept rights; `prune` resets them. */
  mode: "update" | "document" | "prune" = "update";

  /** The settings in `defaults`: from `spec` where it has them, otherwise from `current`. */
  merge<Settings extends object>(
    name: string,
    defaults: Settings,
    current: Settings | undefined | null,
    spec: Partial<Settings>,
  ): Settings {
    const merged = { ...defaults };
    for (const key of Object.keys(defaults) as (keyof Settings & string)[]) {
      const given = spec[key];
      if (given !== undefined) merged[key] = given;
      else if (current && this.mode !== "prune") {
        merged[key] = current[key];
        if (this.mode === "document" && RIGHTS.includes(key) && !isBlank(current[key])) {
          this.warnings.push(`${name} keeps ${key}: ${show(current[key])}, which the document leaves out.`);
        }
      }
    }
    return merged;
  }

  /** Notes how `after` differs from `before` in `keys`, and returns whether it does. */
  compare<Row extends object>(
    kind: string,
    name: string,
    before: Row | undefined | null,
    after: Row,
    keys: readonly string[],
  ): boolean {
    const differences = (keys as (keyof Row & string)[]).flatMap((key) => {
      if (!before) return isBlank(after[key]) ? [] : [`${key}: ${show(after[key])}`];
      return isDeepStrictEqual(before[key], after[key]) ? [] : [`${key}: ${show(before[key])} → ${show(after[key])}`];
    });
    if (before && differences.length === 0) return false;
    this.changes.push({
      action: before ? "changed" : "added",
      kind,
      name,
      detail: differences.join(", ") || undefined,
    });
    return true;
  }

  removed(kind: string, name: string, detail?: string): void {
    this.changes.push({ action: "removed", kind, name, detail });
  }
}
