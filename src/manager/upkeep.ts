// What every node does by itself, from time to time.
import { isDeepStrictEqual } from "node:util";
import { claimDueSource, findSource, noteRefreshError } from "../a4c/metadata-store.js";
import { forgetFailures } from "../a4c/throttle.js";
import { forgetSpent } from "../a4c/used-once.js";
import { asRefusal } from "../errors.js";
import type { Installation } from "./context.js";
import { lockNameOf } from "./decision.js";
import { originOf, storeCopy } from "./metadata.js";
import { loadMetadata } from "./metadata-loader.js";
import { VOS } from "./vo.js";

const RETRY_MINUTES = 10;

async function refresh(installation: Installation, voId: string, name: string): Promise<void> {
  const { decider, database } = installation;
  await decider.settle({ kind: "change", action: "RefreshMetadata", target: name }, async (decision) => {
    decision.voId = voId;
    const source = await findSource(database.management, voId, name);
    const vo = await database.management.findOneBy(VOS, { id: voId });
    if (!source || !vo) return;
    const metadata = await loadMetadata(installation, decision.facts, source);
    await decider.change(decision, lockNameOf(vo.name), async (transaction) => {
      const current = await findSource(transaction.db, voId, name);
      // A copy that was fetched later may have been stored meanwhile.
      const stands =
        current && isDeepStrictEqual([originOf(current), current.refreshed], [originOf(source), source.refreshed]);
      if (stands) decision.note({ issuers: await storeCopy(transaction, current, metadata) });
    });
  });
}

/** A refresh that fails keeps the last good copy, and is tried again. `warn` is told why. */
export async function keepUp(installation: Installation, warn: (message: string) => void): Promise<void> {
  const db = installation.database.management;
  await forgetSpent(db);
  await forgetFailures(db);
  for (let due = await claimDueSource(db, RETRY_MINUTES); due; due = await claimDueSource(db, RETRY_MINUTES)) {
    const { voId, name } = due;
    await refresh(installation, voId, name).catch(async (error: unknown) => {
      const { message } = asRefusal(error);
      warn(`The metadata ${name} was not refreshed, and its last good copy is kept. ${message}`);
      await noteRefreshError(db, voId, name, message);
    });
  }
}
