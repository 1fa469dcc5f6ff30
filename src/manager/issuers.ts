import { isDeepStrictEqual } from "node:util";
import { findIssuer, type IssuerRow, listIssuers, removeIssuer, saveIssuer } from "../a4c/issuers.js";
import { Site } from "../contracts/site.js";
import { type IssuerSpec, LOCAL_ISSUER, SERVICE_ISSUER } from "../contracts/types.js";
import { atField, quote } from "../errors.js";
import { entriesFor, isProtectedUrl, parseEndpoint } from "../net/endpoint-rule.js";
import { mapPage } from "../store/table.js";
import { keyWeakness, verificationKeys } from "../x509/certificate.js";
import { Authorities } from "../x509/chain.js";
import { readCrls } from "../x509/crl.js";
import { allowListOf } from "./allow-list.js";
import { normalCertificates } from "./certificates.js";
import { sorted, withoutBlanks } from "./change-log.js";
import type { ChangeContext, Handlers } from "./context.js";
import { notAllowed } from "./courier.js";
import { checkRules, invalid, RULE_DEFAULTS, rulesOf } from "./issuer-rules.js";
import { notFound } from "./permissions.js";

type Settings = Omit<IssuerRow, "voId" | "entityId" | "setByOperator">;

const DEFAULTS: Settings = {
  certificates: [],
  ...RULE_DEFAULTS,
  senders: [],
  authorities: [],
  crls: [],
  knownCertificates: [],
  attributeAuthority: null,
};

export function toIssuerSpec({ voId, entityId, setByOperator, ...settings }: IssuerRow): IssuerSpec {
  return { entityId, ...withoutBlanks(settings) };
}

function checkSettings({ log }: ChangeContext, entityId: string, settings: Settings): void {
  const { certificates, senders, authorities, crls, attributeAuthority, queryAttributes, legacy } = settings;
  const issuesTokens = certificates.length + senders.length > 0;
  // A token's NameID could otherwise be made to read as someone's distinguished name.
  if (issuesTokens === authorities.length > 0) {
    throw invalid(
      "certificates",
      "An issuer has either certificates or senders, for tokens, or authorities, for X.509 callers.",
    );
  }
  checkRules(settings);
  if (queryAttributes.length > 0 && !attributeAuthority)
    throw invalid("queryAttributes", "Name the attributeAuthority to ask.");
  if (authorities.length > 0) {
    atField("authorities", () => new Authorities(authorities, crls));
    if (crls.length === 0) log.warnings.push(`${entityId} has no CRL, so revoked certificates are not noticed.`);
  } else if (crls.length > 0) throw invalid("crls", "CRLs belong with authorities.");
  const weakness = verificationKeys([...certificates, ...senders, ...authorities])
    .map(({ publicKey }) => keyWeakness(publicKey))
    .find(Boolean);
  if (weakness && !legacy)
    log.warnings.push(`${entityId} has ${weakness}. What it signs is refused unless the issuer is marked legacy.`);
}

/** The URLs that we would connect to for this issuer, by the field that sets each. */
function urlsOf(entityId: string, { peer, attributeAuthority }: Settings): [field: string, url: string][] {
  const urls: [string, string][] = attributeAuthority === null ? [] : [["attributeAuthority", attributeAuthority]];
  return peer ? [...urls, ["entityId", new Site(parseEndpoint(entityId, "entityId").href).endpoint("a4c")]] : urls;
}

/** Returns whether the URLs stand on the operator's word. */
async function checkUrls(
  { db, vo, caller }: ChangeContext,
  entityId: string,
  settings: Settings,
  before: IssuerRow | null,
): Promise<boolean> {
  const urls = urlsOf(entityId, settings);
  for (const [field, url] of urls) {
    if (!isProtectedUrl(parseEndpoint(url, field))) throw invalid(field, `${quote(url)} must be https.`);
  }
  if (before && isDeepStrictEqual(urls, urlsOf(entityId, before))) return before.setByOperator;
  if (caller.operator) return true;
  const allowList = await allowListOf(db, vo.id);
  for (const [field, url] of urls) if (entriesFor(allowList, null, url).length === 0) throw notAllowed(url, field);
  return false;
}

export async function putIssuer(context: ChangeContext, spec: IssuerSpec): Promise<void> {
  const { db, vo, log, site, transaction } = context;
  const { entityId } = spec;
  if (entityId === LOCAL_ISSUER || entityId === SERVICE_ISSUER || site.contains(entityId)) {
    throw invalid("entityId", `${quote(entityId)} is a name of this installation. Its own accounts need no issuer.`);
  }
  const before = await findIssuer(db, vo.id, entityId);
  const settings = log.merge(entityId, DEFAULTS, before, {
    ...rulesOf(spec),
    attributeAuthority: spec.attributeAuthority,
    certificates: normalCertificates(spec.certificates, "certificates"),
    senders: normalCertificates(spec.senders, "senders"),
    authorities: normalCertificates(spec.authorities, "authorities"),
    knownCertificates: normalCertificates(spec.knownCertificates, "knownCertificates"),
    crls: sorted(
      spec.crls?.flatMap((text, index) => atField(`crls[${index}]`, () => readCrls(text).map(({ pem }) => pem))),
    ),
  });
  if (!log.compare<Settings>("issuer", entityId, before, settings, Object.keys(DEFAULTS))) return;
  checkSettings(context, entityId, settings);
  const setByOperator = await checkUrls(context, entityId, settings, before);
  await saveIssuer(transaction, { voId: vo.id, entityId, ...settings, setByOperator });
}

export async function dropIssuer(
  { db, vo, log, transaction }: ChangeContext,
  { entityId }: { entityId: string },
): Promise<void> {
  const issuer = await findIssuer(db, vo.id, entityId);
  if (!issuer) throw notFound("issuer", entityId, "entityId");
  await removeIssuer(transaction, issuer);
  log.removed("issuer", entityId);
}

export const issuerHandlers: Handlers<"TrustIssuer" | "DistrustIssuer" | "ListIssuers"> = {
  TrustIssuer: putIssuer,
  DistrustIssuer: dropIssuer,
  ListIssuers: async ({ db, vo }, paging) => mapPage(await listIssuers(db, vo.id, paging), toIssuerSpec),
};
