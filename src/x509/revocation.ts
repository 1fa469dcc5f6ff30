import { LRUCache } from "lru-cache";
import { GuildhallError } from "../errors.js";
import { atMost } from "../limits.js";
import { algorithmWeakness, refusedAlgorithm } from "./algorithms.js";
import type { Crl } from "./crl.js";
import { invalid } from "./der.js";
import { foldedDn } from "./dn.js";
import { KEY_USAGE, type Link } from "./link.js";
import type { Clock } from "./path-rules.js";

function covers({ scope }: Crl, link: Link): boolean {
  if (link.isCa ? scope.onlyUsers : scope.onlyAuthorities) return false;
  return scope.points.length === 0 || scope.points.some((point) => link.crlPoints.includes(point));
}

/** Why this CRL cannot show that the certificate is good. */
function shortcoming(crl: Crl, link: Link, { now, skewMs }: Clock): string | undefined {
  const refused = refusedAlgorithm(crl.algorithm);
  if (refused) return `is signed with ${refused}`;
  if (crl.incomplete) return crl.incomplete;
  if (!covers(crl, link)) return `does not cover ${link.label}`;
  if (crl.thisUpdate > now + skewMs) return `is not valid before ${new Date(crl.thisUpdate).toISOString()}`;
  if (crl.nextUpdate === undefined) return "has no nextUpdate, so it cannot be known to be current";
  return now - skewMs < crl.nextUpdate ? undefined : `expired at ${new Date(crl.nextUpdate).toISOString()}`;
}

function refusal(message: string): GuildhallError {
  return new GuildhallError("certificate-revoked", message);
}

export class Revocations {
  private readonly byIssuer = new Map<string, Crl[]>();
  private readonly verified = new LRUCache<string, Crl[]>(atMost(4096));

  constructor(crls: readonly Crl[], authorities: ReadonlyMap<string, readonly Link[]>) {
    for (const crl of crls) {
      const name = foldedDn(crl.issuer);
      this.byIssuer.set(name, [...(this.byIssuer.get(name) ?? []), crl]);
    }
    for (const [name, named] of this.byIssuer) {
      const issuers = authorities.get(name) ?? [];
      const signed = new Set(issuers.flatMap((issuer) => this.signedBy(issuer)));
      if (issuers[0] && named.some((crl) => !signed.has(crl))) {
        throw invalid(`A CRL names ${issuers[0].label} as its issuer, but is not signed by it with RSA or ECDSA.`);
      }
    }
  }

  /** Refuses unless the issuer's CRLs show the certificate to be good. Returns the weakness of that proof. */
  check(link: Link, issuer: Link, clock: Clock): string | undefined {
    if (this.byIssuer.size === 0) return undefined;
    const crls = this.signedBy(issuer);
    // Even a stale or partial list is the issuer's word.
    if (crls.some((crl) => crl.lists(link.serial))) throw refusal(`The certificate ${link.label} is revoked.`);
    if (!crls[0]) throw refusal(`There is no CRL signed by ${issuer.label}.`);
    if (!(issuer.keyUsage & KEY_USAGE.crlSign))
      throw refusal(`The key usage of ${issuer.label} does not allow signing CRLs.`);
    const weaknesses = crls
      .filter((crl) => !shortcoming(crl, link, clock))
      .map((crl) => algorithmWeakness(crl.algorithm));
    if (weaknesses.length === 0) throw refusal(`The CRL of ${issuer.label} ${shortcoming(crls[0], link, clock)}.`);
    return weaknesses.includes(undefined) ? undefined : weaknesses[0];
  }

  /** The newest first. */
  private signedBy(issuer: Link): Crl[] {
    let crls = this.verified.get(issuer.id);
    if (!crls) {
      crls = (this.byIssuer.get(issuer.foldedSubject) ?? []).filter((crl) => crl.isSignedBy(issuer.publicKey));
      this.verified.set(
        issuer.id,
        crls.sort((a, b) => b.thisUpdate - a.thisUpdate),
      );
    }
    return crls;
  }
}
