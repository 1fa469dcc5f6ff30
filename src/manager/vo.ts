import type { AdmissionSpec } from "../contracts/types.js";
import { GuildhallError } from "../errors.js";
import { currentUsagePolicy } from "../registry/joining.js";
import { DAY_MS, NO_TERMS, type Terms } from "../registry/standing.js";
import type { Db, Transaction } from "../store/database.js";
import type { FactName, Facts } from "../store/facts.js";
import { table } from "../store/table.js";
import { type Admission, compileAdmission, type Graph } from "./holdings.js";

export interface VoRow {
  id: string;
  name: string;
  description: string | null;
  entitlementNamespace: string | null;
  admissions: AdmissionSpec[];
  /** These three are for an operative VO. */
  baseId: string | null;
  ends: Date | null;
  ended: boolean;
  applications: boolean;
  membershipDays: number | null;
  warningDays: number | null;
  graceDays: number | null;
  acceptanceDays: number | null;
  created: Date;
}

export interface RoleRow {
  voId: string;
  name: string;
  inherits: string[];
  description: string | null;
}

export interface EntitlementRow {
  voId: string;
  name: string;
  implies: string[];
  /** Those trusted to assert it. */
  issuers: string[];
  description: string | null;
}

export const VOS = table<VoRow>("vo", ["id"], {
  id: "uuid",
  name: "text",
  description: "text",
  entitlementNamespace: "text",
  admissions: "jsonb",
  baseId: "uuid",
  ends: "timestamptz",
  ended: "boolean",
  applications: "boolean",
  membershipDays: "integer",
  warningDays: "integer",
  graceDays: "integer",
  acceptanceDays: "integer",
  created: "timestamptz",
});

export const ROLES = table<RoleRow>("role", ["voId", "name"], {
  voId: "uuid",
  name: "text",
  inherits: "text[]",
  description: "text",
});

export const ENTITLEMENTS = table<EntitlementRow>("entitlement", ["voId", "name"], {
  voId: "uuid",
  name: "text",
  implies: "text[]",
  issuers: "text[]",
  description: "text",
});

/** An operative VO is named BASE~NAME. */
export const OPERATIVE_MARK = "~";

export interface Vo extends Partial<Pick<VoRow, "baseId" | "ends" | "ended">> {
  readonly base?: Vo;
  /** A VO that is deleted and made again has a new id, and so nothing of the old one's. */
  readonly id: string;
  readonly name: string;
  readonly roles: Graph;
  readonly entitlementNamespace: string;
  readonly entitlements: Graph;
  readonly entitlementIssuers: ReadonlyMap<string, readonly string[]>;
  readonly admissions: readonly Admission[];
  readonly terms: Terms;
}

const factName = (name: string): FactName => ["vo", name];

export function touchVo(transaction: Transaction, vo: Pick<Vo, "name">): void {
  transaction.touch(factName(vo.name));
}

export function allRoles(db: Db, voId: string): Promise<RoleRow[]> {
  return db.find(ROLES, { where: { voId }, order: { name: "ASC" } });
}

export async function roleGraph(db: Db, voId: string): Promise<Graph> {
  return new Map((await allRoles(db, voId)).map(({ name, inherits }) => [name, inherits]));
}

export function allEntitlements(db: Db, voId: string): Promise<EntitlementRow[]> {
  return db.find(ENTITLEMENTS, { where: { voId }, order: { name: "ASC" } });
}

export async function entitlementGraph(db: Db, voId: string): Promise<Graph> {
  return new Map((await allEntitlements(db, voId)).map(({ name, implies }) => [name, implies]));
}

export function emptyVo(id: string, name: string): Vo {
  const none = new Map<string, string[]>();
  const entitlementNamespace = `urn:guildhall:vo:${name}`;
  return {
    id,
    name,
    roles: none,
    entitlementNamespace,
    entitlements: none,
    entitlementIssuers: none,
    admissions: [],
    terms: NO_TERMS,
  };
}

async function termsOf(db: Db, { id, graceDays, acceptanceDays }: VoRow): Promise<Terms> {
  const policy = await currentUsagePolicy(db, id);
  return {
    graceMs: (graceDays ?? 0) * DAY_MS,
    acceptanceMs: (acceptanceDays ?? Infinity) * DAY_MS,
    usagePolicy: policy
      ? { version: policy.version, published: policy.published, due: policy.due, oldest: policy.oldest }
      : undefined,
  };
}

export async function loadVo(db: Db, name: string): Promise<Vo | undefined> {
  const row = await db.findOneBy(VOS, { name });
  if (!row) return undefined;
  const entitlements = await allEntitlements(db, row.id);
  return {
    id: row.id,
    name,
    baseId: row.baseId,
    ends: row.ends,
    ended: row.ended,
    roles: await roleGraph(db, row.id),
    entitlementNamespace: row.entitlementNamespace ?? emptyVo(row.id, name).entitlementNamespace,
    entitlements: new Map(entitlements.map((each) => [each.name, each.implies])),
    entitlementIssuers: new Map(entitlements.map((each) => [each.name, each.issuers])),
    admissions: row.admissions.map(compileAdmission),
    terms: await termsOf(db, row),
  };
}

export function baseNameOf(name: string): string {
  return name.split(OPERATIVE_MARK, 1)[0] ?? name;
}

export async function voFact(facts: Facts, name: string): Promise<Vo | undefined> {
  const vo = await facts.get(factName(name), (db) => loadVo(db, name));
  if (!vo?.baseId) return vo;
  const base = await voFact(facts, baseNameOf(name));
  return base?.id === vo.baseId ? { ...vo, base } : undefined;
}

export function hasEnded({ ends, ended }: Pick<Vo, "ends" | "ended">, now: number): boolean {
  return ended === true || now >= (ends?.getTime() ?? Infinity);
}

export function requireNotEnded(vo: Pick<Vo, "name" | "ends" | "ended">, now: number): void {
  if (hasEnded(vo, now)) throw new GuildhallError("vo-ended", `The operative VO ${vo.name} has ended.`);
}
