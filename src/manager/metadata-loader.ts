import fs from "node:fs/promises";
import type { SourceRow } from "../a4c/metadata-store.js";
import { MAX_URI_LENGTH } from "../contracts/types.js";
import { GuildhallError, messageOf, quote } from "../errors.js";
import { isProtectedUrl, parseEndpoint } from "../net/endpoint-rule.js";
import { readMetadataInThread } from "../saml/metadata-thread.js";
import type { Metadata } from "../saml/read-metadata.js";
import type { Facts } from "../store/facts.js";
import { Turns } from "../store/turns.js";
import type { Installation } from "./context.js";

export type Origin = Pick<
  SourceRow,
  "voId" | "url" | "content" | "certificates" | "legacy" | "caCertificates" | "setByOperator"
>;

const MAX_BYTES = 256 * 2 ** 20;
const OPERATOR_TIMEOUT_MS = 300_000;
const MANAGER_TIMEOUT_MS = 60_000;
const turns = new Turns();

function unusable(message: string): GuildhallError {
  return new GuildhallError("metadata-invalid", message, { field: "url" });
}

async function download({ courier }: Installation, facts: Facts, origin: Origin, location: string): Promise<Buffer> {
  if (/^file:/i.test(location)) {
    if (!origin.setByOperator)
      throw new GuildhallError("permission-denied", "Only the operator may name a file on the server.", {
        field: "url",
      });
    const stats = await fs.stat(new URL(location));
    if (!stats.isFile() || stats.size > MAX_BYTES) throw new Error(`It is not a file of up to ${MAX_BYTES} bytes.`);
    return fs.readFile(new URL(location));
  }
  if (!isProtectedUrl(parseEndpoint(location, "url")) && origin.certificates.length === 0) {
    throw unusable("Metadata that comes without https must be signed. Give its certificate.");
  }
  const { status, bytes } = await courier(facts, {
    url: location,
    rules: origin,
    learned: false,
    maxBytes: MAX_BYTES,
    timeoutMs: origin.setByOperator ? OPERATOR_TIMEOUT_MS : MANAGER_TIMEOUT_MS,
  });
  if (status !== 200)
    throw new Error(`It answered with HTTP ${status}${status < 400 ? ", and redirects are not followed" : ""}.`);
  return bytes;
}

/**
 * Fetches and verifies a source's document, and keeps the entities that issue tokens. A process holds two documents at
 * most: one of the operator's, and one of a manager's. For each the VOs take turns.
 */
export function loadMetadata(installation: Installation, facts: Facts, origin: Origin): Promise<Metadata> {
  const lane = origin.setByOperator ? "operator" : "managers";
  return turns.take(`${lane} ${origin.voId}`, () => turns.take(lane, () => load(installation, facts, origin)));
}

async function load(installation: Installation, facts: Facts, origin: Origin): Promise<Metadata> {
  const { url, content, certificates, legacy } = origin;
  const bytes =
    url === null
      ? Buffer.from(`\ufeff${content}`)
      : await download(installation, facts, origin, url).catch((error: unknown) => {
          if (error instanceof GuildhallError && error.details.privateReason === undefined) throw error;
          const cause = error instanceof GuildhallError ? error.details.privateReason : messageOf(error);
          throw unusable(`Cannot read ${quote(url)}: ${cause}`);
        });
  const trust = { certificates, legacy, now: Date.now(), skewMs: installation.limits.clockSkewMs };
  const metadata = await readMetadataInThread(bytes, trust);
  if (url && /^http:/i.test(url) && certificates.length > 0 && metadata.validUntil === undefined) {
    throw unusable("Metadata that comes without https needs a validUntil, or an old copy could stand in for ever.");
  }
  const entities = metadata.entities.filter(
    ({ entityId, identityProvider }) =>
      identityProvider?.certificates.length && Buffer.byteLength(entityId) <= MAX_URI_LENGTH,
  );
  // An empty document would end everyone's access, and is far more often a mistake than meant.
  if (entities.length === 0) throw unusable("The metadata has no identity provider with a signing key.");
  return { ...metadata, entities };
}
