// Whatever is stored here and has an end date that someone must act before.
import { setImmediate as nextTurn } from "node:timers/promises";
import { IsNull, Not } from "typeorm";
import { DEFAULT_WARNING_DAYS, type Expiry } from "../contracts/upkeep.js";
import { SERVICES } from "../registry/services.js";
import { type Db, INSTALLATION } from "../store/database.js";
import type { SecretBox } from "../store/secret-box.js";
import { pageAmong } from "../store/table.js";
import { readCertificates } from "../x509/certificate.js";
import { readCrls } from "../x509/crl.js";
import { formatDn, subjectDn } from "../x509/dn.js";
import type { Handlers } from "./context.js";
import { openCredentials } from "./credentials.js";

const DAY_MS = 86_400_000;

type Kind = Expiry["kind"];
type Dated = Pick<Expiry, "subject" | "expires">;

const KINDS: Record<Kind, Pick<Expiry, "enforced" | "advice">> = {
  tls: { enforced: true, advice: "Renew the certificate in this file, and restart the node." },
  "own-key": {
    enforced: false,
    advice: "Those who check its dates will refuse it. Make a new key with guildhall keys rotate.",
  },
  issuer: {
    enforced: false,
    advice: "Its key stays trusted, but its owner may be about to replace it. Ask, and run guildhall issuers trust.",
  },
  authority: { enforced: true, advice: "Give the authority's new certificate with guildhall issuers trust." },
  crl: { enforced: true, advice: "Give the authority's current CRL with guildhall issuers trust." },
  metadata: { enforced: true, advice: "See guildhall trust list, and read a newer copy with guildhall trust refresh." },
  "role-authority": { enforced: true, advice: "Give the role authority's new certificate." },
  "server-ca": { enforced: true, advice: "Give the new CA certificate of the server that this connects to." },
  "client-certificate": { enforced: true, advice: "Give the service's credentials again, with a new certificate." },
};

/** A kind, and the `vo_id`, name and PEM texts of those that hold it. */
const HOLDERS: readonly [Kind, string][] = [
  // One that retires has a successor.
  ["own-key", "vo_id, purpose, ARRAY[certificate] FROM signing_key WHERE certificate IS NOT NULL AND retires IS NULL"],
  ["issuer", "vo_id, entity_id, certificates FROM issuer"],
  ["issuer", "vo_id, entity_id, senders FROM issuer"],
  ["issuer", "vo_id, name, certificates FROM metadata_source"],
  ["authority", "vo_id, entity_id, authorities FROM issuer"],
  ["crl", "vo_id, entity_id, crls FROM issuer"],
  ["role-authority", "vo_id, name, certificates FROM role_authority"],
  ["server-ca", "vo_id, 'service ' || name, ca_certificates FROM service"],
  ["server-ca", "vo_id, 'issuer ' || entity_id, ca_certificates FROM issuer"],
  ["server-ca", "vo_id, 'metadata ' || name, ca_certificates FROM metadata_source"],
  ["server-ca", "vo_id, 'subscription ' || id, ca_certificates FROM subscription WHERE expires > now()"],
];

// A federation's metadata always ends within days. That is no news for as long as refreshing it works.
const METADATA = `
  SELECT vo_id, name, subject, expires FROM metadata_source s, LATERAL (
    SELECT NULL AS subject, valid_until AS expires
    UNION ALL (
      SELECT entity_id, to_timestamp((entity->>'validUntil')::float8 / 1000) FROM metadata_entity e
      WHERE (e.vo_id, e.source) = (s.vo_id, s.name) AND entity->>'validUntil' IS NOT NULL ORDER BY 2 LIMIT 1)
  ) AS dated
  WHERE ($1::uuid IS NULL OR vo_id = $1) AND expires IS NOT NULL
    AND (next_refresh IS NULL OR last_error IS NOT NULL OR (subject IS NULL AND expires <= greatest(next_refresh, now())))`;

/** An old certificate or CRL beside its renewal is no cause for a warning. */
function latestOfEach(all: readonly Dated[]): Dated[] {
  const byDate = [...all].sort((a, b) => +a.expires - +b.expires);
  return [...new Map(byDate.map((each) => [each.subject, each])).values()];
}

function datesIn(kind: Kind, pem: string): Dated[] {
  if (kind !== "crl")
    return readCertificates(pem).map((each) => ({
      subject: formatDn(subjectDn(each)),
      expires: new Date(each.validTo),
    }));
  return readCrls(pem).flatMap(({ issuer, nextUpdate, scope }) => {
    const subject = [formatDn(issuer), scope.onlyAuthorities ? "for authorities" : [], scope.points].flat().join(" ");
    return nextUpdate === undefined ? [] : { subject, expires: new Date(nextUpdate) };
  });
}

/** For certificates that a node reads from a file. */
export function tlsExpiries(pem: string | undefined, name = "--tls-cert"): Expiry[] {
  return latestOfEach(pem ? datesIn("tls", pem) : []).map((dated) => ({ kind: "tls", name, ...dated, ...KINDS.tls }));
}

/** Every end date in one VO or in all, the soonest first. */
export async function findExpiries(db: Db, box: SecretBox, voId?: string): Promise<Expiry[]> {
  const found: (Expiry & { voId: string })[] = [];
  const add = async (kind: Kind, owner: string, name: string, pems: readonly string[]): Promise<void> => {
    const dates: Dated[] = [];
    for (const pem of pems) {
      // There may be thousands, and calls go on meanwhile.
      await nextTurn();
      dates.push(...datesIn(kind, pem));
    }
    for (const dated of latestOfEach(dates)) found.push({ voId: owner, kind, name, ...dated, ...KINDS[kind] });
  };
  for (const [kind, holders] of HOLDERS) {
    const rows = await db.query<{ vo_id: string; name: string; pems: string[] }[]>(
      `SELECT * FROM (SELECT ${holders}) AS held(vo_id, name, pems)
       WHERE cardinality(pems) > 0 AND ($1::uuid IS NULL OR vo_id = $1)`,
      [voId ?? null],
    );
    for (const { vo_id, name, pems } of rows) await add(kind, vo_id, name, pems);
  }
  const services = await db.find(SERVICES, {
    select: { voId: true, name: true, endpoint: true, replicas: true, sealedCredentials: true },
    where: { sealedCredentials: Not(IsNull()), ...(voId && { voId }) },
  });
  for (const service of services) {
    const { tls } = openCredentials(box, service);
    if (tls) await add("client-certificate", service.voId, service.name, [tls.certificate]);
  }
  type Source = { vo_id: string; name: string; subject: string | null; expires: Date };
  for (const { vo_id, name, subject, expires } of await db.query<Source[]>(METADATA, [voId ?? null]))
    found.push({ voId: vo_id, kind: "metadata", name, subject: subject ?? undefined, expires, ...KINDS.metadata });

  const vos = await db.query<{ id: string; name: string }[]>("SELECT id, name FROM vo WHERE id <> $1", [INSTALLATION]);
  const names = new Map(vos.map(({ id, name }) => [id, name]));
  return found
    .filter((each) => each.voId === INSTALLATION || names.has(each.voId))
    .map(({ voId: owner, ...expiry }) => ({ vo: names.get(owner), ...expiry }))
    .sort((a, b) => +a.expires - +b.expires);
}

export function endingWithin(expiries: readonly Expiry[], days: number, now: number): Expiry[] {
  return expiries.filter(({ expires }) => expires.getTime() <= now + days * DAY_MS);
}

export const expiryHandlers: Handlers<"ListExpiringCertificates"> = {
  async ListExpiringCertificates({ db, box, vo, decision }, { days = DEFAULT_WARNING_DAYS, ...paging }) {
    const all = await findExpiries(db, box, vo.id === INSTALLATION ? undefined : vo.id);
    return pageAmong(endingWithin(all, days, decision.now), paging);
  },
};
