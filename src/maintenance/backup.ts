import fs from "node:fs";
import path from "node:path";
import { SIGNING_KEYS } from "../a4c/keys.js";
import { SetupError } from "../errors.js";
import type { Settings } from "../settings/definitions.js";
import { RELEASE } from "../settings/release.js";
import { writeBackup } from "../store/backup-file.js";
import { appliedMigrations, compareMigrations } from "../store/catalogue.js";
import { openDump } from "../store/dump.js";
import { inSession } from "../store/session.js";
import { auditKeyOf, boxOf, keyFileOf, withDatabase } from "./reach.js";

export interface BackupReport {
  readonly file: string;
  readonly bytes: number;
  readonly taken: string;
  readonly source: string;
  /** Not in the backup. */
  readonly secretKeyFile: string;
}

function sourceOf({ databaseUrl, data }: Settings): string {
  if (!databaseUrl) return `the embedded database in ${data}`;
  const { host, pathname } = new URL(databaseUrl);
  return `the database ${host}${pathname}`;
}

/** Writes the database as it was at one moment. Servers may be running. */
export async function backUp(
  settings: Settings,
  file: string,
  { overwrite = false, signal }: { overwrite?: boolean; signal: AbortSignal },
): Promise<BackupReport> {
  const existing = fs.statSync(file, { throwIfNoEntry: false });
  if (file === "-" || (existing && !existing.isFile())) throw new SetupError(`Name a file to write. ${file} is none.`);
  if (existing && !overwrite) throw new SetupError(`${file} exists. Choose another name, or add --overwrite.`);
  const box = boxOf(settings);
  return withDatabase(settings, (url) =>
    inSession(url, [SIGNING_KEYS], "snapshot", async (db) => {
      const applied = await appliedMigrations(db);
      if (applied.length === 0) throw new SetupError("No server has used this database. There is nothing to back up.");
      const [newer] = compareMigrations(applied).newer;
      if (newer) throw new SetupError(`This database was written by a newer Guildhall (${newer}). Back up with that.`);
      // A backup made under another key than the database's could be restored with neither.
      await auditKeyOf(db, box);
      const { contents, rowsOf } = await openDump(db);
      const bytes = await writeBackup(file, box, { release: RELEASE, ...contents }, rowsOf, signal);
      const secretKeyFile = path.resolve(keyFileOf(settings));
      return { file, bytes, taken: contents.taken, source: sourceOf(settings), secretKeyFile };
    }),
  );
}
