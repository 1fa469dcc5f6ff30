// The thread that `readMetadataInThread` starts for one document.
import { parentPort, workerData } from "node:worker_threads";
import { asRefusal, type ErrorDetails, type FaultCode } from "../errors.js";
import { type Metadata, type MetadataTrust, readMetadata } from "./read-metadata.js";

export interface MetadataJob {
  readonly bytes: ArrayBuffer;
  readonly trust: MetadataTrust;
}

/** The entities go as batches of JSON: cloning a whole federation at once would stall the thread that receives it. */
export interface PackedMetadata extends Omit<Metadata, "entities"> {
  readonly batches: readonly Uint8Array[];
}

/** An error loses its class and its fields between threads, so a refusal travels as data. */
export type MetadataOutcome = PackedMetadata | { code: FaultCode; message: string; details: ErrorDetails };

const BATCH_SIZE = 250;

function pack({ entities, ...rest }: Metadata): PackedMetadata {
  const batches: Uint8Array[] = [];
  for (let at = 0; at < entities.length; at += BATCH_SIZE) {
    batches.push(new TextEncoder().encode(JSON.stringify(entities.slice(at, at + BATCH_SIZE))));
  }
  return { ...rest, batches };
}

function work({ bytes, trust }: MetadataJob): MetadataOutcome {
  try {
    return pack(readMetadata(Buffer.from(bytes), trust));
  } catch (error) {
    const { code, message, details } = asRefusal(error);
    return { code, message, details: { line: details.line, privateReason: details.privateReason } };
  }
}

const outcome = work(workerData as MetadataJob);
parentPort?.postMessage(
  outcome,
  "batches" in outcome ? outcome.batches.map(({ buffer }) => buffer as ArrayBuffer) : [],
);
