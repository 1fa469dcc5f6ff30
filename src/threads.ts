// Reads a large or hostile document off the thread that serves calls, within a time and a heap limit.
import { setImmediate as nextTurn } from "node:timers/promises";
import { parentPort, Worker, workerData, type WorkerOptions } from "node:worker_threads";
import { asRefusal, type ErrorDetails, type FaultCode, GuildhallError, systemCode } from "./errors.js";

export interface ThreadLimits {
  readonly heapMb: number;
  readonly timeoutMs: number;
}

interface Job<Options> {
  readonly bytes: ArrayBuffer;
  readonly options: Options;
}

/** An error loses its class and its fields between threads, so a refusal travels as data. */
type Outcome<Value> = { value: Value } | { code: FaultCode; message: string; details: ErrorDetails };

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

function startWorker(entry: URL, options: WorkerOptions): Worker {
  if (!import.meta.url.endsWith(".ts")) return new Worker(entry, options);
  // Run from the sources, a thread does not inherit the TypeScript loader.
  const source = JSON.stringify(entry.href.replace(/\.js$/, ".ts"));
  return new Worker(`import("tsx/esm/api").then((tsx) => (tsx.register(), import(${source})))`, {
    ...options,
    eval: true,
  });
}

/** Starts a thread for each document. Documents take turns, so that their memory does not add up. */
export class ThreadReader<Options, Value> {
  private queue: Promise<unknown> = Promise.resolve();

  /** `entry` is a module that calls `answerInThread`. `subject` starts a sentence about the document. */
  constructor(
    private readonly entry: URL,
    private readonly subject: string,
  ) {}

  read(bytes: Buffer, options: Options, limits: ThreadLimits): Promise<Value> {
    const result = this.queue
      .then(() => this.run(bytes, options, limits))
      .catch((error) => Promise.reject(asRefusal(error)));
    // The queue must not keep the last result alive.
    this.queue = Promise.allSettled([result]).then(() => undefined);
    return result;
  }

  private async run(bytes: Buffer, options: Options, { heapMb, timeoutMs }: ThreadLimits): Promise<Value> {
    const job: Job<Options> = { bytes: await copyInTurns(bytes), options };
    const worker = startWorker(this.entry, {
      workerData: job,
      transferList: [job.bytes],
      execArgv: [],
      resourceLimits: { maxOldGenerationSizeMb: heapMb },
    });
    let timer: NodeJS.Timeout | undefined;
    try {
      return await new Promise<Value>((resolve, reject) => {
        const overLimit = (limit: string): void =>
          reject(new GuildhallError("limit-exceeded", `${this.subject} could not be read within ${limit}.`));
        timer = setTimeout(() => overLimit(`${timeoutMs / 1000} s`), timeoutMs);
        worker.on("message", (outcome: Outcome<Value>) => {
          if ("value" in outcome) resolve(outcome.value);
          else reject(new GuildhallError(outcome.code, outcome.message, outcome.details));
        });
        worker.on("messageerror", reject);
        worker.on("error", (error) => {
          if (systemCode(error) === "ERR_WORKER_OUT_OF_MEMORY") overLimit(`${heapMb} MiB of memory`);
          else reject(error);
        });
        worker.on("exit", () => reject(new Error("The thread ended without an answer.")));
      });
    } finally {
      clearTimeout(timer);
      await worker.terminate();
    }
  }
}

/** The thread's side. `buffersOf` names what is handed over rather than copied. */
export async function answerInThread<Options, Value>(
  read: (bytes: Buffer, options: Options) => Value | Promise<Value>,
  buffersOf: (value: Value) => ArrayBuffer[] = () => [],
): Promise<void> {
  const { bytes, options } = workerData as Job<Options>;
  const answer = (outcome: Outcome<Value>, buffers?: ArrayBuffer[]): void => parentPort?.postMessage(outcome, buffers);
  try {
    const value = await read(Buffer.from(bytes), options);
    answer({ value }, buffersOf(value));
  } catch (error) {
    const { code, message, details } = asRefusal(error);
    answer({ code, message, details: { line: details.line, privateReason: details.privateReason } });
  }
}
