import { GuildhallError } from "../errors.js";
import { algorithmWeakness, refusedAlgorithm } from "./algorithms.js";
import { keyWeakness } from "./certificate.js";
import { EXTENSION, unknownCritical } from "./fields.js";
import { isSelfIssued, KEY_USAGE, type Link } from "./link.js";
import { allowsName } from "./name-constraints.js";

export interface Clock {
  readonly now: number;
  readonly skewMs: number;
}

const CLIENT_PURPOSES = ["1.3.6.1.5.5.7.3.2", "2.5.29.37.0"];

// We ask for no particular policy, so any list of policies will do.
const UNDERSTOOD = [
  EXTENSION.basicConstraints,
  EXTENSION.keyUsage,
  EXTENSION.extendedKeyUsage,
  EXTENSION.subjectAltName,
  EXTENSION.nameConstraints,
  EXTENSION.certificatePolicies,
];

export function untrusted(link: Link, problem: string): GuildhallError {
  return new GuildhallError("certificate-untrusted", `The certificate ${link.label} ${problem}.`);
}

function commonProblem(link: Link, { now, skewMs }: Clock): string | undefined {
  // Negated, so that a clock that is not a number refuses.
  if (!(now + skewMs >= link.notBefore)) return `is not valid before ${new Date(link.notBefore).toISOString()}`;
  if (now - skewMs > link.notAfter) return `expired at ${new Date(link.notAfter).toISOString()}`;
  if (link.subject.length === 0) return "has an empty subject";
  if (link.purposes?.every((purpose) => !CLIENT_PURPOSES.includes(purpose))) {
    return "has an extended key usage that does not allow client authentication";
  }
  const unknown = unknownCritical(link.extensions, UNDERSTOOD);
  return unknown && `has the unknown critical extension ${unknown}`;
}

function leafProblem(leaf: Link): string | undefined {
  if (leaf.isCa) return "is a CA's, and cannot stand for a caller";
  return leaf.keyUsage & KEY_USAGE.digitalSignature ? undefined : "has a key usage that does not allow signatures";
}

function issuerProblem(issuer: Link, below: readonly Link[]): string | undefined {
  if (!issuer.isCa) return "is not a CA's, but has issued another";
  if (!(issuer.keyUsage & KEY_USAGE.keyCertSign)) return "has a key usage that does not allow issuing certificates";
  // RFC 5280 exempts the certificates with which a CA changes its own key.
  const counted = below.filter((link, index) => index === 0 || !isSelfIssued(link));
  if (counted.length - 1 > issuer.pathLength) return `has more CAs below it than its path length, ${issuer.pathLength}`;

  const constraints = issuer.nameConstraints;
  if (!constraints) return undefined;
  if (!constraints.enforceable)
    return "has name constraints that cannot be enforced: only those on directory names can";
  const outside = counted.find((link) =>
    [link.subject, ...link.alternativeDns].some((name) => !allowsName(constraints, name)),
  );
  return outside && `has name constraints that do not allow ${outside.label}`;
}

/** Checks all but signatures and revocation on a path, leaf first. Returns its first weakness. */
export function checkPath(path: readonly Link[], clock: Clock): string | undefined {
  let weakness: string | undefined;
  for (const [index, link] of path.entries()) {
    const problem =
      (index === 0 ? leafProblem(link) : issuerProblem(link, path.slice(0, index))) ?? commonProblem(link, clock);
    if (problem) throw untrusted(link, problem);
    // The last is trusted because it is configured, so nothing rests on its own signature.
    if (index < path.length - 1) {
      const refused = refusedAlgorithm(link.algorithm);
      if (refused) throw untrusted(link, `is signed with ${refused}`);
      weakness ??= algorithmWeakness(link.algorithm);
    }
    weakness ??= keyWeakness(link.publicKey);
  }
  return weakness;
}
