// The thread that `readMetadataInThread` starts for one document.
import { answerInThread } from "../threads.js";
import { type Metadata, type MetadataTrust, readMetadata } from "./read-metadata.js";

/** The entities go as batches of JSON: cloning a whole federation at once would stall the thread that receives it. */
export interface PackedMetadata extends Omit<Metadata, "entities"> {
  readonly batches: readonly Uint8Array[];
}

const BATCH_SIZE = 250;

function pack({ entities, ...rest }: Metadata): PackedMetadata {
  const batches: Uint8Array[] = [];
  for (let at = 0; at < entities.length; at += BATCH_SIZE) {
    batches.push(new TextEncoder().encode(JSON.stringify(entities.slice(at, at + BATCH_SIZE))));
  }
  return { ...rest, batches };
}

await answerInThread(
  (bytes, trust: MetadataTrust) => pack(readMetadata(bytes, trust)),
  ({ batches }) => batches.map(({ buffer }) => buffer as ArrayBuffer),
);
