import { setImmediate as nextTurn } from "node:timers/promises";
import { type ThreadLimits, ThreadReader } from "../threads.js";
import type { PackedMetadata } from "./metadata-worker.js";
import { checkMetadataSize, type Metadata, type MetadataEntity, type MetadataTrust } from "./read-metadata.js";

const THREAD_LIMITS: ThreadLimits = { heapMb: 768, timeoutMs: 120_000 };
const reader = new ThreadReader<MetadataTrust, PackedMetadata>(
  new URL("metadata-worker.js", import.meta.url),
  "The metadata",
);

async function unpackInTurns({ batches, ...rest }: PackedMetadata): Promise<Metadata> {
  const entities: MetadataEntity[] = [];
  for (const batch of batches) {
    await nextTurn();
    entities.push(...(JSON.parse(new TextDecoder().decode(batch)) as MetadataEntity[]));
  }
  return { ...rest, entities };
}

/** `readMetadata`, off the thread that serves calls. */
export async function readMetadataInThread(
  bytes: Buffer,
  { certificates, legacy, now, skewMs }: MetadataTrust,
  limits: ThreadLimits = THREAD_LIMITS,
): Promise<Metadata> {
  checkMetadataSize(bytes);
  return unpackInTurns(await reader.read(bytes, { certificates, legacy, now, skewMs }, limits));
}
