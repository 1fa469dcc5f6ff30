import { setImmediate as nextTurn } from "node:timers/promises";
import { Worker, type WorkerOptions } from "node:worker_threads";
import { asRefusal, GuildhallError, systemCode } from "../errors.js";
import type { MetadataJob, MetadataOutcome, PackedMetadata } from "./metadata-worker.js";
import { checkMetadataSize, type Metadata, type MetadataEntity, type MetadataTrust } from "./read-metadata.js";

export interface ThreadLimits {
  readonly heapMb: number;
  readonly timeoutMs: number;
}

const THREAD_LIMITS: ThreadLimits = { heapMb: 768, timeoutMs: 120_000 };
const SLICE_BYTES = 4 * 2 ** 20;

/** The thread gets a copy: the caller still needs its bytes, and a small Buffer shares its memory with others. */
async function copyInTurns(bytes: Buffer): Promise<ArrayBuffer> {
  const copy = new Uint8Array(bytes.length);
  for (let at = 0; at < bytes.length; at += SLICE_BYTES) {
    if (at > 0) await nextTurn();
    copy.set(bytes.subarray(at, at + SLICE_BYTES), at);
  }
  return copy.buffer;
}

function startWorker(options: WorkerOptions): Worker {
  if (!import.meta.url.endsWith(".ts")) return new Worker(new URL("metadata-worker.js", import.meta.url), options);
  // Run from the sources, a thread does not inherit the TypeScript loader.
  const entry = JSON.stringify(new URL("metadata-worker.ts", import.meta.url));
  return new Worker(`import("tsx/esm/api").then((tsx) => (tsx.register(), import(${entry})))`, {
    ...options,
    eval: true,
  });
}

async function unpackInTurns({ batches, ...rest }: PackedMetadata): Promise<Metadata> {
  const entities: MetadataEntity[] = [];
  for (const batch of batches) {
    await nextTurn();
    entities.push(...(JSON.parse(new TextDecoder().decode(batch)) as MetadataEntity[]));
  }
  return { ...rest, entities };
}

async function read(bytes: Buffer, trust: MetadataTrust, { heapMb, timeoutMs }: ThreadLimits): Promise<PackedMetadata> {
  checkMetadataSize(bytes);
  const { certificates, legacy, now, skewMs } = trust;
  const job: MetadataJob = { bytes: await copyInTurns(bytes), trust: { certificates, legacy, now, skewMs } };
  const worker = startWorker({
    workerData: job,
    transferList: [job.bytes],
    execArgv: [],
    resourceLimits: { maxOldGenerationSizeMb: heapMb },
  });
  let timer: NodeJS.Timeout | undefined;
  try {
    return await new Promise<PackedMetadata>((resolve, reject) => {
      const overLimit = (limit: string): void =>
        reject(new GuildhallError("limit-exceeded", `The metadata could not be read within ${limit}.`));
      timer = setTimeout(() => overLimit(`${timeoutMs / 1000} s`), timeoutMs);
      worker.on("message", (outcome: MetadataOutcome) => {
        if ("batches" in outcome) resolve(outcome);
        else reject(new GuildhallError(outcome.code, outcome.message, outcome.details));
      });
      worker.on("messageerror", reject);
      worker.on("error", (error) => {
        if (systemCode(error) === "ERR_WORKER_OUT_OF_MEMORY") overLimit(`${heapMb} MiB of memory`);
        else reject(error);
      });
      worker.on("exit", () => reject(new Error("The metadata thread ended without an answer.")));
    });
  } finally {
    clearTimeout(timer);
    await worker.terminate();
  }
}

let queue: Promise<unknown> = Promise.resolve();

/** `readMetadata`, off the thread that serves calls. Documents take turns, so that their memory does not add up. */
export function readMetadataInThread(
  bytes: Buffer,
  trust: MetadataTrust,
  limits: ThreadLimits = THREAD_LIMITS,
): Promise<Metadata> {
  const result = queue
    .then(() => read(bytes, trust, limits))
    .then(unpackInTurns)
    .catch((error) => Promise.reject(asRefusal(error)));
  // The queue must not keep the last result alive.
  queue = Promise.allSettled([result]).then(() => undefined);
  return result;
}
