// The issuers that count at one place, ready for use.
import type { X509Certificate } from "node:crypto";
import { LOCAL_ISSUER, MAX_URI_LENGTH, SERVICE_ISSUER } from "../contracts/types.js";
import { GuildhallError, quote } from "../errors.js";
import { INSTALLATION } from "../store/database.js";
import type { Facts } from "../store/facts.js";
import { type HeldKey, heldKey } from "../wss/signed-message.js";
import { readCertificates, type VerificationKey, verificationKeys } from "../x509/certificate.js";
import { Authorities } from "../x509/chain.js";
import { detached } from "../xml/tree.js";
import { allIssuers, type IssuerRow, type IssuerRules, trustFactName } from "./issuers.js";
import { allSources, entityFact, type EntityRow, type SourceRow } from "./metadata-store.js";

export interface AttributeAuthority {
  readonly location: string;
  readonly certificates: readonly string[];
}

export interface TrustedIssuer extends IssuerRules {
  readonly entityId: string;
  readonly keys: readonly VerificationKey[];
  readonly senders: readonly HeldKey[];
  /** Certificates that a message or a token may name without bringing them. */
  readonly known: readonly X509Certificate[];
  readonly authorities?: Authorities;
  readonly attributeAuthority?: AttributeAuthority;
  /** Its addresses were then written by someone else than whoever trusts it. */
  readonly fromMetadata: boolean;
}

/** What one VO, or the operator, trusts. */
export interface Trust {
  readonly voId: string;
  readonly issuers: ReadonlyMap<string, TrustedIssuer>;
  readonly sources: ReadonlyMap<string, SourceRow>;
}

function fromRow(row: IssuerRow): TrustedIssuer {
  const { certificates, senders, authorities, crls, knownCertificates, attributeAuthority, ...rules } = row;
  return {
    ...rules,
    keys: verificationKeys(certificates),
    senders: senders.map((pem) => heldKey(readCertificates(pem))),
    known: [...knownCertificates, ...senders].flatMap(readCertificates),
    authorities: authorities.length > 0 ? new Authorities(authorities, crls) : undefined,
    attributeAuthority: attributeAuthority === null ? undefined : { location: attributeAuthority, certificates },
    fromMetadata: false,
  };
}

export function trustFact(facts: Facts, voId: string): Promise<Trust> {
  return facts.get(trustFactName(voId), async (db) => ({
    voId,
    issuers: new Map((await allIssuers(db, voId)).map((row) => [row.entityId, fromRow(row)])),
    sources: new Map((await allSources(db, voId)).map((row) => [row.name, { ...row, content: null }])),
  }));
}

const fromEntities = new WeakMap<EntityRow, { source: SourceRow; issuer: TrustedIssuer }>();

function fromEntity(row: EntityRow, source: SourceRow): TrustedIssuer {
  const known = fromEntities.get(row);
  if (known?.source === source) return known.issuer;
  const { entityId, identityProvider, attributeAuthority } = row.entity;
  const issuer = {
    ...source,
    entityId,
    scopes: [...source.scopes, ...(identityProvider?.scopes ?? [])],
    keys: verificationKeys(identityProvider?.certificates ?? []),
    senders: [],
    known: [],
    attributeAuthority,
    fromMetadata: true,
  };
  fromEntities.set(row, { source, issuer });
  return issuer;
}

export function untrusted(entityId: string, privateReason?: string): GuildhallError {
  return new GuildhallError("issuer-untrusted", `The issuer ${quote(entityId)} is not trusted here.`, {
    privateReason,
  });
}

/** The operator's trust and then the VO's. Never another VO's. */
export class TrustStore {
  private constructor(
    private readonly facts: Facts,
    readonly levels: readonly Trust[],
  ) {}

  static async at(facts: Facts, voId: string | undefined): Promise<TrustStore> {
    const operators = await trustFact(facts, INSTALLATION);
    return new TrustStore(facts, voId === undefined ? [operators] : [operators, await trustFact(facts, voId)]);
  }

  /** Those that were trusted one by one. */
  get listed(): TrustedIssuer[] {
    return this.levels.flatMap(({ issuers }) => [...issuers.values()]);
  }

  /** Every entry for `entityId` that is in date. Throws if there is none. */
  async named(entityId: string, now: number): Promise<TrustedIssuer[]> {
    const found: TrustedIssuer[] = [];
    let lapsed: string | undefined;
    if (entityId === LOCAL_ISSUER || entityId === SERVICE_ISSUER) throw untrusted(entityId);
    // Metadata is written by others, who must not take the name under which a certificate authority's members are listed.
    const isAuthority = this.levels.some(({ issuers }) => issuers.get(entityId)?.authorities);
    for (const { voId, issuers, sources } of entityId.length > MAX_URI_LENGTH ? [] : this.levels) {
      const listed = issuers.get(entityId);
      if (listed) found.push(listed);
      for (const row of sources.size > 0 && !isAuthority
        ? await entityFact(this.facts, voId, detached(entityId))
        : []) {
        const source = sources.get(row.source);
        if (source && now < Math.min(source.validUntil?.getTime() ?? Infinity, row.entity.validUntil ?? Infinity)) {
          found.push(fromEntity(row, source));
        } else lapsed = `The metadata ${row.source} is past its validUntil for ${entityId}.`;
      }
    }
    if (found.length === 0) throw untrusted(entityId, lapsed);
    return found;
  }

  /** Whether any entry has this name, even one that has lapsed. */
  async knows(entityId: string): Promise<boolean> {
    for (const { voId, issuers, sources } of this.levels) {
      if (issuers.has(entityId) || (sources.size > 0 && (await entityFact(this.facts, voId, entityId)).length > 0))
        return true;
    }
    return false;
  }
}
