import path from "node:path";
import { Site } from "../contracts/site.js";
import { messageOf, SetupError } from "../errors.js";
import { createLogger, Server } from "../server.js";
import type { Settings } from "../settings/definitions.js";
import { exposureOf } from "../settings/exposure.js";
import { readText } from "../settings/files.js";
import { DataFolder } from "../store/data-folder.js";
import { EmbeddedPostgres } from "../store/embedded-postgres.js";
import { freePort } from "../store/ports.js";
import { secretIn } from "../store/private-file.js";
import { Workers } from "./workers.js";

export interface RunningServer {
  readonly url: string;
  readonly address: string;
  readonly dataFolder: string;
  stop(): Promise<void>;
}

const CARD_REFRESH_MS = 60_000;

/** Starts a node on its data folder. Whatever has started is stopped again, in reverse, if a later step fails. */
export async function serve(settings: Settings): Promise<RunningServer> {
  if (!settings.data) throw new SetupError("Name a data folder with --data DIR.");
  const exposure = exposureOf({ ...settings, port: settings.port || (await freePort()) });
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

    const config = { settings, exposure, databaseUrl, secret };
    const server = await Server.open(config, logger);
    started.push(() => server.close());

    // Before listening, so that the command works as soon as /readyz answers.
    const leaveCard = async (): Promise<void> =>
      folder.leaveCard({
        address: exposure.address,
        token: await server.operatorToken(),
        certificate: exposure.tls?.cert,
      });
    await leaveCard();
    const refresh = setInterval(() => {
      leaveCard().catch((error: unknown) =>
        logger.warn({ reason: messageOf(error) }, "The operator's token was not renewed."),
      );
    }, CARD_REFRESH_MS);
    started.push(() => clearInterval(refresh));

    if (settings.workers === 1) await server.listen();
    else {
      const workers = new Workers(config, logger);
      started.push(() => workers.stop());
      await workers.start();
    }
    return { url: new Site(exposure.publicUrl).url, address: exposure.address, dataFolder: folder.path, stop };
  } catch (error) {
    await stop();
    throw error;
  }
}
