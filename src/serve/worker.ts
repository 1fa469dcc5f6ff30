// A worker process. The primary sends it its configuration, and tells it when to stop.
import { once } from "node:events";
import { messageOf } from "../errors.js";
import { createLogger, Server, type ServerConfig } from "../server.js";
import { tuneHeap } from "./heap.js";
import { shareMetrics } from "./metrics-relay.js";
import { logWarnings } from "./warnings.js";
import type { WorkerReport } from "./workers.js";

const report = (message: WorkerReport): void => void process.send?.(message);

// A terminal sends these to the whole process group.
for (const signal of ["SIGINT", "SIGTERM", "SIGHUP"]) process.on(signal, () => {});

report({ state: "waiting" });
const [config] = (await once(process, "message")) as [ServerConfig];
const stop = new Promise<void>((resolve) => process.on("message", (message) => message === "stop" && resolve()));
tuneHeap();
logWarnings(config.settings);
try {
  const server = await Server.open(config, createLogger(config.settings));
  shareMetrics(server.metrics, config.worker);
  await server.listen();
  report({ state: "listening" });
  await stop;
  await server.close();
} catch (error) {
  report({ state: "failed", reason: messageOf(error) });
  await stop;
}
process.exit();
