import { randomUUID } from "node:crypto";
import { isDeepStrictEqual } from "node:util";
import { AuditWriter } from "../a4c/audit-writer.js";
import { SIGNING_KEYS } from "../a4c/keys.js";
import { SetupError } from "../errors.js";
import type { Settings } from "../settings/definitions.js";
import { type Contents, readBackup } from "../store/backup-file.js";
import { compareMigrations } from "../store/catalogue.js";
import { readCard } from "../store/data-folder.js";
import { type Db, INSTALLATION, lock, Transaction } from "../store/database.js";
import { createQueues, loadDump, requireEmpty, requireNoNodes } from "../store/load-dump.js";
import type { SecretBox } from "../store/secret-box.js";
import { inSession } from "../store/session.js";
import { auditKeyOf, boxOf, withOwnPostgres } from "./reach.js";

export interface RestoreReport {
  readonly taken: string;
  readonly release: string;
  /** The migrations that the backup lacks. */
  readonly migrations: readonly string[];
  readonly restored: boolean;
  /** Tables that someone else added to the schema. */
  readonly leftOut: readonly string[];
}

/** So that the trail itself says where it has a gap. */
async function recordRestore(db: Db, box: SecretBox, { taken, release }: Contents): Promise<void> {
  await new AuditWriter(db, await auditKeyOf(db, box)).append(new Transaction(db), {
    id: randomUUID(),
    voId: INSTALLATION,
    time: Date.now(),
    kind: "change",
    action: "Restore",
    outcome: "permit",
    reason: `Restored from a backup of ${taken}.`,
    facts: JSON.stringify({ taken, release }),
  });
}

/** Reads the whole file first, and then fills an empty database in one transaction. With `check`, only the first. */
export async function restore(
  settings: Settings,
  file: string,
  { check = false, signal }: { check?: boolean; signal: AbortSignal },
): Promise<RestoreReport> {
  const { data, databaseUrl } = settings;
  const box = boxOf(settings);
  const contents = await readBackup(file, box, signal);
  const { taken, release } = contents;
  const { pending, newer } = compareMigrations(contents.migrations);
  if (newer[0])
    throw new SetupError(`${file} was made by a newer Guildhall (${release}, with ${newer[0]}). Upgrade this one.`);
  const report = { taken, release, migrations: pending };
  if (check) return { ...report, restored: false, leftOut: [] };

  const fill = async (url: string): Promise<RestoreReport> => {
    await inSession(url, [], "snapshot", async (db) => {
      await requireNoNodes(db);
      await requireEmpty(db);
    });
    await createQueues(url, contents.queues);
    return inSession(url, [SIGNING_KEYS], "change", async (db) => {
      // As a server takes it, and so does a second restore.
      await lock(db, "migrations");
      await requireEmpty(db);
      const leftOut = await loadDump(db, contents, async (load) => {
        if (!isDeepStrictEqual(await readBackup(file, box, signal, load), contents))
          throw new SetupError(`${file} was replaced while it was being read.`);
      });
      await recordRestore(db, box, contents);
      await requireNoNodes(db);
      signal.throwIfAborted();
      return { ...report, restored: true, leftOut };
    });
  };
  if (data && (await readCard(data))) throw new SetupError(`A server is running on ${data}. Stop it first.`);
  if (databaseUrl) return fill(databaseUrl);
  if (!data) throw new SetupError("Name a new data folder with --data DIR, or an empty database with --database-url.");
  return withOwnPostgres(data, fill);
}
