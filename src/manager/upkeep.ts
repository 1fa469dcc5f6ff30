// What every node does by itself, from time to time.
import { isDeepStrictEqual } from "node:util";
import { claimDueSource, findSource, noteRefreshError } from "../a4c/metadata-store.js";
import { forgetNetworkLogins } from "../a4c/network-logins.js";
import { forgetNetworkSessions } from "../a4c/network-sessions.js";
import { forgetSessions } from "../a4c/sessions.js";
import { forgetFailures } from "../a4c/throttle.js";
import { forgetSpent } from "../a4c/used-once.js";
import { asRefusal, GuildhallError } from "../errors.js";
import { forgetLapsedOffers } from "../registry/joining.js";
import { forgetCounters } from "../store/counters.js";
import type { Installation } from "./context.js";
import { lockNameOf } from "./decision.js";
import { originOf, storeCopy } from "./metadata.js";
import { loadMetadata } from "./metadata-loader.js";
import { sendNotices } from "./notices.js";
import { retentionChore } from "./retention.js";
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
    if ((metadata.validUntil ?? Infinity) < (source.validUntil?.getTime() ?? 0)) {
      throw new GuildhallError(
        "metadata-invalid",
        "It ends earlier than the copy that we have, so it may be an old one. Refresh it by hand if it is right.",
      );
    }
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
async function refreshDue(
  installation: Installation,
  setByOperator: boolean,
  warn: (message: string) => void,
): Promise<void> {
  const db = installation.database.management;
  const claim = (): ReturnType<typeof claimDueSource> => claimDueSource(db, setByOperator, RETRY_MINUTES);
  for (let due = await claim(); due; due = await claim()) {
    const { voId, name } = due;
    await refresh(installation, voId, name).catch(async (error: unknown) => {
      const { message } = asRefusal(error);
      warn(`The metadata ${name} was not refreshed, and its last good copy is kept. ${message}`);
      await noteRefreshError(db, voId, name, message);
    });
  }
}

/** Each runs apart from the others, so that a manager's slow URL holds up neither of them. */
export function chores(
  installation: Installation,
  warn: (message: string) => void,
  retentionDays: number | undefined,
): Record<string, () => Promise<void>> {
  const db = installation.database.management;
  return {
    "Clearing what has expired": async () => {
      for (const forget of [
        forgetSpent,
        forgetSessions,
        forgetFailures,
        forgetCounters,
        forgetLapsedOffers,
        forgetNetworkLogins,
        forgetNetworkSessions,
      ])
        await forget(db);
    },
    "Sending notices to members": () => sendNotices(installation),
    "Refreshing the operator's metadata": () => refreshDue(installation, true, warn),
    "Refreshing managers' metadata": () => refreshDue(installation, false, warn),
    ...(retentionDays && { "Dropping old audit records": retentionChore(installation, retentionDays, warn) }),
  };
}
