// How the commands that work beside a server, or without one, find its key and its database.
import fs from "node:fs";
import path from "node:path";
import { KeyStore } from "../a4c/keys.js";
import { SetupError } from "../errors.js";
import type { Settings } from "../settings/definitions.js";
import { readText } from "../settings/files.js";
import { DataFolder, readCard } from "../store/data-folder.js";
import type { Db } from "../store/database.js";
import { EmbeddedPostgres, runningPostgres } from "../store/embedded-postgres.js";
import { SecretBox } from "../store/secret-box.js";

export function keyFileOf({ secretKeyFile, data }: Settings): string {
  const file = secretKeyFile ?? (data && path.join(data, "secret.key"));
  if (!file) throw new SetupError("Name a data folder with --data DIR, or the secret key with --secret-key-file.");
  return file;
}

/** Unlike a server, it never makes a key. */
export function boxOf(settings: Settings): SecretBox {
  const file = keyFileOf(settings);
  if (!settings.secretKeyFile && !fs.existsSync(file))
    throw new SetupError(`There is no ${file}. Give the installation's secret key with --secret-key-file.`);
  return new SecretBox(readText(file).trim());
}

/** Throws unless the key is this database's. */
export const auditKeyOf = (db: Db, box: SecretBox): ReturnType<KeyStore["auditKey"]> => new KeyStore(box).auditKey(db);

export const hasEmbedded = (data: string): boolean => fs.existsSync(path.join(data, "postgres", "data"));

/** Holds the folder meanwhile, so that no server starts on it. */
export async function withOwnPostgres<T>(data: string, work: (url: string) => Promise<T>): Promise<T> {
  const folder = await DataFolder.hold(data);
  try {
    const postgres = await EmbeddedPostgres.start(folder.path, () => {});
    try {
      return await work(postgres.url);
    } finally {
      await postgres.stop();
    }
  } finally {
    folder.release();
  }
}

/** The database that these settings name. An embedded one that is not running is started for the while. */
export async function withDatabase<T>({ databaseUrl, data }: Settings, work: (url: string) => Promise<T>): Promise<T> {
  if (databaseUrl) return work(databaseUrl);
  if (!data) throw new SetupError("Name a data folder with --data DIR, or a database with --database-url.");
  if (!hasEmbedded(data))
    throw new SetupError(`There is no embedded database in ${data}. If the server has another, give --database-url.`);
  const url = runningPostgres(data);
  if (url) return work(url);
  if (await readCard(data))
    throw new SetupError(`The server on ${data} is not running the embedded database. Give its --database-url.`);
  return withOwnPostgres(data, work);
}
