// A VO's delegations, exclusions and role authorities. They change seldom, and are one fact.
import type { People, RoleAuthoritySpec } from "../contracts/grants.js";
import type { Db, Transaction } from "../store/database.js";
import type { FactName, Facts } from "../store/facts.js";
import { table } from "../store/table.js";
import { type Given, GIVEN_COLUMNS } from "./grants.js";

export interface DelegationRow extends Given {
  ends: Date;
  parent: string | null;
  roles: string[];
  people: People;
  /** How many more times it may be passed on. */
  depth: number;
}

export interface ExclusionRow {
  voId: string;
  name: string;
  roles: string[];
}

export interface RoleAuthorityRow extends Required<RoleAuthoritySpec> {
  voId: string;
}

export const DELEGATIONS = table<DelegationRow>("delegation", ["id"], {
  ...GIVEN_COLUMNS,
  parent: "uuid",
  roles: "text[]",
  people: "jsonb",
  depth: "integer",
});

export const EXCLUSIONS = table<ExclusionRow>("exclusion", ["voId", "name"], {
  voId: "uuid",
  name: "text",
  roles: "text[]",
});

export const ROLE_AUTHORITIES = table<RoleAuthorityRow>("role_authority", ["voId", "name"], {
  voId: "uuid",
  name: "text",
  certificates: "text[]",
  roles: "jsonb",
  issuers: "text[]",
  ignoreRevocation: "boolean",
});

export interface GrantRules {
  readonly delegations: ReadonlyMap<string, DelegationRow>;
  readonly exclusions: readonly ExclusionRow[];
  readonly authorities: readonly RoleAuthorityRow[];
}

const factName = (voId: string): FactName => ["grant rules", voId];

export function touchGrantRules(transaction: Transaction, voId: string): void {
  transaction.touch(factName(voId));
}

export async function loadGrantRules(db: Db, voId: string): Promise<GrantRules> {
  const inOrder = { where: { voId }, order: { name: "ASC" } } as const;
  return {
    delegations: new Map((await db.findBy(DELEGATIONS, { voId })).map((row) => [row.id, row])),
    exclusions: await db.find(EXCLUSIONS, inOrder),
    authorities: await db.find(ROLE_AUTHORITIES, inOrder),
  };
}

export function grantRulesFact(facts: Facts, voId: string): Promise<GrantRules> {
  return facts.get(factName(voId), (db) => loadGrantRules(db, voId));
}

/** From this delegation up to the VO's own. Empty if a link is gone. */
export function chainOf({ delegations }: GrantRules, id: string | null): DelegationRow[] {
  const chain: DelegationRow[] = [];
  for (let next = id; next !== null;) {
    const link = delegations.get(next);
    if (!link) return [];
    chain.push(link);
    next = link.parent;
  }
  return chain;
}
