import { GuildhallError } from "../errors.js";
import type { Clock } from "../wss/security-header.js";
import { checkStrength } from "../wss/signature.js";
import { verificationKeys } from "../x509/certificate.js";
import { formatDateTime } from "../xml/datatypes.js";
import { decodeText } from "../xml/decode.js";
import { EntityCollector } from "./metadata-collector.js";
import { inDate } from "./metadata-dates.js";
import { readEvents } from "./metadata-events.js";
import { readSigned } from "./metadata-signature.js";
import type { Metadata, MetadataTrust } from "./metadata.js";

export type { Metadata, MetadataEntity, MetadataRole, MetadataTrust } from "./metadata.js";

const MAX_METADATA_BYTES = 256 * 2 ** 20;

export function checkMetadataSize(bytes: Buffer): void {
  if (bytes.length > MAX_METADATA_BYTES) {
    throw new GuildhallError("too-large", `The metadata is over ${MAX_METADATA_BYTES / 2 ** 20} MiB.`);
  }
}

/** For diagnosis: it checks the signature, but neither its strength nor the root's date. Trust `readMetadata` only. */
export function scanMetadata(source: string, certificates: readonly string[], clock: Clock): Metadata {
  const collector = new EntityCollector(clock);
  if (certificates.length === 0) {
    readEvents(source, [collector]);
    return collector.result();
  }
  const signer = readSigned(source, verificationKeys(certificates), collector);
  return { ...collector.result(), signer };
}

export function checkMetadataDate({ validUntil }: Metadata, clock: Clock): void {
  if (validUntil !== undefined && !inDate(validUntil, clock)) {
    throw new GuildhallError("metadata-invalid", `The metadata expired at ${formatDateTime(validUntil)}.`);
  }
}

/** Reads one entity or an aggregate. It blocks for as long as that takes: a server uses `readMetadataInThread`. */
export function readMetadata(bytes: Buffer, trust: MetadataTrust): Metadata {
  checkMetadataSize(bytes);
  const metadata = scanMetadata(decodeText(bytes), trust.certificates, trust);
  if (metadata.signer) checkStrength(metadata.signer, trust.legacy);
  checkMetadataDate(metadata, trust);
  return metadata;
}
