import { hash } from "node:crypto";
import type { Page, Paging } from "../contracts/operation.js";
import type { MetadataEntity } from "../saml/read-metadata.js";
import { type Db, INSTALLATION, type Transaction } from "../store/database.js";
import type { FactName, Facts } from "../store/facts.js";
import { searchText } from "../store/search.js";
import { pageOf, putRows, rowsOf, table } from "../store/table.js";
import { type IssuerRules, RULE_COLUMNS, trustFactName } from "./issuers.js";

export interface SourceRow extends IssuerRules {
  name: string;
  url: string | null;
  content: string | null;
  /** The metadata must be signed by one of these, if there are any. */
  certificates: string[];
  refreshMinutes: number | null;
  /** Of the last good copy. */
  validUntil: Date | null;
  refreshed: Date;
  entities: number;
  nextRefresh: Date | null;
  lastError: string | null;
}

export interface EntityRow {
  voId: string;
  entityId: string;
  source: string;
  entity: MetadataEntity;
  /** Lets a refresh tell what changed without reading every entity back. */
  digest: string;
  /** Null unless people can sign in there. It starts with the name, and so sorts by it. */
  searchText: string | null;
}

export const METADATA_SOURCES = table<SourceRow>("metadata_source", ["voId", "name"], {
  ...RULE_COLUMNS,
  name: "text",
  url: "text",
  content: "text",
  certificates: "text[]",
  refreshMinutes: "integer",
  validUntil: "timestamptz",
  refreshed: "timestamptz",
  entities: "integer",
  nextRefresh: "timestamptz",
  lastError: "text",
});

export const METADATA_ENTITIES = table<EntityRow>("metadata_entity", ["voId", "entityId", "source"], {
  voId: "uuid",
  entityId: "text",
  source: "text",
  entity: "jsonb",
  digest: "text",
  searchText: "text",
});

const MAX_WORDS = 8;

const factName = (voId: string, entityId: string): FactName => ["entity", voId, entityId];

function searchTextOf({
  signOn,
  displayName,
  otherNames = [],
  identityProvider,
  entityId,
}: MetadataEntity): string | null {
  return signOn
    ? searchText(displayName ?? entityId, ...otherNames, ...(identityProvider?.scopes ?? []), entityId)
    : null;
}

/** The operator's identity providers that have all the words of `search`, with those whose name starts so first. */
export async function searchInstitutions(db: Db, search: string, limit: number): Promise<MetadataEntity[]> {
  const rows = await db.query<{ entity: MetadataEntity }[]>(
    `SELECT entity FROM (
       SELECT DISTINCT ON (entity_id) entity, search_text FROM metadata_entity
       WHERE vo_id = $1 AND search_text IS NOT NULL AND NOT EXISTS (SELECT FROM unnest($2::text[]) AS word WHERE strpos(search_text, word) = 0)
     ) AS found ORDER BY starts_with(search_text, $3) DESC, search_text LIMIT $4`,
    [INSTALLATION, searchText(search).split(/\s+/).slice(0, MAX_WORDS), searchText(search), limit],
  );
  return rows.map(({ entity }) => entity);
}

export function allSources(db: Db, voId: string): Promise<SourceRow[]> {
  return db.find(METADATA_SOURCES, { where: { voId }, order: { name: "ASC" } });
}

export function findSource(db: Db, voId: string, name: string): Promise<SourceRow | null> {
  return db.findOneBy(METADATA_SOURCES, { voId, name });
}

export function listSources(db: Db, voId: string, paging: Paging): Promise<Page<SourceRow>> {
  return pageOf(rowsOf(db, METADATA_SOURCES, voId), ["name"], paging);
}

export function entitiesNamed(db: Db, voIds: readonly string[], entityIds: readonly string[]): Promise<EntityRow[]> {
  const query = db.createQueryBuilder(METADATA_ENTITIES, "row");
  return query.where("row.voId = ANY(:voIds) AND row.entityId = ANY(:entityIds)", { voIds, entityIds }).getMany();
}

export function entitiesWithScope(db: Db, voIds: readonly string[], scope: string): Promise<EntityRow[]> {
  const sources = "SELECT vo_id, name FROM metadata_source WHERE :scope = ANY(scopes)";
  const own = "lower(row.entity #>> '{identityProvider,scopes}')::jsonb @> to_jsonb(CAST(:scope AS text))";
  const query = db.createQueryBuilder(METADATA_ENTITIES, "row").where("row.voId = ANY(:voIds)", { voIds });
  return query.andWhere(`(${own} OR (row.voId, row.source) IN (${sources}))`, { scope: scope.toLowerCase() }).getMany();
}

export async function saveSource(transaction: Transaction, source: SourceRow): Promise<void> {
  await putRows(transaction.db, METADATA_SOURCES, [source]);
  transaction.touch(trustFactName(source.voId));
}

/** Makes a source's entities match `entities`. Returns how many were added or changed, and how many removed. */
export async function replaceEntities(
  transaction: Transaction,
  { voId, name: source }: SourceRow,
  entities: readonly MetadataEntity[],
): Promise<{ changed: number; removed: number }> {
  const { db } = transaction;
  const stored = await db.find(METADATA_ENTITIES, {
    select: { entityId: true, digest: true },
    where: { voId, source },
  });
  const left = new Map(stored.map(({ entityId, digest }) => [entityId, digest]));
  const changed = entities.flatMap((entity) => {
    const { entityId } = entity;
    const [digest, before] = [hash("sha256", JSON.stringify(entity), "base64"), left.get(entityId)];
    left.delete(entityId);
    return digest === before ? [] : [{ voId, entityId, source, entity, digest, searchText: searchTextOf(entity) }];
  });
  const removed = [...left.keys()];
  await putRows(db, METADATA_ENTITIES, changed);
  await db.query("DELETE FROM metadata_entity WHERE vo_id = $1 AND source = $2 AND entity_id = ANY($3)", [
    voId,
    source,
    removed,
  ]);
  for (const entityId of [...changed.map((row) => row.entityId), ...removed])
    transaction.touch(factName(voId, entityId));
  return { changed: changed.length, removed: removed.length };
}

export async function removeSource(transaction: Transaction, source: SourceRow): Promise<void> {
  await replaceEntities(transaction, source, []);
  await transaction.db.delete(METADATA_SOURCES, { voId: source.voId, name: source.name });
  transaction.touch(trustFactName(source.voId));
}

export function entityFact(facts: Facts, voId: string, entityId: string): Promise<EntityRow[]> {
  return facts.get(factName(voId, entityId), (db) => entitiesNamed(db, [voId], [entityId]));
}

/** Takes one source that is due, and puts its next try off, so that only one node fetches it. */
export async function claimDueSource(
  db: Db,
  setByOperator: boolean,
  retryMinutes: number,
): Promise<{ voId: string; name: string } | undefined> {
  const [row] = await db.query<{ voId: string; name: string }[]>(
    `WITH due AS (
       SELECT vo_id, name FROM metadata_source WHERE next_refresh <= now() AND set_by_operator = $2
       ORDER BY next_refresh LIMIT 1 FOR UPDATE SKIP LOCKED
     ), claimed AS (
       UPDATE metadata_source s SET next_refresh = now() + make_interval(mins => $1)
       FROM due WHERE (s.vo_id, s.name) = (due.vo_id, due.name)
     )
     SELECT vo_id AS "voId", name FROM due`,
    [retryMinutes, setByOperator],
  );
  return row;
}

export async function noteRefreshError(db: Db, voId: string, name: string, lastError: string): Promise<void> {
  await db.update(METADATA_SOURCES, { voId, name }, { lastError });
}
