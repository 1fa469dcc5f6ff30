import type { Db, Transaction } from "../store/database.js";
import type { FactName, Facts } from "../store/facts.js";
import { table } from "../store/table.js";

export interface VoRow {
  id: string;
  name: string;
  description: string | null;
  created: Date;
}

export interface RoleRow {
  voId: string;
  name: string;
  inherits: string[];
  description: string | null;
}

export const VOS = table<VoRow>("vo", ["id"], {
  id: "uuid",
  name: "text",
  description: "text",
  created: "timestamptz",
});

export const ROLES = table<RoleRow>("role", ["voId", "name"], {
  voId: "uuid",
  name: "text",
  inherits: "text[]",
  description: "text",
});

/** Each role, and those that it inherits directly. */
export type RoleGraph = ReadonlyMap<string, readonly string[]>;

export interface Vo {
  /** A VO that is deleted and made again has a new id, and so nothing of the old one's. */
  readonly id: string;
  readonly name: string;
  readonly roles: RoleGraph;
}

const factName = (name: string): FactName => ["vo", name];

export function touchVo(transaction: Transaction, vo: Pick<Vo, "name">): void {
  transaction.touch(factName(vo.name));
}

export function allRoles(db: Db, voId: string): Promise<RoleRow[]> {
  return db.find(ROLES, { where: { voId }, order: { name: "ASC" } });
}

export async function roleGraph(db: Db, voId: string): Promise<RoleGraph> {
  return new Map((await allRoles(db, voId)).map(({ name, inherits }) => [name, inherits]));
}

export function voFact(facts: Facts, name: string): Promise<Vo | undefined> {
  return facts.get(factName(name), async (db) => {
    const row = await db.findOneBy(VOS, { name });
    return row ? { id: row.id, name: row.name, roles: await roleGraph(db, row.id) } : undefined;
  });
}

export function withInherited(graph: RoleGraph, held: readonly string[]): Set<string> {
  const roles = new Set(held);
  for (const role of roles) for (const inherited of graph.get(role) ?? []) roles.add(inherited);
  return roles;
}
