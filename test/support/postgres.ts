import fs from "node:fs";
import path from "node:path";
import { EmbeddedPostgres } from "../../src/store/embedded-postgres.js";
import { onExit, tempFolder } from "./cleanup.js";

/** Returns its URL. */
export async function startPostgres() {
  const folder = tempFolder();
  const running = await EmbeddedPostgres.start(folder, () => {});
  onExit(async () => {
    const pid = parseInt(fs.readFileSync(path.join(folder, "postgres/data/postmaster.pid"), "utf8"));
    const stopped = running.stop();
    // A clean stop would first flush every database that is about to be deleted.
    process.kill(pid, "SIGQUIT");
    await stopped;
  });
  return running.url;
}
