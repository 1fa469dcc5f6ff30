// A request for /metrics reaches one worker. It asks the primary, which asks them all. prom-client's own relay fails
// as a whole when one worker is stuck, which is when the metrics are needed.
import cluster, { type Worker } from "node:cluster";
import type { Metrics, Sample, Samples } from "../http/metrics.js";

type Message =
  | { metrics: "join"; name: string }
  | { metrics: "gather" | "report" }
  | { metrics: "sample"; sample: Sample }
  | { metrics: "samples"; samples: Samples };

const PATIENCE_MS = 2000;

function isAboutMetrics(message: unknown): message is Message {
  return typeof message === "object" && message !== null && "metrics" in message;
}

// With a callback, a channel that has closed is no error event.
const tell = (worker: Worker, message: Message): void => void worker.send(message, () => {});

/** Sends `question`, and waits a while for the answer of one kind. */
function ask<Kind extends Message["metrics"]>(
  worker: Worker,
  question: Message,
  kind: Kind,
  patienceMs: number,
): Promise<Extract<Message, { metrics: Kind }> | undefined> {
  return new Promise((resolve) => {
    const end = (answer?: Message): void => {
      clearTimeout(timer);
      worker.off("message", hear);
      resolve(answer as Extract<Message, { metrics: Kind }> | undefined);
    };
    const hear = (message: unknown): void => {
      if (isAboutMetrics(message) && message.metrics === kind) end(message);
    };
    const timer = setTimeout(end, patienceMs).unref();
    worker.on("message", hear);
    tell(worker, question);
  });
}

/** In the primary, whose own metrics count the chores. Returns the function that ends it. */
export function relayMetrics(own: Metrics): () => void {
  const names = new Map<Worker, string>();
  let gathering: Promise<Samples> | undefined;
  const gather = async (): Promise<Samples> => {
    const samples: Samples = { primary: await own.sample() };
    await Promise.all(
      [...names].map(async ([worker, name]) => {
        const answer = await ask(worker, { metrics: "report" }, "sample", PATIENCE_MS);
        if (answer) samples[name] = answer.sample;
      }),
    );
    return samples;
  };
  const hear = (worker: Worker, message: unknown): void => {
    if (!isAboutMetrics(message)) return;
    if (message.metrics === "join")
      names.set(
        worker.once("exit", () => names.delete(worker)),
        message.name,
      );
    if (message.metrics !== "gather") return;
    gathering ??= gather().finally(() => (gathering = undefined));
    // Without an answer, the worker speaks for itself.
    gathering.then((samples) => tell(worker, { metrics: "samples", samples })).catch(() => {});
  };
  cluster.on("message", hear);
  return () => void cluster.off("message", hear);
}

/** In a worker. */
export function shareMetrics(metrics: Metrics, number: number | undefined): void {
  const { worker } = cluster;
  if (!worker) return;
  const name = String(number);
  worker.on("message", (message: unknown) => {
    if (!isAboutMetrics(message) || message.metrics !== "report") return;
    metrics
      .sample()
      .then((sample) => tell(worker, { metrics: "sample", sample }))
      .catch(() => {});
  });
  metrics.gather = async () =>
    (await ask(worker, { metrics: "gather" }, "samples", 2 * PATIENCE_MS))?.samples ?? {
      [name]: await metrics.sample(),
    };
  tell(worker, { metrics: "join", name });
}
