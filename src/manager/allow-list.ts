import type { AllowedEndpoint } from "../contracts/types.js";
import { GuildhallError, quote } from "../errors.js";
import type { Db } from "../store/database.js";
import type { FactName, Facts } from "../store/facts.js";
import { mapPage, pageOf, putRows, rowsOf, table } from "../store/table.js";
import { sorted, withoutBlanks } from "./change-log.js";
import type { ChangeContext, Handlers } from "./context.js";
import { type AllowEntry, isNetwork, parseEndpoint } from "../net/endpoint-rule.js";
import { denied, isManager, notFound } from "./permissions.js";

export interface AllowRow extends Omit<AllowEntry, "publicOnly"> {
  readonly voId: string;
}

export const ALLOWED_ENDPOINTS = table<AllowRow>("allowed_endpoint", ["voId", "provider", "url"], {
  voId: "uuid",
  provider: "text",
  url: "text",
  networks: "text[]",
});

const factName = (voId: string): FactName => ["allow-list", voId];

export function allowListOf(db: Db, voId: string): Promise<AllowRow[]> {
  return db.find(ALLOWED_ENDPOINTS, { where: { voId }, order: { provider: "ASC", url: "ASC" } });
}

export function allowListFact(facts: Facts, voId: string): Promise<AllowRow[]> {
  return facts.get(factName(voId), (db) => allowListOf(db, voId));
}

export function allowEntryName({ url, provider }: { url: string; provider?: string }): string {
  return provider ? `${url} for ${provider}` : url;
}

export function toAllowedEndpoint({ url, provider, networks }: AllowRow): AllowedEndpoint {
  return { url, ...withoutBlanks({ provider: provider || null, networks: [...networks] }) };
}

export async function putAllowedEndpoint(context: ChangeContext, spec: AllowedEndpoint): Promise<void> {
  const { db, vo, log, caller, transaction } = context;
  const { url, provider = "" } = spec;
  parseEndpoint(url, "url");
  spec.networks?.forEach((network, index) => {
    if (isNetwork(network)) return;
    throw new GuildhallError("request-invalid", `${quote(network)} is not a network such as 10.1.0.0/16.`, {
      field: `networks[${index}]`,
    });
  });
  const name = allowEntryName(spec);
  const before = await db.findOneBy(ALLOWED_ENDPOINTS, { voId: vo.id, provider, url });
  const settings = log.merge<Pick<AllowRow, "networks">>(name, { networks: [] }, before, {
    networks: sorted(spec.networks),
  });
  const after = { voId: vo.id, provider, url, ...settings };
  if (!log.compare("allowed endpoint", name, before, after, ["networks"])) return;
  if (!caller.operator) throw denied("Only the operator may change the allow-list.");
  await putRows(db, ALLOWED_ENDPOINTS, [after]);
  transaction.touch(factName(vo.id));
}

export async function dropAllowedEndpoint(
  context: ChangeContext,
  entry: { url: string; provider?: string },
): Promise<void> {
  const { db, vo, log, transaction } = context;
  const { affected } = await db.delete(ALLOWED_ENDPOINTS, {
    voId: vo.id,
    provider: entry.provider ?? "",
    url: entry.url,
  });
  if (!affected) throw notFound("allowed endpoint", allowEntryName(entry), "url");
  transaction.touch(factName(vo.id));
  log.removed("allowed endpoint", allowEntryName(entry));
}

export const allowListHandlers: Handlers<"AllowEndpoint" | "DisallowEndpoint" | "ListAllowedEndpoints"> = {
  AllowEndpoint: putAllowedEndpoint,
  DisallowEndpoint: dropAllowedEndpoint,
  async ListAllowedEndpoints({ db, vo, caller }, paging) {
    const query = rowsOf(db, ALLOWED_ENDPOINTS, vo.id);
    if (!isManager(caller)) query.andWhere("row.provider = ANY(:own)", { own: caller.member?.providers ?? [] });
    return mapPage(await pageOf(query, ["provider", "url"], paging), toAllowedEndpoint);
  },
};
