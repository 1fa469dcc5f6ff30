import { isDeepStrictEqual } from "node:util";
import {
  allSources,
  findSource,
  listSources,
  removeSource,
  replaceEntities,
  saveSource,
  type SourceRow,
} from "../a4c/metadata-store.js";
import { Site } from "../contracts/site.js";
import type { MetadataSource, MetadataSpec } from "../contracts/types.js";
import { GuildhallError } from "../errors.js";
import { entriesFor, hostOf, isPrivate } from "../net/endpoint-rule.js";
import type { Metadata } from "../saml/read-metadata.js";
import type { Transaction } from "../store/database.js";
import { mapPage } from "../store/table.js";
import { allowListOf } from "./allow-list.js";
import { normalCertificates } from "./certificates.js";
import { type ChangeLog, settingsIn, withoutBlanks } from "./change-log.js";
import type { ChangeContext, Handlers, ReadContext } from "./context.js";
import { checkRules, invalid, RULE_DEFAULTS, type RuleSettings, rulesOf } from "./issuer-rules.js";
import { loadMetadata, type Origin } from "./metadata-loader.js";
import { notFound } from "./permissions.js";

type Settings = RuleSettings & Pick<SourceRow, "url" | "content" | "certificates" | "refreshMinutes">;
type Planned = Settings & Pick<SourceRow, "voId" | "name" | "setByOperator">;

const DEFAULTS: Settings = { url: null, content: null, certificates: [], refreshMinutes: null, ...RULE_DEFAULTS };
const MAX_SOURCES = 50;
const DEFAULT_REFRESH_MINUTES = 60;

/** Documents are fetched before a change takes its lock, so that a slow one holds up no revocation. */
export type Fetched = ReadonlyMap<string, { origin: Origin; metadata: Metadata }>;

export function originOf({ voId, url, content, certificates, legacy, caCertificates, setByOperator }: Origin): Origin {
  return { voId, url, content, certificates, legacy, caCertificates, setByOperator };
}

export function toMetadataSpec(row: SourceRow): MetadataSpec {
  return { name: row.name, ...withoutBlanks(settingsIn(row, DEFAULTS)) };
}

function toSource({
  name,
  url,
  entities,
  refreshed,
  validUntil,
  nextRefresh,
  lastError,
  certificates,
}: SourceRow): MetadataSource {
  return {
    name,
    entities,
    refreshed,
    signed: certificates.length > 0,
    ...withoutBlanks({ url, validUntil, nextRefresh, lastError }),
  };
}

async function plan(
  { db, vo, caller }: ReadContext,
  log: ChangeLog,
  spec: MetadataSpec,
): Promise<{ before: SourceRow | null; after: Planned }> {
  const { name, url, content, refreshMinutes } = spec;
  if (url && content) throw invalid("url", "Give either the metadata's url or its content.");
  const before = await findSource(db, vo.id, name);
  const settings = log.merge(name, DEFAULTS, before, {
    ...rulesOf(spec),
    ...((url ?? content) && { url: url ?? null, content: content ?? null }),
    refreshMinutes,
    certificates: normalCertificates(spec.certificates, "certificates"),
  });
  if (!settings.url && !settings.content) throw invalid("url", "Give the metadata's url or its content.");
  checkRules(settings);
  if (!before && !caller.operator && (await allSources(db, vo.id)).length >= MAX_SOURCES) {
    throw new GuildhallError("limit-exceeded", `A VO has at most ${MAX_SOURCES} metadata sources.`);
  }
  const same = before?.url === settings.url && before.content === settings.content && before.peer === settings.peer;
  return {
    before,
    after: { voId: vo.id, name, ...settings, setByOperator: same ? before.setByOperator : caller.operator },
  };
}

/** Fetches the document of `spec`, unless the stored copy came from the same place under the same checks. */
export async function fetchFor(
  context: ReadContext,
  log: ChangeLog,
  spec: MetadataSpec,
  always = false,
): Promise<Fetched> {
  const { before, after } = await plan(context, log, spec);
  const origin = originOf(after);
  if (before && !always && isDeepStrictEqual(originOf(before), origin)) return new Map();
  return new Map([[spec.name, { origin, metadata: await loadMetadata(context, context.decision.facts, origin) }]]);
}

/** Stores a good copy. Returns what changed among the entities, if anything did. */
export async function storeCopy(
  transaction: Transaction,
  source: Planned,
  { entities, validUntil }: Metadata,
): Promise<string | undefined> {
  const now = Date.now();
  if (source.scopes.length > 0 && entities.length > 1) {
    throw invalid(
      "scopes",
      "Scopes can be given only for metadata with one identity provider: each would get them all.",
    );
  }
  const row: SourceRow = {
    ...source,
    validUntil: validUntil === undefined ? null : new Date(validUntil),
    refreshed: new Date(now),
    entities: entities.length,
    nextRefresh:
      source.url === null ? null : new Date(now + (source.refreshMinutes ?? DEFAULT_REFRESH_MINUTES) * 60_000),
    lastError: null,
  };
  await saveSource(transaction, row);
  const { changed, removed } = await replaceEntities(transaction, row, entities);
  return changed + removed > 0 ? `${changed} added or changed, ${removed} removed` : undefined;
}

/** Otherwise the first sign is a visitor's refusal, which blames their home. Host names are judged only on connecting. */
async function warnOfBarredPeers(
  { db, vo, log }: ChangeContext,
  source: Planned,
  { entities }: Metadata,
): Promise<void> {
  const allowList = await allowListOf(db, vo.id);
  const barred = entities.find(({ entityId }) => {
    const url = URL.canParse(entityId) && new URL(new Site(entityId).endpoint("a4c"));
    return (
      url && entriesFor(allowList, null, url.href).length === 0 && (!source.setByOperator || isPrivate(hostOf(url)))
    );
  });
  if (barred)
    log.warnings.push(`The peer cannot be asked until the operator runs: guildhall endpoints allow ${barred.entityId}`);
}

export async function putMetadata(context: ChangeContext, spec: MetadataSpec): Promise<void> {
  const { log, transaction, fetched } = context;
  const { before, after } = await plan(context, log, spec);
  const differs = log.compare<Settings>("metadata", spec.name, before, after, Object.keys(DEFAULTS));
  const copy = fetched.get(spec.name);
  const origin = copy?.origin ?? (before && originOf(before));
  if (!isDeepStrictEqual(origin, originOf(after)))
    throw new GuildhallError("conflict", "The source was changed meanwhile. Try again.");
  if (copy) {
    const detail = await storeCopy(transaction, after, copy.metadata);
    if (detail) log.changes.push({ action: "changed", kind: "issuers of", name: spec.name, detail });
    if (after.peer) await warnOfBarredPeers(context, after, copy.metadata);
  } else if (before && differs) {
    if (after.scopes.length > 0 && before.entities > 1)
      throw invalid("scopes", "Scopes can be given only for metadata with one identity provider.");
    const nextRefresh =
      after.refreshMinutes === before.refreshMinutes ? before.nextRefresh : before.nextRefresh && new Date();
    await saveSource(transaction, { ...before, ...after, nextRefresh });
  }
}

export async function dropMetadata(
  { db, vo, log, transaction }: ChangeContext,
  { name }: { name: string },
): Promise<void> {
  const source = await findSource(db, vo.id, name);
  if (!source) throw notFound("metadata source", name, "name");
  await removeSource(transaction, source);
  log.removed("metadata", name);
}

export const metadataHandlers: Handlers<"TrustMetadata" | "RefreshMetadata" | "DistrustMetadata" | "ListMetadata"> = {
  TrustMetadata: putMetadata,
  RefreshMetadata: putMetadata,
  DistrustMetadata: dropMetadata,
  ListMetadata: async ({ db, vo }, paging) => mapPage(await listSources(db, vo.id, paging), toSource),
};
