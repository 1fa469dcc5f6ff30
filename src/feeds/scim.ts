// The reading half of RFC 7644.
import { setImmediate } from "node:timers/promises";
import { GuildhallError } from "../errors.js";
import { notFound } from "../manager/permissions.js";
import type { Feed } from "./feed.js";
import { badParameter, readParameters } from "./parameters.js";
import { compileFilter, keysOf } from "./scim-filter.js";
import {
  groupResource,
  MAX_RESULTS,
  partsOfId,
  type Reference,
  type Resource,
  resourceTypes,
  SERVICE_PROVIDER_CONFIG,
  userReference,
  userResource,
} from "./scim-resources.js";

const MESSAGES = "urn:ietf:params:scim:api:messages:2.0";
const PARAMETERS = [
  "filter",
  "startIndex",
  "count",
  "attributes",
  "excludedAttributes",
  "sortBy",
  "sortOrder",
] as const;
const DEFAULT_COUNT = 100;
const MAX_MEMBERSHIPS = 250_000;

type Query = Partial<Record<(typeof PARAMETERS)[number], string>>;
/** Resources in pages. Each is built only if it is looked at. */
type Source = AsyncIterable<(() => Resource)[]> | Iterable<(() => Resource)[]>;

function whole(name: string, text: string | undefined): number | undefined {
  if (text !== undefined && !/^-?\d{1,10}$/.test(text)) throw badParameter(name, "a whole number");
  return text === undefined ? undefined : Number(text);
}

/** Whether a top-level attribute is sent. Asking for a sub-attribute brings all of its parent. */
function selection({ attributes, excludedAttributes }: Query): (key: string) => boolean {
  const namesIn = (list: string): string[] => list.split(",").map((name) => name.trim().toLowerCase());
  const wanted = attributes ? new Set(namesIn(attributes).flatMap((name) => [name, keysOf(name)[0]])) : undefined;
  const unwanted = new Set(namesIn(excludedAttributes ?? "").flatMap((name) => [name, keysOf(name).join(".")]));
  return (key) =>
    key === "id" || key === "schemas" || ((wanted?.has(key.toLowerCase()) ?? true) && !unwanted.has(key.toLowerCase()));
}

function projection(query: Query): (resource: Resource) => Resource {
  const isSent = selection(query);
  return (resource) => Object.fromEntries(Object.entries(resource).filter(([key]) => isSent(key)));
}

async function* users(feed: Feed, id: string | undefined): AsyncGenerator<(() => Resource)[]> {
  const [issuer, memberId = "", extra] = id === undefined ? [] : partsOfId(id);
  if (extra !== undefined) return;
  for await (const page of feed.members(id === undefined ? undefined : memberId)) {
    yield page
      .filter(({ member }) => id === undefined || member.issuer === issuer)
      .map((standing) => () => userResource(feed, standing));
  }
}

async function* groups(feed: Feed, id: string | undefined, query: Query): AsyncGenerator<(() => Resource)[]> {
  const only = id === undefined ? undefined : partsOfId(id).join("\n");
  const withMembers = selection(query)("members") || /members/i.test(query.filter ?? "");
  const found = new Map<string, Reference[]>();
  let memberships = 0;
  for await (const page of feed.members()) {
    for (const { member, persona } of page) {
      let reference: Reference | undefined;
      for (const name of persona.groups) {
        if (only !== undefined && name !== only) continue;
        const members = found.get(name) ?? [];
        found.set(name, members);
        if (!withMembers) continue;
        members.push((reference ??= userReference(feed, member)));
        memberships++;
      }
    }
    if (Math.max(memberships, found.size) > MAX_MEMBERSHIPS) {
      throw new GuildhallError(
        "limit-exceeded",
        `The groups have over ${MAX_MEMBERSHIPS} members in all. Add excludedAttributes=members, or filter Users by group.`,
      );
    }
  }
  for (const name of [...found.keys()].sort()) {
    yield [() => groupResource(feed, name, found.get(name) ?? [])];
    if (query.filter !== undefined) await setImmediate();
  }
}

function sourceOf(feed: Feed, kind: string, id: string | undefined, query: Query): Source {
  if (kind === "Users") return users(feed, id);
  if (kind === "Groups") return groups(feed, id, query);
  if (kind !== "ResourceTypes") throw notFound("SCIM endpoint", kind);
  return [resourceTypes(feed).flatMap((type) => (id === undefined || type.id === id ? [() => type] : []))];
}

async function listResponse({ decision }: Feed, source: Source, query: Query): Promise<Resource> {
  const startIndex = Math.max(1, whole("startIndex", query.startIndex) ?? 1);
  const count = Math.min(MAX_RESULTS, whole("count", query.count) ?? DEFAULT_COUNT);
  const matches = query.filter === undefined ? undefined : compileFilter(query.filter);
  const project = projection(query);
  const Resources: Resource[] = [];
  let totalResults = 0;
  for await (const page of source) {
    for (const build of page) {
      if (matches && !matches(build())) continue;
      if (++totalResults >= startIndex && Resources.length < count) Resources.push(project(build()));
    }
  }
  decision.note({ filtered: matches !== undefined, startIndex, resources: Resources.length, totalResults });
  return { schemas: [`${MESSAGES}:ListResponse`], totalResults, startIndex, itemsPerPage: Resources.length, Resources };
}

/** `path` is what follows /scim/v2/. */
export async function readScim(feed: Feed, path: string, parameters: URLSearchParams): Promise<Resource> {
  const [kind = "", id, extra] = path.replace(/\/$/, "").split("/");
  const query = readParameters(parameters, PARAMETERS);
  if (extra !== undefined) throw notFound("SCIM endpoint", path);
  if (kind === "ServiceProviderConfig" && id === undefined) return SERVICE_PROVIDER_CONFIG;
  const source = sourceOf(feed, kind, id, query);
  feed.decision.note({ endpoint: kind });
  if (id === undefined) return listResponse(feed, source, query);
  for await (const [build] of source) if (build) return projection(query)(build());
  // Without the id, which spells out a person and would stay in the record.
  throw new GuildhallError("not-found", `None of the ${kind} has this id.`);
}

export function scimError({ code, message, details }: GuildhallError, status: number): Resource {
  const invalid = details.field === "filter" ? "invalidFilter" : "invalidValue";
  const scimType = code === "limit-exceeded" ? "tooMany" : code === "request-invalid" ? invalid : undefined;
  return { schemas: [`${MESSAGES}:Error`], status: String(status), scimType, detail: message };
}
