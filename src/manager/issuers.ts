import { findIssuer, type IssuerRow, listIssuers, removeIssuer, saveIssuer } from "../a4c/issuers.js";
import { type IssuerSpec, LOCAL_ISSUER } from "../contracts/types.js";
import { GuildhallError, quote } from "../errors.js";
import { mapPage } from "../store/table.js";
import { keyWeakness, verificationKeys } from "../x509/certificate.js";
import { normalCertificates } from "./certificates.js";
import { sorted, withoutBlanks } from "./change-log.js";
import type { ChangeContext, Handlers } from "./context.js";
import { notFound } from "./permissions.js";

type Settings = Omit<IssuerRow, "voId" | "entityId">;
const DEFAULTS: Settings = { certificates: [], scopes: [], audiences: [], legacy: false };

function invalid(field: string, message: string): GuildhallError {
  return new GuildhallError("request-invalid", message, { field });
}

export function toIssuerSpec({ voId, entityId, ...settings }: IssuerRow): IssuerSpec {
  return { entityId, ...withoutBlanks(settings) };
}

export async function putIssuer({ db, vo, log, site, transaction }: ChangeContext, spec: IssuerSpec): Promise<void> {
  const { entityId } = spec;
  if (entityId === LOCAL_ISSUER || site.contains(entityId)) {
    throw invalid("entityId", `${quote(entityId)} is a name of this installation. Its own accounts need no issuer.`);
  }
  spec.scopes?.forEach((scope, index) => {
    if (/[@*\s]/.test(scope))
      throw invalid(`scopes[${index}]`, `A scope is a domain such as north.example, not ${quote(scope)}.`);
  });
  const before = await findIssuer(db, vo.id, entityId);
  const settings = log.merge(entityId, DEFAULTS, before, {
    ...spec,
    certificates: normalCertificates(spec.certificates, "certificates"),
    scopes: sorted(spec.scopes),
    audiences: sorted(spec.audiences),
  });
  if (settings.certificates.length === 0) throw invalid("certificates", "An issuer needs at least one certificate.");
  const after = { voId: vo.id, entityId, ...settings };
  if (!log.compare("issuer", entityId, before, after, Object.keys(DEFAULTS))) return;
  const weakness = verificationKeys(after.certificates)
    .map(({ publicKey }) => keyWeakness(publicKey))
    .find(Boolean);
  if (weakness && !after.legacy) {
    log.warnings.push(`${entityId} has ${weakness}. What it signs is refused unless the issuer is marked legacy.`);
  }
  await saveIssuer(transaction, after);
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
