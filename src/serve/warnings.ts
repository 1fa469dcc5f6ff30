import { createLogger } from "../server.js";
import type { Settings } from "../settings/definitions.js";

/** Node.js would print a library's warning as plain text, in the middle of a log of JSON. */
export function logWarnings(settings: Settings): void {
  const logger = createLogger(settings);
  process.removeAllListeners("warning").on("warning", ({ name, message }) => logger.warn({ warning: name }, message));
}
