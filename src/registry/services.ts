import { isDeepStrictEqual } from "node:util";
import type { Input } from "../contracts/index.js";
import type { Page } from "../contracts/operation.js";
import type { Status } from "../contracts/types.js";
import type { RelyingParty } from "../saml/relying-party.js";
import type { WsdlDocument, WsdlOperation } from "../soap/provider-wsdl.js";
import type { Db, Transaction } from "../store/database.js";
import type { FactName, Facts } from "../store/facts.js";
import { pageOf, putRows, rowsOf, table } from "../store/table.js";
import { matching, searchText } from "../store/search.js";

export interface ServiceRow {
  voId: string;
  name: string;
  endpoint: string;
  replicas: string[];
  threshold: number | null;
  /** An endpoint that the operator set needs no entry in the allow-list. */
  setByOperator: boolean;
  /** Null for a service of the VO itself, which its managers look after. */
  provider: string | null;
  description: string | null;
  wsdl: WsdlDocument[];
  /** Read from `wsdl`. Null without one. */
  operations: WsdlOperation[] | null;
  /** Read from `wsdl` too. */
  wsdlPolicies: { operation: string; document: string }[];
  /** The caller's attributes that the provider gets. */
  release: string[];
  /** The provider gets a pseudonym in place of the member's id. */
  pseudonyms: boolean;
  signReplies: boolean;
  samlMetadata: string | null;
  /** Read from `samlMetadata`. */
  relyingParty: RelyingParty | null;
  guarded: boolean;
  /** What the service holds when it calls another. */
  roles: string[];
  timeoutSeconds: number | null;
  expires: Date | null;
  caCertificates: string[];
  sealedCredentials: Buffer | null;
  suspended: string | null;
  /** Neither side can lift the other's suspension. */
  suspendedBy: ("vo" | "provider")[];
  created: Date;
}

export const SERVICES = table<ServiceRow & { searchText: string }>("service", ["voId", "name"], {
  voId: "uuid",
  name: "text",
  endpoint: "text",
  replicas: "text[]",
  threshold: "integer",
  setByOperator: "boolean",
  provider: "text",
  description: "text",
  wsdl: "jsonb",
  operations: "jsonb",
  wsdlPolicies: "jsonb",
  release: "text[]",
  pseudonyms: "boolean",
  signReplies: "boolean",
  samlMetadata: "text",
  relyingParty: "jsonb",
  guarded: "boolean",
  roles: "text[]",
  timeoutSeconds: "integer",
  expires: "timestamptz",
  caCertificates: "text[]",
  sealedCredentials: "bytea",
  suspended: "text",
  suspendedBy: "text[]",
  searchText: "text",
  created: "timestamptz",
});

export type Located = Pick<ServiceRow, "endpoint" | "replicas">;

export function endpointsOf({ endpoint, replicas }: Located): string[] {
  return [endpoint, ...replicas];
}

export function hasSameEndpoints(a: Located, b: Located): boolean {
  return isDeepStrictEqual(endpointsOf(a), endpointsOf(b));
}

const factName = (voId: string, name: string): FactName => ["service", voId, name];

const partiesName = (voId: string): FactName => ["relying parties", voId];

const STATUS_FILTERS: Record<Status, string> = {
  suspended: "row.suspended IS NOT NULL",
  expired: "row.suspended IS NULL AND row.expires <= now()",
  active: "row.suspended IS NULL AND (row.expires IS NULL OR row.expires > now())",
};

export function searchServices(db: Db, voId: string, filter: Input<"ListServices">): Promise<Page<ServiceRow>> {
  const { status, provider } = filter;
  const query = matching(rowsOf(db, SERVICES, voId), filter.search);
  if (status) query.andWhere(STATUS_FILTERS[status]);
  if (provider) query.andWhere("row.provider = :provider", { provider });
  return pageOf(query, ["name"], filter);
}

export function allServices(db: Db, voId: string): Promise<ServiceRow[]> {
  return db.find(SERVICES, { where: { voId }, order: { name: "ASC" } });
}

export async function findService(db: Db, voId: string, name: string): Promise<ServiceRow | undefined> {
  return (await db.findOneBy(SERVICES, { voId, name })) ?? undefined;
}

export async function serviceNamesOf(db: Db, voId: string, providers: readonly string[]): Promise<string[]> {
  const query = rowsOf(db, SERVICES, voId).select("row.name").andWhere("row.provider = ANY(:providers)", { providers });
  return (await query.getMany()).map(({ name }) => name);
}

export async function saveService(transaction: Transaction, service: ServiceRow): Promise<void> {
  await putRows(transaction.db, SERVICES, [{ ...service, searchText: searchText(service.name, service.description) }]);
  transaction.touch(factName(service.voId, service.name));
  transaction.touch(partiesName(service.voId));
}

export async function removeService(transaction: Transaction, { voId, name }: ServiceRow): Promise<void> {
  await transaction.db.delete(SERVICES, { voId, name });
  transaction.touch(factName(voId, name));
  transaction.touch(partiesName(voId));
}

export function serviceFact(facts: Facts, voId: string, name: string): Promise<ServiceRow | undefined> {
  return facts.get(factName(voId, name), (db) => findService(db, voId, name));
}

/** The services' names by their entityID. One that has since become a service's endpoint is left out. */
export function relyingPartiesFact(facts: Facts, voId: string): Promise<Map<string, string>> {
  return facts.get(partiesName(voId), async (db) => {
    const rows = await db.query<{ entity: string; name: string }[]>(
      `SELECT relying_party->>'entityId' AS entity, name FROM service WHERE vo_id = $1 AND relying_party IS NOT NULL
       AND relying_party->>'entityId' NOT IN (SELECT unnest(endpoint || replicas) FROM service WHERE vo_id = $1)`,
      [voId],
    );
    return new Map(rows.map(({ entity, name }) => [entity, name]));
  });
}
