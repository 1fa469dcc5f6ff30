import path from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import type { Logger } from "pino";
import { Site } from "../contracts/site.js";
import { messageOf, SetupError } from "../errors.js";
import type { OperatorToken } from "../manager/token-service.js";
import { createLogger, Server } from "../server.js";
import type { Settings } from "../settings/definitions.js";
import { directoryOf } from "../settings/directory.js";
import { exposureOf } from "../settings/exposure.js";
import { readText } from "../settings/files.js";
import { DataFolder } from "../store/data-folder.js";
import { EmbeddedPostgres } from "../store/embedded-postgres.js";
import { freePort } from "../store/ports.js";
import { secretIn } from "../store/private-file.js";
import { relayMetrics } from "./metrics-relay.js";
import { Workers } from "./workers.js";

export interface RunningServer {
  readonly url: string;
  readonly address: string;
  readonly dataFolder: string;
  firstSignInLink(): Promise<string | undefined>;
  stop(): Promise<void>;
}

const CARD_CHECK_MS = 1000;
const STOP_WAIT_MS = 2000;

/** Runs `work` again and again, never twice at once. Returns the function that ends that. */
function repeat(what: string, intervalMs: number, work: () => Promise<void>, logger: Logger): () => Promise<unknown> {
  let running: Promise<void> | undefined;
  let failing = false;
  const run = async (): Promise<void> => {
    try {
      await work();
      failing = false;
    } catch (error) {
      if (!failing) logger.warn({ reason: messageOf(error) }, `${what} failed, and is tried again.`);
      failing = true;
    }
    running = undefined;
  };
  const timer = setInterval(() => void (running ??= run()), intervalMs);
  return () => {
    clearInterval(timer);
    return Promise.race([running, sleep(STOP_WAIT_MS, undefined, { ref: false })]);
  };
}

/** Starts a node on its data folder. Whatever has started is stopped again, in reverse, if a later step fails. */
export async function serve(settings: Settings): Promise<RunningServer> {
  if (!settings.data) throw new SetupError("Name a data folder with --data DIR.");
  const exposure = exposureOf({ ...settings, port: settings.port || (await freePort()) });
  const directory = directoryOf(settings);
  const logger = createLogger(settings);
  const started: (() => unknown)[] = [];
  const stop = async (): Promise<void> => {
    for (let undo = started.pop(); undo; undo = started.pop()) await undo();
  };

  try {
    const folder = await DataFolder.hold(settings.data);
    started.push(() => folder.release());
    const secret = settings.secretKeyFile
      ? readText(settings.secretKeyFile).trim()
      : secretIn(path.join(folder.path, "secret.key"));

    let { databaseUrl } = settings;
    if (!databaseUrl) {
      const postgres = await EmbeddedPostgres.start(folder.path, (message) => logger.error(message));
      started.push(() => postgres.stop());
      databaseUrl = postgres.url;
    }

    const config = { settings, exposure, directory, databaseUrl, secret };
    const server = await Server.open(config, logger);
    started.push(() => server.close());

    let token: OperatorToken | undefined;
    const leaveCard = async (): Promise<void> => {
      const next = await server.operatorToken(token);
      if (next !== token)
        folder.leaveCard({ address: exposure.address, token: next.text, certificate: exposure.tls?.cert });
      token = next;
    };
    // Before listening, so that the command works as soon as /readyz answers.
    await leaveCard();
    started.push(repeat("Renewing the operator's token", CARD_CHECK_MS, leaveCard, logger));
    for (const { what, intervalMs, run } of server.chores()) started.push(repeat(what, intervalMs, run, logger));

    if (settings.workers === 1) await server.listen();
    else {
      started.push(relayMetrics(server.metrics));
      const workers = new Workers(config, logger);
      started.push(() => workers.stop());
      await workers.start();
    }
    return {
      url: new Site(exposure.publicUrl).url,
      address: exposure.address,
      dataFolder: folder.path,
      firstSignInLink: () => server.firstSignInLink(),
      stop,
    };
  } catch (error) {
    await stop();
    throw error;
  }
}
