import type { X509Certificate } from "node:crypto";
import { LRUCache } from "lru-cache";
import { GuildhallError, messageOf } from "../errors.js";
import { atMost } from "../limits.js";
import { readCertificates } from "./certificate.js";
import { readCrls } from "./crl.js";
import { invalid } from "./der.js";
import { isSelfIssued, type Link, linkOf } from "./link.js";
import { checkPath, type Clock, untrusted } from "./path-rules.js";
import { Revocations } from "./revocation.js";

const MAX_INTERMEDIATES = 10;
/** Certificates that share a name can be put in exponentially many orders. */
const MAX_STEPS = 200;

interface Search {
  readonly offered: readonly Link[];
  steps: number;
}

function presented(certificate: X509Certificate): Link {
  try {
    return linkOf(certificate);
  } catch (error) {
    throw new GuildhallError("certificate-untrusted", "A certificate in the chain is ill-formed.", {
      privateReason: messageOf(error),
    });
  }
}

/** The CAs that are trusted, with their CRLs. */
export class Authorities {
  private readonly ids = new Set<string>();
  private readonly bySubject = new Map<string, Link[]>();
  private readonly signatures = new LRUCache<string, boolean>(atMost(20_000));
  private readonly revocations: Revocations;

  constructor(certificates: readonly string[], crls: readonly string[]) {
    for (const link of certificates.flatMap(readCertificates).map(linkOf)) {
      if (!link.isCa) throw invalid(`The certificate ${link.label} is not a CA's: its basicConstraints do not say so.`);
      if (this.ids.has(link.id)) continue;
      this.ids.add(link.id);
      this.bySubject.set(link.foldedSubject, [...(this.bySubject.get(link.foldedSubject) ?? []), link]);
    }
    this.revocations = new Revocations(crls.flatMap(readCrls), this.bySubject);
  }

  /** Returns undefined if no path leads to one of these authorities, and throws if there are paths but all fail. */
  check(
    leaf: X509Certificate,
    intermediates: readonly X509Certificate[],
    clock: Clock,
  ): { weakness: string | undefined } | undefined {
    const start = presented(leaf);
    const offered = new Map(
      intermediates
        .slice(0, MAX_INTERMEDIATES)
        .map(presented)
        .map((link) => [link.id, link]),
    );
    const search = { offered: [...offered.values()].filter(({ id }) => !this.ids.has(id)), steps: 0 };
    let weak: { weakness: string } | undefined;
    let refusal: GuildhallError | undefined;
    // A CA that was renewed or cross-certified gives several paths, and one good one is enough.
    for (const path of this.paths(start, [], search)) {
      try {
        const weakness = this.validate(path, clock);
        if (weakness === undefined) return { weakness };
        weak ??= { weakness };
      } catch (error) {
        if (!(error instanceof GuildhallError)) throw error;
        if (refusal?.code !== "certificate-revoked") refusal = error;
      }
    }
    if (refusal && !weak) throw refusal;
    return weak;
  }

  private validate(path: readonly Link[], clock: Clock): string | undefined {
    let weakness = checkPath(path, clock);
    for (const [index, link] of path.entries()) {
      // The last has an issuer only where configured CAs certify each other.
      const issuer = path[index + 1] ?? this.configuredIssuers(link)[0];
      const ofCrl = issuer && this.revocations.check(link, issuer, clock);
      weakness ??= ofCrl;
    }
    return weakness;
  }

  /** Paths go on past a configured CA to its configured issuer, which may have revoked or constrained it. */
  private *paths(link: Link, below: readonly Link[], search: Search): Generator<readonly Link[]> {
    const path = [...below, link];
    if (++search.steps > MAX_STEPS) throw untrusted(below[0] ?? link, "has too many possible chains");
    const unused = (issuer: Link): boolean => path.every(({ id }) => id !== issuer.id);
    const configured = this.configuredIssuers(link).filter(unused);
    for (const issuer of configured) yield* this.paths(issuer, path, search);
    if (this.ids.has(link.id)) {
      if (configured.length === 0) yield path;
      return;
    }
    for (const issuer of search.offered.filter(unused)) {
      if (issuer.foldedSubject !== link.foldedIssuer) continue;
      // From the top down: a caller's key, which may be made slow to use, is tried only once it is vouched for.
      for (const whole of this.paths(issuer, path, search)) {
        if (!this.isSigned(link, issuer)) break;
        yield whole;
      }
    }
  }

  private configuredIssuers(link: Link): Link[] {
    if (this.ids.has(link.id) && isSelfIssued(link) && this.isSigned(link, link)) return [];
    return (this.bySubject.get(link.foldedIssuer) ?? []).filter((issuer) => this.isSigned(link, issuer));
  }

  private isSigned(link: Link, issuer: Link): boolean {
    const key = link.id + issuer.id;
    let signed = this.signatures.get(key);
    if (signed === undefined) {
      signed = link.certificate.verify(issuer.publicKey);
      this.signatures.set(key, signed);
    }
    return signed;
  }
}
